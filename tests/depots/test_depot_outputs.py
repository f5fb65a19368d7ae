"""Each output shows the used depots' types and loads, and keeps the other candidates out of the way."""

import json

import ezdxf
import openpyxl
import pytest
from commands import invoke

import ringwood
from ringwood.formats.result_json import parse_result

SITES = (
    "id,role,x,y,demand,open_cost\nA,depot,0,0,,\nspare,depot,500,900,,50\nB,depot,1000,0,,7\n"
    "c1,,100,0,3,\nc2,,200,0,3,\nc3,,900,0,3,\n"
)
TYPES = "small:4:100,=large:8:250"
MAST = {"type": "Feature", "properties": {"kind": "obstacle"}, "geometry": {"type": "Point", "coordinates": [500, 300]}}


@pytest.fixture
def run(tmp_path):
    (tmp_path / "sites.csv").write_text(SITES)
    (tmp_path / "links.csv").write_text("from,to\nc1,A\nc2,c1\nc3,B\n")

    def command(name, *more, network="links.csv"):
        outcome = invoke(name, tmp_path / "sites.csv", tmp_path / network, "--depot-types", TYPES, *more)
        assert outcome.exit_code == 0, outcome.output
        return outcome

    return command


def test_check_lists_the_depots_beside_its_verdict(run):
    outcome = run("check")
    assert outcome.stdout == "valid, cost 657\n"
    assert [line.split() for line in outcome.stderr.strip().splitlines()[-2:]] == [
        ["A", "=large", "6", "250"],
        ["B", "small", "3", "107"],
    ]


def test_the_result_holds_its_equipment_and_a_bill_that_adds_up(run, tmp_path):
    run("plot", "--out", tmp_path / "plan.json")
    stored = json.loads(text := (tmp_path / "plan.json").read_text())
    assert stored["equipment"][1] == {
        "id": "B",
        "tier": None,
        "type": "small",
        "position": [1000, 0],
        "load": 3,
        "cost": 107,
    }
    assert {line["name"]: line["cost"] for line in stored["bill_of_materials"]} == {
        "tree": 300,
        "depot type small": 100,
        "depot type =large": 250,
        "depots opened": 7,
    }
    assert parse_result("plan.json", text).equipment[0] == ("A", None, "=large", (0, 0), 6, 250)
    (tmp_path / "old.json").write_text(json.dumps({key: own for key, own in stored.items() if key != "equipment"}))
    run("plot", "--out", tmp_path / "again.json", network="old.json")
    assert json.loads((tmp_path / "again.json").read_text())["equipment"] == stored["equipment"]


def test_tables_drawings_and_maps_show_types_and_loads(run, tmp_path):
    (tmp_path / "mast.geojson").write_text(json.dumps({"type": "FeatureCollection", "crs": None, "features": [MAST]}))
    outputs = [f"--out={tmp_path}/plan.{suffix}" for suffix in ("xlsx", "dxf", "svg", "html", "yaml")]
    run("plot", "--area", tmp_path / "mast.geojson", "--buffer", 10, *outputs)
    rows = list(openpyxl.load_workbook(tmp_path / "plan.xlsx")["Depots"].values)
    assert rows[1:] == [("A", "=large", 1, 6, 8, 250), ("B", "small", 1, 3, 4, 107)]
    drawing = ezdxf.readfile(tmp_path / "plan.dxf")
    layer_of = {text.dxf.text: drawing.layers.get(text.dxf.layer) for text in drawing.modelspace().query("TEXT")}
    assert (layer_of["spare"].is_on(), layer_of["small, load 3 of 4"].is_on()) == (False, True)
    picture, page = ((tmp_path / f"plan.{suffix}").read_text("utf-8") for suffix in ("svg", "html"))
    assert ("candidate depot, not used" in picture, "point obstacle" in picture) == (True, True)
    assert ("Load per depot" in page, "point obstacle" in page) == (True, True)
    assert len(ringwood.read(tmp_path / "plan.yaml").depots) == 2
    assert run("check", network="plan.yaml").stdout == "valid, cost 657\n"
