"""Damaged files of every format: each is read, or is refused at once by an error that names it.

`RINGWOOD_FUZZ=5000 pytest tests/formats/test_fuzz.py` tries that many of each.
"""

import io
import json
import os
import re
import time
import warnings
import zipfile

import numpy as np
import openpyxl
import pyarrow
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

import ringwood
from ringwood import InputError, Problem
from ringwood.formats.files import read_text
from ringwood.formats.result_json import dumps, parse_result
from ringwood.model.checker.evaluate import appraise
from ringwood.report.page import page
from ringwood.report.summary import summary
from ringwood.settings import read_config

EXAMPLES = int(os.environ.get("RINGWOOD_FUZZ", "40"))
SECONDS = 3.0  # Of the processor, for one file; that leaves room for a first import.

ROWS = [["id", "role", "x", "y", "demand"], ["D", "depot", 0, 0, None], ["A", None, 3, 4, 1.5], ["B", None, 6, 1, 2]]
SITES = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]
LINKS = [{"from": "A", "to": "D", "kind": "tree", "cost": 5.0, "load": 3.5, "length": 5.0}, {"from": "B", "to": "A"}]
RESULT = {"format": 1, "status": "feasible", "cost": 9.2, "lower_bound": 9.0, "seconds": 0.5, "start_cost": 11.0}
RESULT |= {"stopped_by": "target", "left_out": [], "notes": ["none"], "workers": {"local": 2}, "links": LINKS}
RESULT |= {"operators": {"ball": {"tasks": 2, "gain": 1.8}}, "bounds": [{"seconds": 0.2, "lower_bound": 9.0}]}
RESULT |= {"history": [{"seconds": 0.1, "cost": 9.2, "operator": "ball"}]}


def features(*shapes, **members):
    listed = [
        {"type": "Feature", "properties": cells, "geometry": {"type": shape, "coordinates": coordinates}}
        for shape, coordinates, cells in shapes
    ]
    return json.dumps({"type": "FeatureCollection", **members, "features": listed}, indent=1)


def workbook(merged="G2:G3"):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in ROWS:
        book.active.append(row)
    book.active.merged_cells.add(merged)
    book.save(content)
    return content.getvalue()


def rezipped(archive, change=lambda content: content):
    """With its sheet changed, and without the time of day."""
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(archive)) as old, zipfile.ZipFile(content, "w") as new:
        for name in old.namelist():
            part = re.sub(rb"\d{4}-\d\d-\d\dT[\d:]{8}", b"2000-01-01T00:00:00", old.read(name))
            new.writestr(zipfile.ZipInfo(name), change(part) if "worksheets" in name else part, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def as_parquet(records):
    content = io.BytesIO()
    parquet.write_table(pyarrow.Table.from_pylist(records), content, compression="none")
    return content.getvalue()


def problem(path, **options):
    """Reads it, prices a star on it, and writes that."""
    found = ringwood.read(path, **options)
    nodes = np.arange(min(len(found), 9))
    assert (found.link_costs.among(nodes) >= 0).all()
    star = appraise(found, [ringwood.Link(name, found.ids[0]) for name in found.ids[1:9]])
    assert star.cost >= 0
    if len(found) < 1000:
        assert json.loads(dumps(found, star))["cost"] == star.cost
        assert page(found, star).encode()


def instance(name, **options):
    return lambda path: problem(path, instance=name, **options)


def depot(name):
    return lambda path: problem(path, depot=name)


def zipped(name, text):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), text)
    return content.getvalue()


def beside(name, **options):
    return lambda path: problem(SITES, **{name: path}, **options)


def network(path):
    sites = Problem.from_table(SITES)
    return summary(sites, appraise(sites, ringwood.read_network(path, sites))).encode()


def result(path):
    """As `ringwood plot` takes it."""
    sites, _ = Problem.from_table(SITES), network(path)
    if stored := parse_result(str(path), read_text(str(path))):
        named = {*stored.left_out, *stored.open_facilities, *(end for each in stored.links for end in ends(each))}
        if named <= set(sites.ids):
            for suffix in (".html", ".json"):
                ringwood.write(path.with_name(f"drawn{suffix}"), sites, stored)


def ends(link):
    return link.source, link.target


def config(path):
    """Its rules need not go together, so only those that go with all are put to use."""
    problem(SITES, **{key: value for key, value in read_config(path)[0].items() if key in ("capacity", "round")})


FILES = {  # Each with its content, and the way to read it.
    "points.tsp": (
        "NAME : t\nTYPE : TSP\nDIMENSION : 3\nEDGE_WEIGHT_TYPE : GEO\nNODE_COORD_SECTION\n1 0 0\n2 1.3 1\n3 0 10\n"
        "FIXED_EDGES_SECTION\n1 2\n-1\nEOF\n",
        problem,
    ),
    "matrix.vrp": (
        "TYPE : CVRP\nDIMENSION : 3\nCAPACITY : 5\nVEHICLES : 2\nEDGE_WEIGHT_TYPE : EXPLICIT\n"
        "EDGE_WEIGHT_FORMAT : LOWER_ROW\nEDGE_WEIGHT_SECTION\n4\n5 6\nDEMAND_SECTION\n1 0\n2 4\n3 3\n"
        "DEPOT_SECTION\n1\n-1\nEOF\n",
        problem,
    ),
    "cordeau.txt": ("2 1 2 2\n0 10\n0 20\n1 0 3 0 4 1 2\n2 4 0 0 7 1 2\n3 0 0 0 0\n4 4 3 0 0\n", problem),
    "matrix.dat": ("   2   5\n1000   71000\n   81000  12\n1000  121000\n", problem),
    "collection.txt": (
        " priz3r.dat\n 4 6 9\n ---\n cm3.dat\n 3\n 0 1 2\n 1 0 3\n 2 3 0\n b.txt\n 1\n 9 5\n 5 9\n",
        instance(1),
    ),
    "prodhon.dat": ("2\n1\n\n0 0\n\n3 4\n6 1\n\n9\n\n20\n\n4\n5\n\n50\n\n10\n\n0\n", problem),
    "estein.txt": ("2\n2\n.1 .2\n.3 .4\n3\n0 0\n.5 .5\n1 0\n", instance(2, max_diameter=2)),
    "graph.stp": (
        "33D32945 STP File\nSECTION Graph\nNodes 3\nEdges 2\nE 1 2 4\nE 2 3 5\nEND\n"
        "SECTION Terminals\nTerminals 2\nRoot 1\nT 1\nT 3\nEND\nEOF\n",
        problem,
    ),
    "by-customer.txt": ("2 2\ncapacity 7\n50 8.5\n1\n3 4\n2\n5 6\n", problem),
    "by-facility.txt": ("FILE: f\n2 3 0\n1 7 1 2 3\n2 8 4 5 6\n", problem),
    "sites.csv": (
        'Survey\nid,role,x,y,demand,prize,capacity,max_branches,note\nD,depot,0,0,,,9,2,"a, b"\n'
        "A,customer,3,4,1.5,20,,,\nJ,junction,6,1,,,,,c\nTotal,,,,1.5,,,,\n",
        problem,
    ),
    "degrees.csv": ("Name;Type;Lat;Lon;Load\nD;hub;55°30.2'N;7,25;\nA;house;55,51;7,26 E;1.234,5\n", problem),
    "projected.csv": (
        "id\trole\tx\ty\topen_cost\tmust_open\nD\tdepot\t500000\t6100000\t\t\nF\tfacility\t500100\t6100050\t9\tyes\n",
        lambda path: problem(path, crs="EPSG:25832"),
    ),
    "farm.turb": ("0 0 -1\n3 4 1\n6 1 1\n", problem),
    "types.cbl": ("2 1.5 999\n5 2 999\n", beside("cables")),
    "plant.yaml": (
        "layouts:\n- coordinates: {x: [3, 6], y: [4, 1]}\nelectrical_substations:\n  coordinates: {x: [0], y: [0]}\n",
        problem,
    ),
    "farm.yaml": ("TURBINE: {power_MW: 8}\nSUBSTATIONS: [[54, 9]]\nTURBINES: |-\n  T1 54.1 9\n  T2 54.2 9\n", problem),
    "sites.kml": (
        "<kml><Folder><name>f</name>\n<Placemark><name>D</name><Point><coordinates>9,54</coordinates></Point>\n"
        "</Placemark><Placemark><Polygon><outerBoundaryIs><LinearRing><coordinates>9,55 9.1,55 9,55.1 9,55\n"
        "</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></Folder></kml>",
        lambda path: problem(path, depot="D"),
    ),
    "floris.yaml": ("farm:\n  layout_x: [0, 7]\n  layout_y: [0, 1]\n  turbine_type: [iea_15MW]\n", depot("T0")),
    "topfarm.yaml": (
        "layout:\n- {name: A, position: [0, 5], turbine_type: V}\ntransformers:\n- {position: [1, 1]}\n"
        "turbine_types:\n- {name: V, rated_power: 2000}\n",
        problem,
    ),
    "town.osm": (
        '<osm version="0.6">\n<node id="1" lon="9" lat="54"/>\n<node id="2" lon="9.001" lat="54"/>\n'
        '<node id="3" lon="9" lat="54.001" action="modify">\n<tag k="building" v="yes"/>\n'
        '<tag k="building:flats" v="3"/></node>\n<way id="4"><center lon="9" lat="54"/>\n'
        '<nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="1"/>\n<tag k="power" v="substation"/></way></osm>',
        depot("w4"),
    ),
    "power.geojson": (
        features(
            ("Polygon", [[[9, 54], [9.1, 54], [9, 54.1], [9, 54]]], {"osm_id": 1, "power": "substation"}),
            ("Point", [9.01, 54.01], {"osm_id": 2, "power": "substation"}),
            ("Point", [9.2, 54], {"other_tags": '"power"=>"generator","generator:output:electricity"=>"2 MW"'}),
        ),
        problem,
    ),
    "farm.dxf": (
        "0|SECTION|2|HEADER|9|$ACADVER|1|AC1015|9|$INSUNITS|70|2|0|ENDSEC|0|SECTION|2|ENTITIES|"
        "0|INSERT|8|A|66|1|2|B|10|0|20|0|0|ATTRIB|8|A|10|1|20|1|1|D|2|NAME|0|SEQEND|0|CIRCLE|8|A|10|900|20|5|40|2|"
        "0|TEXT|8|A|10|901|20|5|1|T|0|LINE|8|ROAD|10|0|20|9|11|70|21|9|"
        "0|LWPOLYLINE|8|OBSTACLES|90|3|70|1|10|300|20|50|42|0.2|10|400|20|50|10|350|20|90|0|ENDSEC|0|EOF|".replace(
            "|", "\n"
        ),
        depot("D"),
    ),
    "columns.json": (json.dumps({key: dict(enumerate(each[key] for each in SITES)) for key in ROWS[0]}), problem),
    "split.json": (json.dumps({"columns": ROWS[0], "index": [0, 1, 2], "data": ROWS[1:]}), problem),
    "sites.zip": (zipped("sites.csv", "role,x,y\ndepot,0,0\n,3,4\n"), problem),
    "sites.json": (json.dumps(SITES, indent=1), problem),
    "sites.geojson": (
        features(
            ("Point", [7.25, 55.5], {"id": "D", "role": "depot"}),
            ("MultiPoint", [[7.26, 55.51]], {"id": "A", "demand": 2}),
            crs={"type": "name", "properties": {"name": "EPSG:4326"}},
        ),
        problem,
    ),
    "sites.xlsx": (rezipped(workbook()), problem),
    "sites.parquet": (as_parquet(SITES), problem),
    "links.csv": ("from,to,cost,kind,status\nA,D,2,link,required\nB,D,,,forbidden\nA,B,1.5,,\n", beside("links")),
    "cables.csv": ("name,capacity,cost\nthin,2,1\nthick,5,1.9\n", beside("cables")),
    "rings.csv": ("name,capacity,count,cost,depot\ns,2,1,5,D\nl,6,,9,\n", beside("ring_types", topology="ring")),
    "streets.geojson": (
        features(
            ("LineString", [[0, 1], [4, 1], [7, 2]], {"bridge": "no"}),
            ("MultiLineString", [[[3, 0], [3, 5]], [[3, 5], [6, 5]]], {"layer": 0}),
        ),
        beside("streets"),
    ),
    "network.csv": ("from,to,kind\nA,D,tree\nB,A,\n", network),
    "network.sol": ("Route #1: 1\nRoute #2: 2\nCost 22\n", network),
    "network.graphml": (
        '<?xml version="1.0" encoding="utf-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
        '<key id="k" for="edge" attr.name="kind" attr.type="string">\n<default>link</default>\n</key>\n'
        '<key id="c" for="edge" attr.name="cost" attr.type="double"/>\n<graph edgedefault="directed">\n'
        '<node id="A"/>\n<edge source="A" target="D">\n<data key="k">tree</data>\n<data key="c">5</data>\n</edge>\n'
        '<edge source="B" target="A"/>\n</graph>\n</graphml>\n',
        network,
    ),
    "result.json": (json.dumps(RESULT, indent=1), result),
    "config.toml": (
        'topology = "tree"\ncapacity = 8\nmax-branches = 2\nround = true\ncables = [[2, 1], [5, 1.9]]\nseed = 3\n'
        'time_limit = 2.5\nmethod = "auto"\nmix = ["ball"]\n[operators.ball]\nseconds = 1.0\n',
        config,
    ),
}
WORDS = [
    *(b"0", b"1", b"2", b"-1", b"0.5", b"1e9", b"999999999", b"1e15", b"1e308", b"-1e308", b"1e999", b"1e-320"),
    *(b"9" * 20, b"9" * 400, b"9" * 5000, b"nan", b"NaN", b"inf", b"Infinity", b"-Infinity", b"1,234", b"1_0"),
    *(
        b"",
        b" ",
        b"x",
        b"null",
        b"true",
        b"[]",
        b"{}",
        b"[[1]]",
        b'{"a": 1}',
        b'""',
        b'"x"',
        b'"\\ud800"',
        b'"\\u0000"',
    ),
    *(b'"', b",", b";", b":", b"\n", b"\r", b"\0", b"\xff", b"\xc3", b"\x1c", "²".encode(), "٣".encode(), b"[" * 5000),
]
_PARTS = (rb'"[^"\n]*"|[\w.+-]+', rb"-?[0-9.]+", rb"[^\n]*\n", rb"[\[{][^\[\]{}]*[\]}]", rb"(?s:.)")
_CHANGES = ("replace", "replace", "replace", "insert", "delete", "repeat", "swap", "truncate")
_PLACES = st.integers(0, 2**16 - 1).map(lambda number: number * 40503 % 2**16)  # Hypothesis favours small numbers.
EDITS = st.lists(
    st.tuples(st.sampled_from(_PARTS), st.sampled_from(_CHANGES), _PLACES, _PLACES, st.sampled_from(WORDS)),
    min_size=1,
    max_size=3,
)


def damaged(content, edits):
    """An edit changes one token, number, line, bracket or byte."""
    for part, change, at, other, word in edits:
        spans = [found.span() for found in re.finditer(part, content)] or [(0, 0)]
        (start, end), (later, last) = spans[at % len(spans)], spans[other % len(spans)]
        if change == "swap":
            (start, end), (later, last) = sorted([(start, end), (later, last)])
            if end <= later:
                content = (
                    content[:start] + content[later:last] + content[end:later] + content[start:end] + content[last:]
                )
        else:
            own = content[start:end]
            middle = {"replace": word, "insert": word + own, "repeat": own + own}.get(change, b"")
            content = content[:start] + middle + content[end:] * (change != "truncate")
    return content


def sample(name):
    content = FILES[name][0]
    return content.encode() if isinstance(content, str) else content


def refusal(folder, name, content):
    """The error's message, or None if the file was read."""
    path, began, message = folder / name, time.process_time(), None
    path.write_bytes(content)
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            FILES[name][1](path)
    except InputError as error:
        message = str(error)
        assert name in message
        assert len(message) < 1100
    assert time.process_time() - began < SECONDS
    return message


@pytest.mark.parametrize("name", FILES)
def test_each_sample_is_valid(tmp_path, name):
    assert refusal(tmp_path, name, sample(name)) is None


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=EXAMPLES)
@given(edits=EDITS)
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, name, edits):
    assert refusal(tmp_path, name, damaged(sample(name), edits)) != ""


@settings(max_examples=EXAMPLES)
@given(edits=EDITS)
def test_a_damaged_sheet_in_a_sound_archive_is_read_or_refused_by_name(tmp_path, edits):
    assert refusal(tmp_path, "sites.xlsx", rezipped(sample("sites.xlsx"), lambda sheet: damaged(sheet, edits))) != ""


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("points.tsp", "1.3", "1e308", "row 7: 1e308 is above 1e+15"),
        ("points.tsp", "N : 3", "N : " + "9" * 5000, "must be a whole number from 1 to 250,000"),
        ("cordeau.txt", "0 7", "0 7e20", "row 5: 7e20 is above"),
        ("matrix.dat", "   2", "9999", "row 1: 10,000 nodes"),
        ("collection.txt", "4 6 9", "4", "row 1: priz3r has 1 demands"),
        ("collection.txt", " 3\n", " 3.5\n", "row 4: instance cm3 does not start with its size"),
        ("estein.txt", "\n3\n", "\n" + "9" * 5000 + "\n", "row 5: expected the size of instance 2"),
        ("graph.stp", "Nodes 3", "Nodes 3.5", "row 3: expected one whole number of nodes"),
        ("graph.stp", "Nodes 3", "Nodes 3\nNodes 4", "row 4: expected one whole number of nodes"),
        ("by-customer.txt", "5 6", "5", "row 1: announces 10 numbers, but 9 follow"),
        ("by-facility.txt", "2 8", "3 8", "row 4: the entry of facility 2 starts with 3"),
        ("sites.json", '"A"', '"\\\\\\ud800"', "row 10: \\ud800 is only half of a character"),
        ("result.json", "none", "\\udc00", "only half of a character"),
        ("streets.geojson", '"type": "FeatureCollection",', "", "streets must be GeoJSON"),
        (
            "network.graphml",
            "<default>link</default>",
            "<default/></key><key id='b' attr.name='b' attr.type='boolean'><default/>",
            "cannot read it as GraphML",
        ),
        ("config.toml", "= 8", "= " + "9" * 400, "row 2: capacity has too many digits"),
        ("config.toml", "= 8", "= " + "9" * 5000, "a number has too many digits"),
        ("config.toml", "= 8", "= " + "[" * 5000, "nested too deeply"),
        ("config.toml", "seed = 3", "link-factor = 1e308", "row 6: link_factor must be at most 1e+15"),
        ("config.toml", "[operators.", "[operator.", "row 10: unknown key 'operator'"),
    ],
    ids=lambda text: text[:24],
)
def test_a_refusal_names_the_place_and_the_cause(tmp_path, name, old, new, cause):
    assert cause in refusal(tmp_path, name, sample(name).replace(old.encode(), new.encode()))


def test_escapes_of_whole_characters_are_read(tmp_path):
    ids = ["\N{EVERGREEN TREE}", "\\ud800", "B"]
    (tmp_path / "sites.json").write_text(json.dumps([site | {"id": ids[at]} for at, site in enumerate(SITES)]))
    assert list(ringwood.read(tmp_path / "sites.json").ids) == ids


def test_a_zero_byte_in_a_path_is_refused():
    with pytest.raises(InputError, match="zero byte"):
        ringwood.read(SITES, cables="cables\0.csv")


@pytest.mark.parametrize("tag", [b'<mergeCell ref="G1:XFD1048576"', b'<hyperlink ref="A1:Z1048576"'])
def test_a_range_of_millions_of_cells_is_refused_before_it_is_made(tmp_path, tag):
    content = rezipped(workbook(), lambda sheet: sheet.replace(b'<mergeCell ref="G2:G3"', tag))
    assert "cells are merged or hyperlinked" in refusal(tmp_path, "sites.xlsx", content)


def test_a_workbook_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("ringwood.formats.excel_tables._MOST_BYTES", 10**6)
    assert "unpacks to over 1 MB" in refusal(tmp_path, "sites.xlsx", rezipped(workbook(), lambda sheet: sheet * 2000))


def test_a_parquet_file_of_too_many_sites_is_refused_by_its_footer(tmp_path, monkeypatch):
    monkeypatch.delattr(parquet.ParquetFile, "read")
    assert "the limit is 250,000" in refusal(tmp_path, "sites.parquet", as_parquet([{"x": 0, "y": 0}] * 250_001))


def test_a_table_that_is_nearly_all_gaps_is_refused(tmp_path):
    diagonal, book, content = range(1, 3300), openpyxl.Workbook(), io.BytesIO()
    for at in diagonal:
        book.active.cell(at, at, "x")
    book.save(content)
    files = {
        "sites.xlsx": content.getvalue(),
        "sites.json": json.dumps([{f"k{at}": 1} for at in diagonal]).encode(),
        "sites.csv": b"x,y" + b"," * 4000 + b"\n1,2" * 4000,
    }
    for name, content in files.items():
        assert "nearly all empty" in refusal(tmp_path, name, content)


@pytest.mark.parametrize("cost", [-1, 1e-320])
def test_a_stored_result_is_drawn_whatever_its_costs(tmp_path, cost):
    edited = RESULT | {"lower_bound": None, "bounds": [], "history": [{"seconds": 0, "cost": cost}]}
    assert refusal(tmp_path, "result.json", json.dumps(edited).encode()) is None
    assert "Cost over time" in (tmp_path / "drawn.html").read_text(encoding="utf-8")


def test_sites_that_all_but_coincide_are_drawn(tmp_path):
    assert refusal(tmp_path, "sites.csv", b"role,x,y\ndepot,0,0\n,5e-324,0\n") is None


def test_an_extra_cell_beyond_any_float_reaches_a_workbook_as_text(tmp_path):
    sites = Problem.from_table([site | {"serial": 10**400} for site in SITES])
    ringwood.write(tmp_path / "out.xlsx", sites, appraise(sites, []))
    assert list(openpyxl.load_workbook(tmp_path / "out.xlsx")["Nodes"].values)[1][-1] == str(10**400)
