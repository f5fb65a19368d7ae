"""Files that other programs write: pandas, GeoPackages, archives, and the wind industry's layouts."""

import json
import zipfile

import numpy as np
import pandas
import pytest
import shapely
from pyogrio import raw

import ringwood
from ringwood import InputError

FRAME = pandas.DataFrame({"name": ["S", "A", "B"], "x": [1000, 1030, 1030], "y": [1000, 1000, 1040]})
KML = "<kml><Placemark><name>S</name><Point><coordinates>9,54</coordinates></Point></Placemark></kml>"
PLANT = (
    "layouts:\n- coordinates: {x: [300, 600], y: [0, 0]}\nelectrical_substations:\n  coordinates: {x: [0], y: [0]}\n"
)


@pytest.mark.parametrize("frame", [FRAME, FRAME.set_index("name").rename_axis(None)], ids=["column", "index"])
@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
def test_pandas_json_is_a_table(tmp_path, frame, orient):
    frame.to_json(tmp_path / "a.json", orient=orient)
    pandas.DataFrame({"from": ["A", "B"], "to": ["S", "A"]}).to_json(tmp_path / "b.json", orient=orient)
    problem = ringwood.read(tmp_path / "a.json", depot="S")
    assert ringwood.check(problem, ringwood.read_network(tmp_path / "b.json", problem)) == ringwood.Verdict(70, ())


def test_pandas_lines_and_archives_are_tables(tmp_path):
    FRAME.to_json(tmp_path / "a.jsonl", orient="records", lines=True)
    FRAME.to_csv(tmp_path / "a.csv.zip", index=False)
    for name in ("a.jsonl", "a.csv.zip"):
        assert ringwood.read(tmp_path / name, depot="S").ids == ("S", "A", "B")
    FRAME.to_json(tmp_path / "values.json", orient="values")
    with pytest.raises(InputError, match="header"):
        ringwood.read(tmp_path / "values.json", depot="S")


@pytest.mark.parametrize(
    ("key", "other", "ids"),
    [
        ("id", "name", ("4", "9")),
        ("pole", "note", ("4", "9")),
        ("fid", "note", ("4", "9")),
        ("fid", "name", ("S", "A")),
    ],
)
def test_a_geopackages_key_gives_the_ids(tmp_path, key, other, ids):
    shapes, columns = (
        shapely.to_wkb(shapely.points([(9, 54), (9.1, 54)])),
        [np.array([4, 9]), np.array(["S", "A"], object)],
    )
    raw.write(
        tmp_path / "a.gpkg",
        shapes,
        columns,
        [key, other],
        geometry_type="Point",
        crs="EPSG:4326",
        layer_options={"FID": key},
    )
    assert ringwood.read(tmp_path / "a.gpkg", depot=ids[0]).ids == ids


def test_an_archives_pictures_are_neither_searched_nor_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr("ringwood.formats.archives._MOST_UNPACKED", 1000)
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
        archive.writestr("xl/photo.jpg", b"xl/" * 1000)
    assert ringwood.read(tmp_path / "a.kmz", depot="S").ids == ("S",)
    monkeypatch.setattr("ringwood.formats.archives._MOST_UNPACKED", 10)
    with pytest.raises(InputError, match="unpack to over"):
        ringwood.read(tmp_path / "a.kmz", depot="S")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Øst Ærø", "cp1252"), ("ÅRE ÖSTRA", "cp1252"), ("£5 7°E", "cp1252"), ("Подстанция Северная", "cp1251")],
)
def test_text_that_is_not_unicode_is_western_unless_that_is_implausible(tmp_path, name, encoding):
    (tmp_path / "a.csv").write_text(f"id,role,x,y\n{name},depot,0,0\n", encoding)
    assert ringwood.read(tmp_path / "a.csv").ids == (name,)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_xml_is_known_by_its_root(tmp_path, encoding):
    (tmp_path / "a").write_text(
        f'<?xml version="1.0" encoding="{encoding[:6].rstrip("-")}"?><!--{"x" * 5000}-->{KML}', encoding
    )
    assert ringwood.read(tmp_path / "a", depot="S").ids == ("S",)


@pytest.mark.parametrize(
    ("name", "text", "rating"),
    [
        ("a.yaml", "farm: {layout_x: [0, 700], layout_y: [0, 0], turbine_type: [iea_15MW]}", 15),
        ("a.yaml", "farm:\n layout_x: [0, 700]\n layout_y: [0, 0]\n turbine_type:\n - !include absent.yaml", None),
        ("a.json", json.dumps({"farm": {"properties": {"layout_x": [0, 700], "layout_y": [0, 0]}}}, indent="\t"), None),
        (
            "a.yml",
            "layout: [{position: [0, 0], turbine_type: V}, {position: [700, 0], turbine_type: V}]\n"
            "turbine_types: [{name: V, rated_power: 2300}]",
            2.3,
        ),
        ("a.yml", "turbines: {a: {position: [0, 0]}, b: {position: [700, 0, 90]}}", None),
        ("a.yaml", "definitions: {position: {items: {xc: [0., 700.], yc: [0., 0.]}}}", None),
    ],
)
def test_a_wake_models_layout_gives_turbines(tmp_path, name, text, rating):
    (tmp_path / name).write_text(text)
    problem = ringwood.read(tmp_path / name, sites={"depot": [{"id": "S", "x": 0, "y": -500}]})
    assert problem.link_costs.between(0, [1, 2]).tolist() == [700, 500]
    assert (None if problem.extras.rated_power is None else problem.extras.rated_power[0]) == rating


@pytest.mark.parametrize(("unit", "crs"), [("", None), (" (ft)", None), ("", "EPSG:2263"), ("", "EPSG:27700")])
def test_a_bent_layout_in_windio_is_in_metres_and_passes_check(tmp_path, unit, crs):
    x, y = 600_000, 200_000
    sites = {"id": ["S", "A"], "x" + unit: [x, x + 600], "y" + unit: [y, y]}
    area = [{"kind": "obstacle", "wkt": shapely.box(x + 200, y - 50, x + 400, y + 50).wkt}]
    problem = ringwood.read(sites, depot="S", crs=crs, area=area, no_crossings=True)
    result = ringwood.solve(problem, workers=1, max_tasks=1)
    ringwood.write(path := tmp_path / "a.yaml", problem, result)
    pytest.importorskip("windIO").validate(str(path), "plant/wind_farm")
    verdict = ringwood.check(problem, ringwood.read_network(path, problem))
    assert verdict and verdict.cost == pytest.approx(result.cost)
    metres = 600 * (0.3048 if unit or crs == "EPSG:2263" else 1)
    assert ringwood.read(path).link_costs.between(0, 1) == pytest.approx(metres, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        (
            "c101.txt",
            "C1\n\nVEHICLE\nNUMBER CAPACITY\n2 9\n\nCUSTOMER\nCUST NO. XCOORD. YCOORD. DEMAND READY TIME",
            "windows",
        ),
        ("a.yaml", PLANT + "site: {exclusions: {polygons: [{x: [1, 2, 3], y: [1]}]}}", "borders and exclusions"),
        ("a.yaml", PLANT + "electrical_collection_array: {cables: {capacity: [300, 480]}}", "have no unit"),
        ("a.gpx", "<gpx/>", "XML of the kind <gpx>"),
        ("a.json", '{"arcs": [], "type": "Topology"}', "TopoJSON"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        ringwood.read(tmp_path / name)
