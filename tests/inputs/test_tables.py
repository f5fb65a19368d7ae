"""Tables as people save them give the clean file's problem, or an error that names the row and the cause."""

import datetime
import io
import json
import math
import subprocess
import sys
from pathlib import Path

import networkx
import numpy as np
import openpyxl
import pandas
import pyarrow
import pyproj
import pytest
import shapely
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

import ringwood
from ringwood import InputError, Problem
from ringwood.cli import commands
from ringwood.inputs.tables import number_parsing

EXAMPLES = Path(__file__).parents[2] / "examples"
CLEAN = "id,role,lat,lon,demand\nSüd,depot,55.5,-7.25,\n007,customer,55.525,-7.2,1.5\nTårn,customer,55.51,-7.3,1200\n"
ROWS = [
    ["id", "role", "lat", "lon", "demand"],
    ["Süd", "depot", 55.5, -7.25, None],
    ["007", "customer", 55.525, -7.2, 1.5],
    ["Tårn", "customer", 55.51, -7.3, 1200],
]
RECORDS = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]
DEGREES = [(row[3], row[2]) for row in ROWS[1:]]
UTM = list(pyproj.Transformer.from_crs(4326, 32629, always_xy=True).itransform(DEGREES))
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def workbook(change=lambda sheet: None, **sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in (sheets or {"Farm": ROWS}).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(sheet)
    book.save(content)
    return content.getvalue()


def as_parquet(records, **metadata):
    content = io.BytesIO()
    parquet.write_table(pyarrow.Table.from_pylist(records, metadata=metadata), content)
    return content.getvalue()


def placeless(record):
    return {name: record[name] for name in ("id", "role", "demand")}


def geojson(points, **members):
    features = [
        {"type": "Feature", "properties": placeless(record), "geometry": {"type": "Point", "coordinates": point}}
        for record, point in zip(RECORDS, points, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def geoparquet(points, **about):
    shapes = [{**placeless(row), "shape": shapely.Point(at).wkb} for row, at in zip(RECORDS, points, strict=True)]
    return as_parquet(shapes, geo=json.dumps({"primary_column": "shape", "columns": {"shape": about}}))


def projected(points, header="id,role,Easting (m),Northing (m),demand"):
    rows = (f"{row[0]},{row[1]},{x},{y},{row[4] or ''}" for row, (x, y) in zip(ROWS[1:], points, strict=True))
    return "\n".join([header, *rows])


def shown_with_zeros(sheet):
    sheet["A3"], sheet["A3"].number_format = 7, "000"


def merged_role(sheet):
    sheet.merge_cells("B2:B3")


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="sites"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return saved


def assert_is_clean(problem):
    assert problem.ids == ("Süd", "007", "Tårn")
    assert (problem.depots.tolist(), problem.demand.tolist()) == ([0], [0, 1.5, 1200])
    geodesics = [pyproj.Geod(ellps="WGS84").inv(*DEGREES[0], *place)[2] for place in DEGREES[1:]]
    assert problem.link_costs.between(0, [1, 2]).tolist() == pytest.approx(geodesics, abs=1e-3)
    assert problem.extras.degrees == pytest.approx(np.array(DEGREES))


SAME = {
    "code page": (CLEAN.encode("cp1252"), {}),
    "utf-16 without a mark": (CLEAN.replace(",", "\t").encode("utf-16-be"), {}),
    "old mac": (CLEAN.replace("\n", "\r").encode("mac_roman"), {"encoding": "mac_roman"}),
    "german": ("sep=;\n" + GERMAN.replace("1200", "1.200,0"), {}),
    "german thousands": (GERMAN.replace("1200", "1.200"), {"decimal": "comma"}),
    "tabs with decimal commas": (GERMAN.replace(";", "\t").replace("1200", "1\u202f200"), {}),
    "quoted decimal commas": (CLEAN.replace("55.525", '"55,525"').replace("1.5", ' "1,5" '), {}),
    "title, units and totals": ('Name,"Farm\n\n' + CLEAN.replace("\nS", "\n,,deg,°,MW\nS") + "Total,,,,1201.5\n", {}),
    "dashes for units": (CLEAN.replace("\nS", "\n,,-,-,-\nS"), {}),
    "synonyms": (
        CLEAN.replace("id,role,lat,lon,demand", " NAME ,Type,Latitude (deg),lng,Demand_MW")
        .replace("depot", "Sub-station")
        .replace("customer", "TURBINE"),
        {},
    ),
    "a depot by id": (
        CLEAN.replace("role", "type").replace("depot", "jacket").replace("customer", "V8"),
        {"depot": "süd"},
    ),
    "minutes": (
        CLEAN.replace("55.5,-7.25", "55°30.000'N,7°15'W").replace("55.525,-7.2", "N 55 31 30,-7º12\u203200\u2033"),
        {},
    ),
    "longitudes to 360": (CLEAN.replace("-7.25", "352.75").replace("-7.2", "352.8").replace("-7.3", "352.7"), {}),
    "r": (CLEAN.replace("-7.25,", "\N{MINUS SIGN}7.25,NA") + "# checked in May\n", {}),
    "projected": (projected(UTM), {"crs": "EPSG:32629"}),
    "degrees as x and y": (projected(DEGREES, "id,role,X,Y,demand"), {"crs": 4326}),
    "workbook": (workbook(Notes=[["Read me"]], Farm=[["Farm"], [], *([None, *row] for row in ROWS)]), {}),
    "workbook with zeros shown": (workbook(shown_with_zeros), {}),
    "one of two sheets": (workbook(Old=ROWS[:2], New=ROWS), {"instance": "new"}),
    "parquet": (as_parquet(RECORDS), {}),
    "geoparquet": (geoparquet(DEGREES), {}),
    "projected geoparquet": (geoparquet(UTM, crs=pyproj.CRS(32629).to_json_dict()), {}),
    "records": (json.dumps(RECORDS), {}),
    "geojson": (geojson(DEGREES), {}),
    "geojson with a crs": (geojson(UTM, crs={"properties": {"name": "urn:ogc:def:crs:EPSG::32629"}}), {}),
    "geojson without its crs": (geojson(UTM), {"crs": "32629"}),
}


@pytest.mark.parametrize("name", SAME)
def test_a_saved_table_gives_the_clean_problem(saved, name):
    content, options = SAME[name]
    assert_is_clean(ringwood.read(saved(content), **options))


def test_tables_in_memory_give_the_clean_problem():
    for table in (RECORDS, pyarrow.Table.from_pylist(RECORDS), json.loads(geojson(DEGREES))):
        assert_is_clean(Problem.from_table(table))
        assert_is_clean(ringwood.read(table))


def test_a_pandas_frame_may_have_its_ids_as_index_and_mixed_columns():
    frame = pandas.DataFrame(RECORDS).assign(note=[1, "two", None])
    assert_is_clean(ringwood.read(frame.set_index("id")))
    assert ringwood.read(frame.convert_dtypes()).extras.columns == {"note": (1, "two", None)}


def changed(row, column, value):
    return workbook(lambda sheet: sheet.cell(row, column, value))


REFUSED = [
    (GERMAN.replace("1200", "1.200"), {}, "row 4: demand is '1.200', which may mean 1.2 or 1200"),
    (projected(DEGREES, "id,role,x,y,demand"), {}, "may be degrees .* give --crs EPSG:4326"),
    ("role;x;y\ndepot;1.200;3.400\n", {}, "x is '1.200', which may mean 1.2 or 1200"),
    (CLEAN.replace("1200", '"1,200"'), {}, "row 4: demand is '1,200', which may mean"),
    (CLEAN.replace("55.5,-7.25", "55,5,-7.25"), {}, "row 2: 6 cells under a header of 5"),
    (CLEAN.replace("1.5", "n/a"), {}, "row 3: demand is 'n/a'"),
    (CLEAN.replace("55.51", "55°61'N"), {}, "row 4: lat is .*below 60"),
    (CLEAN.replace("55.51", "7°18'W"), {}, "row 4: lat is .*swapped"),
    (CLEAN.replace("-7.3", "-7°18'W"), {}, "row 4: lon is .*both a minus sign and a hemisphere"),
    (CLEAN.replace("-7.3", "200"), {}, "row 4: lon is 200"),
    (CLEAN.replace("lon", "Longitude (W)"), {}, "must count east"),
    (CLEAN.replace("lon", "other"), {"depot": "Süd"}, "has no lon"),
    (CLEAN.replace("demand", "LAT"), {}, "row 1: the columns 'lat' and 'LAT' both mean lat"),
    ("A,depot,55.4,-7.1,\n" + CLEAN, {}, "row 1: this looks like data"),
    (CLEAN.encode() + b"\xe9,,55,-7\n", {"encoding": "utf-8"}, "row 5: not utf-8"),
    (CLEAN, {"depot": "7"}, "no node has the id '7'; did you mean '007'"),
    (CLEAN, {"crs": "EPSG:32629"}, "needs the columns x and y"),
    (CLEAN, {"encoding": "klingon"}, "unknown encoding"),
    (projected(UTM), {"crs": "EPSG:0"}, "unknown CRS"),
    (projected([point[::-1] for point in UTM]), {"crs": "EPSG:32629"}, "row 2: .* far outside the area"),
    (projected(UTM, "id,role,x (m),y (km),demand"), {}, "different units"),
    ("role,x,y,lat,lon\ndepot,0,0,55,7\n,10,0,56,7\n", {}, "row 3: .* they disagree"),
    (geojson(UTM), {}, "feature 1: lon is .* give --crs"),
    (geojson([*DEGREES[:2], []]), {}, "feature 3: expected the coordinates"),
    (changed(3, 5, "=1+1"), {}, "sheet 'Farm', row 3: demand is a formula without a value"),
    (changed(3, 1, datetime.date(2020, 1, 2)), {}, "row 3: id is the date"),
    (changed(3, 1, "#REF!"), {}, "row 3: id is the error #REF!"),
    (workbook(Old=ROWS, New=ROWS), {}, "pick one with --sheet"),
    (workbook()[:-30], {}, "cannot read it as a workbook"),
    (as_parquet(RECORDS)[:-30], {}, "cannot read it as Parquet"),
    (b"\xd0\xcf\x11\xe0", {}, "old .xls"),
]


@pytest.mark.parametrize(("content", "options", "message"), REFUSED, ids=[case[2] for case in REFUSED])
def test_an_ambiguous_table_is_refused_with_its_place_and_cause(saved, content, options, message):
    with pytest.raises(InputError, match=message):
        ringwood.read(saved(content), **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "row 2: not UTF-8, so read as cp1252; if 'Süd' is wrong"),
        (CLEAN.replace("55.51,", "-55.51,"), "row 4: this site is 10,"),
        (CLEAN.replace("demand", "peak demand"), "'peak demand' is not used"),
    ],
)
def test_an_assumption_is_told(saved, caplog, content, message):
    ringwood.read(saved(content))
    assert message in caplog.text


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Подстанция Северная", "cp1251"), ("Île d'Yeu côté cœur", "cp1252")],
)
def test_a_code_page_is_recognised(saved, name, encoding):
    assert ringwood.read(saved(f"id,role,x,y\n{name},depot,0,0\n".encode(encoding))).ids == (name,)


def test_a_merged_cell_holds_for_each_of_its_rows(saved):
    assert ringwood.read(saved(workbook(merged_role))).depots.tolist() == [0, 1]


def test_a_site_may_be_called_total(saved):
    assert ringwood.read(saved("id,x,y\na,0,1\nb,2,3\nTotal,5,6\n"), depot="a,b").ids[-1] == "Total"


def test_extra_columns_are_kept_as_typed(saved):
    table = "id,Name,x,y,Capacity (MW),Post code,\n1,North,0,0,,01067,\n2,South,1,1,8,=1+1,wet\n"
    assert ringwood.read(saved(table), depot=1).extras.columns == {
        "Name": ("North", "South"),
        "Capacity (MW)": (None, "8"),
        "Post code": ("01067", "=1+1"),
        "column 7": (None, "wet"),
    }


def test_both_pairs_of_coordinates_may_be_given_if_they_agree():
    assert_is_clean(Problem.from_table([{**row, "x": x, "y": y} for row, (x, y) in zip(RECORDS, UTM, strict=True)]))


def test_one_workbook_may_hold_every_table(saved):
    links = [["Source", "Target", "Price"], ["SÜD", "007", "€ 1.250,50"]]
    cables = [["Type", "Capacity (MW)", "Cost per m"], ["thin", 2, 1], ["thick", 2000, "1,5"]]
    book = saved(workbook(A=ROWS, B=links, C=cables))
    problem = ringwood.read(book, links=book, cables=book, column="demand (MW)=demand")
    price = problem.link_price.paid(problem.link_costs, [0], [1], np.ones(1)).item()
    assert (price, problem.cables) == (1250.5, (("thin", 2, 1), ("thick", 2000, 1.5)))


SQUARE = {"id": ["D", "a", "b", "=c"], "role": ["depot", "", "", ""], "x": [0, 3, 3, 6], "y": [0, 0, 4, 4]}


@pytest.mark.parametrize(
    ("topology", "rows", "cost"),
    [
        ("tree", "d;a b;A b;'=c", 10),
        ("ring", "D;a b;D =c;a b;=c", 16),
        ("ring-tree", "D;a b;D b;a b;=c", 15),
        ("ring-star", "D;a b;D b;a b;=c", 18),
        ("ring-star", "D;a b;D b;a =c;b", 18),
    ],
)
def test_a_plain_list_of_links_is_priced_in_any_topology(saved, topology, rows, cost):
    problem = Problem.from_table(SQUARE, topology=topology, assignment_factor=1 + (topology == "ring-star"))
    network = ringwood.read_network(saved("Today\nFrom;To\n" + rows.replace(" ", "\n")), problem)
    assert ringwood.check(problem, network) == ringwood.Verdict(cost, ())


def test_a_plain_list_of_links_is_priced_with_facilities(saved):
    sites = {
        **SQUARE,
        "role": ["depot", "facility", "facility", ""],
        "demand": [0, 0, 1, 1],
        "open_cost": [0, 9, 20, 0],
    }
    problem = Problem.from_table(sites, assignment_factor=2)
    for rows, cost in (("D,a a,b b,b b,=c", 3 + 4 + 20 + 6), ("D,a a,b a,=c", 3 + 9 + 8 + 10)):
        network = ringwood.read_network(saved("from,to\n" + rows.replace(" ", "\n")), problem)
        verdict = ringwood.check(problem, network)
        assert (verdict.cost, verdict.violations) == (cost, ())


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "geojson", "graphml", "json"])
def test_every_written_network_reads_back(tmp_path, suffix):
    problem = Problem.from_table(SQUARE, topology="ring-star")
    pairs = [("D", "a", "ring"), ("a", "b", "ring"), ("b", "D", "ring"), ("=c", "b", "assignment")]
    result = ringwood.Result("feasible", 15.0, None, 0.0, tuple(ringwood.Link(*pair, 1, 1, 1) for pair in pairs))
    ringwood.write(tmp_path / f"net.{suffix}", problem, result)
    assert ringwood.check(problem, ringwood.read_network(tmp_path / f"net.{suffix}", problem)) == ringwood.Verdict(
        15, ()
    )


def test_a_network_may_be_a_table_or_a_graph():
    table = {"from": ["a", "b", "=c"], "to": ["D", "a", "b"]}
    for network in (table, pyarrow.table(table), networkx.path_graph(SQUARE["id"])):
        assert ringwood.check(Problem.from_table(SQUARE), network) == ringwood.Verdict(10, ())


def test_the_command_line_prices_a_surveyors_sheet(saved):
    today = saved("from,to\n" + "".join(f"OSS,{number:03}\n" for number in range(1, 13)))
    arguments = [EXAMPLES / "survey.csv", today, "--depot", "OSS", "--cables", EXAMPLES / "cables.csv"]
    run = CliRunner().invoke(commands, ["check", *map(str, arguments)])
    assert (run.exit_code, run.stdout[:11]) == (0, "valid, cost")


def test_a_plain_table_imports_no_heavy_library():
    heavy = "{'pyproj', 'shapely', 'openpyxl', 'pyarrow', 'scipy', 'networkx', 'charset_normalizer'}"
    code = f"import ringwood, sys; ringwood.read(sys.argv[1]); print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code, EXAMPLES / "town.csv"], text=True).strip() == "set()"


@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 5999), st.booleans(), st.data())
def test_an_angle_reads_the_same_in_every_notation(degrees, minutes, hundredths, is_west, data):
    side, sign, seconds = "EW"[is_west], "-" * is_west, hundredths / 100
    forms = [
        f"{degrees}°{minutes:02}'{seconds}\"{side}",
        f"{side} {degrees:03} {minutes} {seconds}",
        f"{sign}{degrees}:{minutes}:{seconds}",
        f"{degrees}° {minutes + seconds / 60:.9f}' {side.lower()}",
        f"{sign}{degrees + minutes / 60 + seconds / 3600:.10f}°",
    ]
    text = data.draw(st.sampled_from(forms)).replace(".", data.draw(st.sampled_from(".,")))
    expected = math.copysign(degrees + minutes / 60 + seconds / 3600, -is_west)
    assert number_parsing.angle(text, "EW") == pytest.approx(expected, abs=1e-9)


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.integers(-(10**7), 10**7) | st.integers(0, 9999), st.integers(0, 3)), min_size=2, max_size=5),
    st.sampled_from(
        [(",", ".", ""), (",", ".", ","), (";", ",", ""), (";", ",", "."), (";", ",", " "), (";", ".", "'")]
    ),
)
def test_no_locale_is_misread(tmp_path_factory, numbers, locale):
    delimiter, decimal, group = locale
    values = [digits / 10**places for digits, places in numbers]
    marks = str.maketrans({",": group, ".": decimal})
    cells = [f"{value:,.{places}f}".translate(marks) for value, (_, places) in zip(values, numbers, strict=True)]
    path = tmp_path_factory.getbasetemp() / "locale"
    path.write_text("\n".join([f"x{delimiter}y", *(f'"{cell}"{delimiter}0' for cell in [*cells, "7"])]))
    assert ringwood.read(path, depot=1, crs="planar", decimal=decimal).extras.xy[:-1, 0].tolist() == values
    try:
        assert ringwood.read(path, depot=1, crs="planar").extras.xy[:-1, 0].tolist() == values
    except InputError as error:
        assert "may mean" in str(error)


STREETS = {"type": "MultiLineString", "coordinates": [[[-7.3, 55.5], [-7.2, 55.5]], [[-7.25, 55.4], [-7.25, 55.6]]]}
GRAPHML = (
    '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    '<key id="k" for="edge" attr.name="kind" attr.type="string"/>'
    '<graph edgedefault="directed"><edge source="007" target="Süd"><data key="k">tree</data></edge></graph></graphml>'
)
SAMPLES = [
    *(("path", content) for content, options in SAME.values() if not options),
    ("links", "from,to,cost,kind,status\nSüd,007,2.5,link,required\n007,Tårn,,,forbidden\n"),
    ("cables", "name;capacity;cost\nthin;3;1,5\nthick;2000;2\n"),
    ("ring_types", "name,capacity,count,cost,depot\nsmall,12,,400,\nlarge,2400,1,900,Süd\n"),
    ("streets", json.dumps(STREETS)),
    ("network", "from,to,kind\n007,Süd,tree\nTårn,007,\n"),
    ("network.sol", "Route #1: 1 2\nCost 9\n"),
    ("network.graphml", GRAPHML),
    ("network", '{"format": 1, "links": [{"from": "007", "to": "Süd"}]}'),
]


def read_as(folder, role, content):
    """Passes if the content gives a problem, a network or an InputError."""
    (folder / "clean").write_text(CLEAN, encoding="utf-8")
    role, dot, suffix = role.partition(".")
    options = {"path": folder / "clean", role: folder / f"fuzzed{dot}{suffix}"}
    options[role].write_bytes(content)
    network = options.pop("network", None)
    try:
        problem = ringwood.read(**options, topology="ring" if role == "ring_types" or suffix == "sol" else None)
        assert len(problem.depots) and not np.isnan(problem.link_costs.among(np.arange(len(problem)))).any()
        json.dumps(problem.extras.columns, allow_nan=False)
        if network:
            assert ringwood.check(problem, ringwood.read_network(network, problem)).cost >= 0
    except InputError as error:
        assert str(error)


def test_a_ring_type_at_an_unknown_depot_names_its_row(tmp_path):
    (tmp_path / "sites.csv").write_text(CLEAN, encoding="utf-8")
    (tmp_path / "types.csv").write_text("capacity,count,cost,depot\n12,,4,SÜD\n2400,1,9,Tårn\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"types.csv, row 3: unknown depot 'Tårn'"):
        ringwood.read(tmp_path / "sites.csv", topology="ring", ring_types=tmp_path / "types.csv")


_DAMAGE = st.text("019-.,;:eN\"'°\n\t []{}x²", max_size=4).map(str.encode) | st.binary(max_size=3)


@settings(max_examples=500)
@given(st.sampled_from(SAMPLES), st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 9), _DAMAGE), max_size=3))
def test_damaged_bytes_give_a_problem_or_an_input_error(tmp_path_factory, sample, edits):
    role, content = sample
    content = content if isinstance(content, bytes) else content.encode()
    for where, length, damage in edits:
        at = where % (len(content) + 1)
        content = content[:at] + damage + content[at + length :]
    read_as(tmp_path_factory.getbasetemp(), role, content)


_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "Point", "LineString", "1,5", "x"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["type", "name", "id"]), inner),
    max_leaves=4,
)
_DOCUMENTS = [sample for sample in SAMPLES if sample[1][:1] in ("{", "[")]


@settings(max_examples=300)
@given(st.sampled_from(_DOCUMENTS), st.lists(st.integers(0, 5), min_size=1, max_size=6), _JSON)
def test_any_value_anywhere_in_json_gives_a_problem_or_an_input_error(tmp_path_factory, sample, steps, value):
    part = document = json.loads(sample[1])
    for step in steps:
        if isinstance(part, dict | list) and part:
            holder, key = part, list(part)[step % len(part)] if isinstance(part, dict) else step % len(part)
            part = holder[key]
    holder[key] = value
    read_as(tmp_path_factory.getbasetemp(), sample[0], json.dumps(document).encode())
