"""OpenStreetMap's buildings and power objects, in its own format and in exports."""

import json

import numpy as np
import pytest
import shapely
from pyogrio import raw

import ringwood
from ringwood import InputError

TOWN = [
    {"building": "service"},
    {"building": "yes"},
    {"building": "apartments", "building:flats": "24"},
    {"building": "house", "addr:flats": "1-3;5"},
    {"building": "shed", "shop": "kiosk"},
    {"building": "house", "power": "generator", "generator:source": "solar"},
    *({"building": kind} for kind in ("garages", "shed", "roof", "ruins")),
    {"building": "house", "ruins": "yes"},
]
TURBINE = {"power": "generator", "generator:source": "wind"}
FARM = [
    {"power": "substation"},
    *(TURBINE | {"generator:output:electricity": rating} for rating in ("3.6 MW", "3600kW", "3,6 MW")),
    {"power": "transformer"},
    {"power": "transformer", "location": "pole"},
    {"power": "substation", "substation": "minor_distribution"},
    {"power": "generator", "generator:source": "solar"},
    {"power": "tower"},
]


def node(number, tags, more=""):
    listed = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
    return f'<node id="{number}" lon="{9 + number / 1000}" lat="54" {more}>{listed}</node>'


def saved(folder, suffix, objects, more=""):
    path, numbers = folder / f"map.{suffix}", range(1, len(objects) + 1)
    points = [shapely.Point(9 + number / 1000, 54) for number in numbers]
    if suffix == "osm":
        path.write_text(f'<osm version="0.6">{"".join(map(node, numbers, objects))}{more}</osm>')
    elif suffix == "geojson":
        features = [
            {"type": "Feature", "id": f"n{number}", "properties": tags, "geometry": point.__geo_interface__}
            for number, tags, point in zip(numbers, objects, points, strict=True)
        ]
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    else:
        packed = [",".join(f'"{key}"=>"{value}"' for key, value in tags.items()) for tags in objects]
        columns = [np.array([f"n{number}" for number in numbers], object), np.array(packed, object)]
        shapes, names = shapely.to_wkb(points), ["osm_id", "other_tags"]
        raw.write(path, shapes, columns, names, layer="points", geometry_type="Point", crs="EPSG:4326")
    return path


@pytest.mark.parametrize("suffix", ["osm", "geojson", "gpkg"])
def test_homes_are_customers_and_flats_count(tmp_path, suffix):
    path = saved(tmp_path, suffix, TOWN)
    assert ringwood.read(path, depot="n1").demand.tolist() == [0, 1, 24, 4, 1, 1]
    assert ringwood.read(path, depot="n1", layer="all_buildings", column="demand=").demand.tolist() == [0] + [1] * 10


@pytest.mark.parametrize("suffix", ["osm", "geojson", "gpkg"])
def test_turbines_go_to_the_substation(tmp_path, suffix):
    problem = ringwood.read(saved(tmp_path, suffix, FARM))
    assert (problem.ids, problem.depots.tolist()) == (("n1", "n2", "n3", "n4"), [0])
    assert problem.extras.rated_power[1:].tolist() == pytest.approx([3.6] * 3)


def test_a_planners_own_garages_and_demands_stay(tmp_path):
    path = saved(
        tmp_path, "geojson", [{"building": "yes"}, {"building": "garage", "demand": 2}, TOWN[2] | {"demand": 5}]
    )
    assert ringwood.read(path, depot="n1").demand.tolist() == [0, 2, 5]


def test_substations_alone_are_joined_to_the_named_one(tmp_path):
    assert ringwood.read(saved(tmp_path, "geojson", FARM[:1] * 3), depot="n2").depots.tolist() == [1]


def test_a_map_of_houses_and_turbines_needs_a_choice(tmp_path):
    path = saved(tmp_path, "osm", [*FARM[:2], *[{"building": "house"}] * 2])
    with pytest.raises(InputError, match="--layer buildings or --layer power"):
        ringwood.read(path)
    assert ringwood.read(path, layer="power").ids == ("n1", "n2")
    assert ringwood.read(path, depot="n3").ids == ("n3", "n4")


def test_houses_go_to_transformers_that_are_not_part_of_a_substation(tmp_path):
    corners = [(9.0005, 53.999), (9.0015, 53.999), (9.001, 54.001), (9.0005, 53.999)]
    yard = "".join(f'<nd ref="{7 + at % 3}" lon="{x}" lat="{y}"/>' for at, (x, y) in enumerate(corners))
    way = f'<way id="1">{yard}<tag k="power" v="substation"/></way>'
    problem = ringwood.read(saved(tmp_path, "osm", [FARM[4], FARM[5], TOWN[1]], way), layer=["buildings", "power"])
    assert [problem.ids[depot] for depot in problem.depots] == ["n2", "w1"]


@pytest.mark.parametrize("mark", ["action='delete'", 'visible="false"'])
def test_a_deleted_object_is_gone(tmp_path, mark):
    path = saved(tmp_path, "osm", [TOWN[1]] * 2, node(3, TOWN[1], mark) + node(-4, TOWN[1], 'action="modify"'))
    assert ringwood.read(path, depot="n1").ids == ("n1", "n2", "n-4")


@pytest.mark.parametrize("packed", ['"note"=>"a \\"b\\"","bridge"=>"yes"', '{"bridge":"yes"}', {"bridge": "yes"}])
def test_a_bridge_in_other_tags_does_not_join_the_road_below(packed):
    lines = [([[0, 0], [200, 0], [200, 100], [100, 100]], None), ([[100, 100], [100, -100]], packed)]
    features = [
        {"properties": {"other_tags": tags}, "geometry": {"type": "LineString", "coordinates": points}}
        for points, tags in lines
    ]
    streets = {"type": "FeatureCollection", "features": features}
    problem = ringwood.read({"x": [0, 100], "y": [0, -100]}, depot=1, streets=streets)
    assert problem.link_costs.between(0, 1) == pytest.approx(600)
