import csv
import json
import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import designs
import instances
import networkx
import numpy as np
import openpyxl
import pytest
import shapely
from commands import invoke
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

import ringwood
from ringwood import InputError, Link
from ringwood.formats.result_json import parse_result
from ringwood.model.checker.evaluate import appraise
from ringwood.model.result_tables import Inventory
from ringwood.report.scene import Scene
from ringwood.report.summary import summary


@pytest.fixture
def written(tmp_path):
    def write(suffix, design):
        ringwood.write(tmp_path / f"out{suffix}", *design)
        return tmp_path / f"out{suffix}"

    return write


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_bare_pairs_are_directed_loaded_and_given_cables():
    _, result = designs.farm()
    assert set(result.links) == {
        Link("A", "D", "tree", 15, 3, 5, "thick"),
        Link("B", "A", "tree", 4, 2, 4, "thin"),
        Link("C", "B", "tree", 3, 1, 3, "thin"),
        Link("E", "D", "tree", 6, 1, 6, "thin"),
    }
    assert result.bill_of_materials == (("thin", 3, 13, 13), ("thick", 1, 5, 15))
    assert (result.cost, result.gap, result.saving) == (28, 25, 12)


@pytest.mark.parametrize("topology", instances.TOPOLOGIES)
def test_an_appraisal_agrees_with_the_solver(topology):
    def figures(links):
        ends = (
            sorted((link.source, link.target)) if link.kind == "ring" else [link.source, link.target] for link in links
        )
        return sorted(
            (pair, link.kind, link.cost, link.load, link.length) for pair, link in zip(ends, links, strict=True)
        )

    problem = instances.medium(3, topology)
    solved = ringwood.solve(problem, workers=1, max_tasks=1)
    flipped = [Link(link.target, link.source) if link.kind != "assignment" else link for link in solved.links[::-1]]
    assert figures(appraise(problem, flipped).links) == figures(solved.links)


@settings(max_examples=60)
@given(st.lists(st.tuples(*[st.sampled_from("DABCJ")] * 2, st.sampled_from(["link", "assignment"])), max_size=8))
def test_any_links_at_all_are_kept_and_placed(rows):
    problem, _ = designs.without_coordinates()
    result = appraise(problem, [Link(*row) for row in rows])
    kept = sorted(sorted((link.source, link.target)) for link in result.links)
    assert kept == sorted(sorted(row[:2]) for row in rows if row[0] != row[1])
    assert np.isfinite(Scene(Inventory(problem, result)).routes).all()


def test_the_costs_add_up_and_a_branch_knows_its_load():
    inventory = Inventory(*designs.ring_star())
    assert [(line["item"], line["cost"]) for line in inventory.costs] == [
        ("ring links", 12),
        ("assignments", 2),
        ("prizes forgone", 7),
        ("branch set-up", 10),
    ]
    (branch,) = inventory.branches
    assert (branch["kind"], branch["load"], branch["capacity"], branch["length"]) == ("ring", 3, 4, 14)


def test_an_existing_link_is_not_among_the_cables_to_buy():
    laid = [{"from": "A", "to": "D", "status": "existing"}]
    _, result = designs.design(designs.sites(D=(0, 0), A=(3, 4), B=(3, 5)), ["AD", "BA"], links=laid, cables="2:3")
    assert result.bill_of_materials == (("2", 1, 1, 3), ("existing", 1, 5, 0))


def test_the_summary_tells_gap_saving_notes_and_who_is_left_out():
    lines = [
        " ".join(line.split()) for each in (designs.farm, designs.ring_star) for line in summary(*each()).split("\n")
    ]
    expected = ["lower bound 21 (gap 25.00%)", "saving 12 (30.00%) on the start's 40", "note a note", "left out 1: F"]
    assert set(lines) >= {*expected, "thick 1 5 15"}


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx", ".parquet", ".geojson", ".graphml"])
@pytest.mark.parametrize("make", designs.EVERY)
def test_every_data_format_reads_back(written, make, suffix):
    problem, result = make()
    if suffix == ".geojson" and make is designs.without_coordinates:
        with pytest.raises(InputError, match="needs coordinates"):
            written(suffix, (problem, result))
        return
    links = ringwood.read_network(written(suffix, (problem, result)), problem)
    assert sorted((link.source, link.target) for link in links) == sorted(
        (link.source, link.target) for link in result.links
    )
    assert ringwood.check(problem, links).cost == pytest.approx(result.cost)


@pytest.mark.parametrize("make", designs.EVERY)
def test_a_result_file_holds_the_whole_result(written, make):
    problem, result = make()
    assert parse_result("out.json", written(".json", (problem, result)).read_text(encoding="utf-8")) == result


def test_the_first_releases_result_file_still_opens_whole():
    result = parse_result("old", (Path(__file__).parents[1] / "stored" / "result-1.json").read_text())
    assert (result.status, result.gap, result.links[0].load, result.operators["anneal"].tasks) == ("optimal", 0, 2.5, 5)


@pytest.mark.parametrize("damage", [{"cost": "much"}, {"history": 3}, {"operators": {"a": {"tasks": "x"}}}])
def test_a_damaged_result_file_is_refused(written, damage):
    document = json.loads(written(".json", designs.farm()).read_text()) | damage
    with pytest.raises(InputError, match=r"out\.json"):
        parse_result("out.json", json.dumps(document))


def test_extra_columns_reach_every_format(written):
    farm = designs.farm()
    assert {row["from"]: row["from_Owner"] for row in rows_of(written(".csv", farm))}["A"] == "Acme"
    assert "Acme" in parquet.read_table(written(".parquet", farm))["to_Owner"].to_pylist()
    assert list(openpyxl.load_workbook(written(".xlsx", farm))["Nodes"].values)[2][-1] == "Acme"
    assert json.loads(written(".json", farm).read_text())["nodes"][1]["Owner"] == "Acme"
    assert json.loads(written(".geojson", farm).read_text())["features"][5]["properties"]["Owner"] == "Acme"
    assert networkx.read_graphml(written(".graphml", farm)).nodes["A"]["Owner"] == "Acme"


def test_an_extra_column_never_replaces_one_of_ours():
    nodes = [node | {"state": "Ohio"} for node in designs.sites(D=(0, 0), A=(1, 0))]
    node = designs.design(nodes, ["AD"])[1].to_networkx().nodes["A"]
    assert (node["state"], node["state_input"]) == ("connected", "Ohio")


def test_routes_follow_the_streets(written):
    design, route = designs.along_streets(), [[3, 4], [3, 0], [0, 0]]
    assert json.loads(written(".geojson", design).read_text())["features"][0]["geometry"]["coordinates"] == route
    assert json.loads(written(".json", design).read_text())["links"][0]["route"] == route
    assert shapely.from_wkt(rows_of(written(".csv", design))[0]["wkt"]).length == design[1].cost == 7


def test_geojson_is_in_degrees_and_cut_at_the_180th_meridian(written):
    nodes = [{"id": "D", "role": "depot", "lat": -17, "lon": 179.75}, {"id": "A", "lat": -16, "lon": -179.25}]
    line, depot, _ = json.loads(written(".geojson", designs.design(nodes, ["AD"])).read_text())["features"]
    assert depot["geometry"]["coordinates"] == [179.75, -17]
    assert line["geometry"]["coordinates"] == [[[-179.25, -16], [-180, -16.75]], [[180, -16.75], [179.75, -17]]]


def test_a_graph_leads_every_customer_to_its_depot():
    graph = designs.farm()[1].to_networkx()
    assert networkx.shortest_path(graph, "C", "D") == ["C", "B", "A", "D"]
    assert (graph.size("cost"), graph.edges["A", "D"]["cable"], graph.nodes["D"]["role"]) == (28, "thick", "depot")


def test_no_cell_of_a_spreadsheet_is_a_formula(written):
    book = openpyxl.load_workbook(written(".xlsx", designs.hostile()))
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert [row[0] for row in book["Nodes"].values][2:] == designs.HOSTILE
    cells = [cell for row in csv.reader(written(".csv", designs.hostile()).open(encoding="utf-8")) for cell in row]
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", designs.EVERY)
def test_a_picture_is_plain_svg_with_a_title(written, make):
    drawing = ElementTree.parse(written(".svg", make()))
    names = {element.tag.rpartition("}")[2] for element in drawing.iter()}
    assert not names & {"script", "img", "b"}
    assert " network" in "".join(drawing.getroot().itertext())


def test_a_notebook_gets_a_picture_with_each_cable_in_its_colour(tmp_path):
    from matplotlib import colors, image

    problem, result = designs.farm()
    (tmp_path / "shown.png").write_bytes(result._repr_png_())
    pixels = image.imread(tmp_path / "shown.png")[..., :3]
    thin, thick = (
        np.isclose(pixels, colors.to_rgb(stroke.colour), atol=0.12).all(axis=2).sum()
        for stroke in Scene(Inventory(problem, result)).strokes.values()
    )
    assert min(thin, thick) > 300
    assert replace(result, cost=None)._repr_png_() is None


def test_a_schematic_keeps_its_nodes_apart_and_omits_the_unused():
    *used, junction = Scene(Inventory(*designs.without_coordinates())).places.tolist()
    assert math.isnan(junction[0])
    assert min(math.dist(one, other) for one in used for other in used if one is not other) >= 0.99


def test_heavy_libraries_wait_until_a_format_needs_them(tmp_path):
    script = f"""
import sys, ringwood, ringwood.cli
from ringwood.model.checker.evaluate import appraise
problem = ringwood.Problem.from_arrays(points=[[0, 0], [1, 1]])
for suffix in ("json", "csv", "geojson", "html"):
    ringwood.write({str(tmp_path)!r} + "/out." + suffix, problem, appraise(problem, [ringwood.Link("1", "2")]))
print(*{{"matplotlib", "networkx", "numba", "openpyxl", "pyarrow", "pyproj", "ray", "scipy"}} & sys.modules.keys())
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"


@pytest.fixture
def plot(tmp_path):
    """Of the farm. Returns how the command ended, and the result as it was drawn."""
    (tmp_path / "sites.csv").write_text("id,role,x,y\nD,depot,0,0\nA,,3,4\nB,,7,4\nC,,7,7\nE,,-6,0\n")

    def run(network, *rules):
        ended = invoke("plot", tmp_path / "sites.csv", network, *rules, "--out", tmp_path / "drawn.json")
        return ended, None if ended.exit_code else json.loads((tmp_path / "drawn.json").read_text())

    return run


def test_plot_keeps_a_stored_run_and_says_if_the_rules_do_not_confirm_it(plot, written):
    stored = written(".json", designs.farm())
    ended, drawn = plot(stored, "--cables", "thin:2:1,thick:4:3")
    assert (ended.stdout, parse_result("drawn", json.dumps(drawn))) == ("", designs.farm()[1])
    ended, drawn = plot(stored)
    assert "it costs 18, not 28" in ended.stderr
    assert (drawn["cost"], len(drawn["notes"])) == (28, 2)


def test_plot_draws_an_invalid_network_but_not_another_inputs(plot, tmp_path):
    (tmp_path / "net.csv").write_text("from,to\nA,D\n")
    ended, drawn = plot(tmp_path / "net.csv")
    assert "violation: customer B is not connected" in ended.stderr
    assert (drawn["status"], drawn["cost"]) == ("invalid", 5)
    (tmp_path / "net.csv").write_text("from,to\nZ,D\n")
    ended, _ = plot(tmp_path / "net.csv")
    assert (ended.exit_code, "no node of the input has the id 'Z'" in ended.stderr) == (2, True)
