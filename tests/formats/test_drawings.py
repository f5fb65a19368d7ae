"""DXF drawings, made by ezdxf as CAD programs save them."""

import math

import ezdxf
import pytest

import ringwood
from ringwood import InputError, Link
from ringwood.model.checker.evaluate import appraise

SITES = {"S": (0, 0), "Süd": (600, 0), "Łódź": (600, 800)}
BOX = [(200, -50), (400, -50), (400, 50), (200, 50)]
ROUND_BOX = 200 + 2 * math.hypot(200, 50)


def drawing(units=6, scale=1.0, release="R2010", offset=0):
    document = ezdxf.new(release, units=units)
    document.blocks.new("MAST").add_circle((0, 0), 1)
    for name, (x, y) in SITES.items():
        place = (x * scale + offset, y * scale + 10 * offset)
        document.modelspace().add_blockref("MAST", place).add_attrib("NAME", name)
    return document


@pytest.fixture
def read(tmp_path):
    def read(document, fmt="asc", **options):
        document.saveas(tmp_path / "a.dxf", fmt=fmt)
        return ringwood.read(tmp_path / "a.dxf", **{"depot": "S"} | options)

    return read


def assert_is_farm(problem, first_link=600):
    assert problem.ids == tuple(SITES)
    assert appraise(problem, [Link("Süd", "S"), Link("Łódź", "Süd")]).cost == pytest.approx(first_link + 800, rel=1e-3)


@pytest.mark.parametrize(("units", "metres"), [(0, 1), (1, 0.0254), (2, 0.3048), (4, 0.001), (7, 1000)])
def test_lengths_are_metres(read, units, metres):
    problem = read(drawing(units, 1 / metres), crs="planar")
    assert_is_farm(problem)
    assert problem.extras.unit_metres == (1 if units else None)


@pytest.mark.parametrize(("release", "fmt"), [("R2000", "asc"), ("R2018", "asc"), ("R2018", "bin")])
def test_names_survive_each_release(read, release, fmt):
    assert_is_farm(read(drawing(release=release), fmt))


def test_a_templates_unit_does_not_shrink_a_map(read):
    with pytest.raises(InputError, match="says that it is in millimetres"):
        read(drawing(4, offset=500_000))
    assert_is_farm(read(drawing(4, offset=500_000), crs="EPSG:25832"))
    assert_is_farm(read(drawing(4, 1000, offset=500_000_000), crs="EPSG:25832"))


def test_what_is_drawn_round_the_sites_is_no_site(read):
    document = drawing()
    space = document.modelspace()
    document.layout().add_blockref("MAST", (5, 5))
    document.blocks.new("Title Block")
    space.add_blockref("Title Block", (-900, 0))
    space.add_point((9, 9), dxfattribs={"layer": "Defpoints"})
    for x, y in SITES.values():
        space.add_circle((x, y), 80)
        space.add_point((x, y))
        space.add_lwpolyline([(x + 5, y), (x + 9, y), (x + 9, y + 4)], close=True, dxfattribs={"layer": "PARCELS"})
    assert_is_farm(read(document))


@pytest.mark.parametrize("shape", ["circle", "mirrored circle", "outline", "text", "group"])
def test_a_text_names_its_site(read, shape):
    document = ezdxf.new()
    space = document.blocks.new("ALL") if shape == "group" else document.modelspace()
    for name, (x, y) in SITES.items():
        space.add_mtext(rf"{{\C1;{name}}}", dxfattribs={"insert": (x + 30, y + 30)})
        if shape == "outline":
            space.add_lwpolyline([(x - 40, y - 40), (x + 40, y - 40), (x + 40, y + 40), (x - 40, y + 40)], close=True)
        elif shape == "circle":
            space.add_circle((x, y), 20)
        elif shape == "mirrored circle":
            space.add_circle((-x, y), 20, dxfattribs={"extrusion": (0, 0, -1)})
        elif shape == "group":
            space.add_point((x, y))
    if shape == "group":
        document.modelspace().add_blockref("ALL", (0, 0))
    problem = read(document)
    assert_is_farm(problem)
    assert problem.extras.xy[1].tolist() == pytest.approx([630, 30] if shape == "text" else [600, 0])


@pytest.mark.parametrize("shape", ["polyline", "lines", "hatch", "block", "circle", "arcs"])
def test_a_link_goes_round_an_obstacle(read, shape):
    document = drawing()
    space, layer = document.modelspace(), {"layer": "ENV-Exclusion-Zone-2"}
    if shape == "polyline":
        space.add_polyline2d(BOX, close=True, dxfattribs=layer)
    elif shape == "lines":
        for ends in zip(BOX, BOX[1:] + BOX[:1], strict=True):
            space.add_line(*ends, dxfattribs=layer)
    elif shape == "hatch":
        space.add_hatch(dxfattribs=layer).paths.add_polyline_path(BOX)
    elif shape == "block":
        document.blocks.new("WRECK").add_lwpolyline(BOX, close=True)
        space.add_blockref("WRECK", (0, 0), dxfattribs=layer)
    elif shape == "circle":
        space.add_circle((300, 0), 150, dxfattribs=layer)
    else:
        space.add_lwpolyline([(150, 0, 1), (450, 0, 1)], "xyb", close=True, dxfattribs=layer)
    round_circle = 2 * math.sqrt(300**2 - 150**2) + 150 * math.pi / 3
    assert_is_farm(read(document), round_circle if shape in ("circle", "arcs") else ROUND_BOX)


def test_a_border_that_is_not_closed_is_refused(read):
    document = drawing()
    document.modelspace().add_lwpolyline(BOX, dxfattribs={"layer": "BOUNDARY"})
    with pytest.raises(InputError, match="encloses no border"):
        read(document)


@pytest.mark.parametrize("shape", ["line", "point"])
def test_a_pipeline_or_a_wreck_is_an_obstacle_with_a_buffer(read, shape):
    document = drawing()
    space, layer = document.modelspace(), {"layer": "OBSTACLES"}
    if shape == "line":
        space.add_line((200, 0), (400, 0), dxfattribs=layer)
    else:
        space.add_point((300, 0), dxfattribs=layer)
    with pytest.raises(InputError, match="buffer"):
        read(document)
    assert appraise(read(document, buffer=50), [Link("Süd", "S")]).cost > 608


@pytest.mark.parametrize(("headings", "scale"), [("x y", 1), ("x_m y_m", 1), ("x y", 1000), ("x_ft y_ft", 1 / 0.3048)])
def test_a_drawn_area_meets_the_sites_of_a_table(tmp_path, headings, scale):
    document = ezdxf.new(units=4)
    document.modelspace().add_lwpolyline([(x * 1000, y * 1000) for x, y in BOX], close=True)
    document.saveas(tmp_path / "a.dxf")
    x, y = headings.split()
    problem = ringwood.read({x: [0, 600 * scale], y: [0, 0]}, depot=1, area=tmp_path / "a.dxf")
    assert appraise(problem, [Link("2", "1")]).cost == pytest.approx(ROUND_BOX * scale, rel=1e-3)


def test_a_table_beside_a_drawing_in_feet_must_state_its_unit(read):
    with pytest.raises(InputError, match="need their unit"):
        read(drawing(2), sites=[{"id": "A", "x": 100, "y": 0}])
    problem = read(drawing(2), sites=[{"id": "A", "x (ft)": 100, "y (ft)": 0}])
    assert problem.link_costs.between(0, 3) == pytest.approx(30.48)


def test_a_closed_line_is_a_street(tmp_path):
    document = ezdxf.new()
    document.modelspace().add_lwpolyline(BOX, close=True)
    document.saveas(tmp_path / "a.dxf")
    problem = ringwood.read({"x": [200, 400], "y": [-50, 50]}, depot=1, streets=tmp_path / "a.dxf")
    assert problem.link_costs.between(0, 1) == pytest.approx(300)


def test_a_written_drawing_has_its_unit_and_plain_names(tmp_path):
    ids = ["S", "風%%d", "a\\P^J"]
    problem = ringwood.read({"id": ids, "x (ft)": [0, 1000, 2000], "y (ft)": [0, 0, 0]}, depot="S")
    ringwood.write(tmp_path / "a.dxf", problem, appraise(problem, [Link(ids[1], "S"), Link(ids[2], ids[1])]))
    assert not ezdxf.readfile(tmp_path / "a.dxf").audit().has_errors
    again = ringwood.read(tmp_path / "a.dxf")
    assert sorted(again.ids) == sorted(ids)
    assert again.link_costs.between(0, 1) == pytest.approx(304.8)
