"""File formats, one module each. This one picks among them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ringwood.formats import benchmarks
from ringwood.formats.benchmarks import cable_routing
from ringwood.formats.catalogue_files import with_catalogues
from ringwood.formats.files import Location
from ringwood.formats.input_file import File, is_location, open_grid
from ringwood.formats.networks import read_network
from ringwood.formats.writers import write, writer_for
from ringwood.inputs.account import accounted
from ringwood.inputs.builder import Sites
from ringwood.inputs.geo.area_layers import area_features, areas_in_memory
from ringwood.inputs.geo.areas import AreaFeature
from ringwood.inputs.geo.features import Layer
from ringwood.inputs.geo.layers import site_grids
from ringwood.inputs.geo.osm_sites import site_layers
from ringwood.inputs.geo.projections import PLANAR
from ringwood.inputs.geo.street_maps import StreetMap, from_layers, street_map
from ringwood.inputs.geo.wkt import wkt_layer
from ringwood.inputs.options import Reading, one_or_several, with_roles
from ringwood.inputs.sources import SiteSource, in_memory, in_table, sites_of
from ringwood.inputs.tables.column_names import NODES, SHAPES
from ringwood.inputs.tables.ids import Ids
from ringwood.inputs.tables.link_rows import link_table
from ringwood.inputs.tables.link_table import LINKS
from ringwood.model.errors import InputError
from ringwood.model.input_extras import InputExtras
from ringwood.model.problem import Problem, Role
from ringwood.model.rules import Rules

if TYPE_CHECKING:
    from ringwood.formats.geo.dxf import Drawing

__all__ = ["Location", "read", "read_network", "write", "writer_for"]


def read(
    path: Any,
    *,
    links: Any = None,
    streets: Any = None,
    sites: Any = None,
    area: Any = None,
    instance: str | int | None = None,
    **rules: Any,
) -> Problem:
    """Reads a problem from a table of sites, a GIS file, a wind plant's file or a benchmark library's file.

    Args:
        path: A file, a URI, or a table in memory. Its content tells the format.
        links: A link table, which prices, forbids or requires links; or a list of such tables.
        streets: A GIS file, GeoJSON lines or a networkx graph; or a list of these. Links then follow them.
        sites: Further layers of sites: a file, `"ROLE=FILE"`, a table, a list of these, or a dict by role.
        area: A GIS file, GeoJSON or a table of polygons: borders and obstacles, which links then keep to;
            or a list of these.
        instance: Picks by name or number from a file that holds several, or a workbook's sheet.
        **rules: `depot`, `crs`, `column`, `layer`, `decimal`, `encoding` and the rules, named as on the command
            line: `depot="OSS"`, `column={"demand": "Homes"}`, `capacity=5`.

    Returns:
        The validated problem. What had to be assumed is logged as a warning, by the logger "ringwood".

    Raises:
        InputError: A file is malformed or ambiguous, or the rules do not go together.
    """
    return accounted(lambda: _read(path, links, streets, sites, area, instance, rules))


def _read(
    path: Any, links: Any, streets: Any, sites: Any, area: Any, instance: str | int | None, rules: dict[str, Any]
) -> Problem:
    reading = Reading.take(rules)
    chosen = with_catalogues(rules, reading)
    given = [(role, File(each, reading.encoding) if is_location(each) else each) for role, each in with_roles(sites)]
    further = [
        (
            _site_source(each, None, reading, role) if isinstance(each, File) else in_memory("sites", each, reading)
        ).with_role(role)
        for role, each in given
    ]
    drawings = [each.drawing for _, each in given if isinstance(each, File) and each.drawing]
    if is_location(path):
        found = _sites(File(path, reading.encoding), instance, reading, further, drawings, chosen)
    else:
        found = _joined([in_memory("node table", path, reading), *further], drawings, reading)
    for table in one_or_several(links):
        found.links += link_table(open_grid("link table", table, reading.schema(LINKS), reading.encoding), reading)
    found.streets = [_streets(each, reading, found.extras) for each in one_or_several(streets)]
    found.further_areas = [polygon for each in one_or_several(area) for polygon in _areas(each, reading, found.extras)]
    reading.refuse_unused(found.source)
    return found.problem(chosen)


def _site_source(file: File, instance: str | int | None, reading: Reading, role: str | None = None) -> SiteSource:
    file.holds_sites = True
    if file.yaml is not None:
        from ringwood.formats.wind import layouts, optiwindnet, windio

        if file.yaml["TURBINES"]:
            return optiwindnet.site_source(file.source, file.yaml)
        if windio.farms(file.yaml):
            return windio.site_source(file.source, file.yaml, instance, reading.crs)
        if source := layouts.site_source(file.source, file.yaml):
            return source
        raise InputError(
            f"{file.source}: this YAML is not supported; windIO has 'layouts', OptiWindNet 'TURBINES', "
            "FLORIS 'layout_x', and TopFarm a 'layout' of positions"
        )
    if file.drawing is not None:
        from ringwood.formats.geo import drawing_layers, drawing_units

        factor = drawing_units.factor_for_sites(file.drawing, reading.crs)
        layers = drawing_layers.scaled(drawing_layers.as_sites(file.drawing, reading.layers), factor)
        source = SiteSource(*site_grids(file.source, layers, reading))
        return drawing_units.in_metres(source) if file.drawing.unit_metres and _is_planar(reading) else source
    if file.layers is not None:
        return SiteSource(*site_grids(file.source, site_layers(file.layers, reading, role, file.is_osm), reading))
    return in_table(lambda schema: file.grid(schema, instance), reading)


def _is_planar(reading: Reading) -> bool:
    return (reading.crs or PLANAR).lower() == PLANAR


def _joined(sources: list[SiteSource], drawings: list[Drawing], reading: Reading) -> Sites:
    converted = [each.source for each in drawings if each.unit_metres not in (None, 1.0)]
    if converted and _is_planar(reading):
        from ringwood.formats.geo.drawing_units import require_units

        require_units(sources, reading.schema(NODES), converted[0])
    return sites_of(sources, reading)


def _sites(
    file: File,
    instance: str | int | None,
    reading: Reading,
    further: list[SiteSource],
    drawings: list[Drawing],
    chosen: Rules,
) -> Sites:
    if file.suffix == ".turb":
        sites: Sites | None = cable_routing.parse_sites(file.source, file.text)
    elif file.is_workbook or file.yaml is not None:
        sites = None
    else:
        sites = benchmarks.parse(file.source, file.text if file.is_text else "", instance)
    if sites is None:
        drawings = [file.drawing, *drawings] if file.drawing else drawings
        sites = _joined([_site_source(file, instance, reading), *further], drawings, reading)
        if file.yaml is not None:
            from ringwood.formats.wind import windio

            if windio.farms(file.yaml):
                windio.add_cables(sites, file.yaml, instance, chosen)
        return sites
    if further:
        raise InputError(f"{file.source}: --sites is not supported with this format")
    if reading.crs or (reading.depots and Role.DEPOT in sites.role):
        raise InputError(f"{file.source}: {'--crs' if reading.crs else '--depot'} is not supported with this format")
    if reading.depots:
        ids = sites.ids or [str(row + 1) for row in range(len(sites.role))]
        sites.role[Ids(ids).depots(reading.depots, file.source)] = Role.DEPOT
    return sites


def _streets(given: Any, reading: Reading, sites: InputExtras) -> StreetMap:
    if not is_location(given):
        return street_map("streets", given, reading)
    file = File(given, reading.encoding)
    return from_layers(file.source, _shape_layers(file, "streets", reading, sites), reading)


def _areas(given: Any, reading: Reading, sites: InputExtras) -> list[AreaFeature]:
    if not is_location(given):
        return areas_in_memory(given, reading)
    file = File(given, reading.encoding)
    return area_features(file.source, _shape_layers(file, "an area", reading, sites))


def _shape_layers(file: File, what: str, reading: Reading, sites: InputExtras) -> list[Layer]:
    if file.drawing is not None:
        from ringwood.formats.geo import drawing_layers, drawing_units

        drawn = drawing_layers.as_streets if what == "streets" else drawing_layers.as_areas
        return drawing_layers.scaled(drawn(file.drawing), drawing_units.factor_beside(file.drawing, sites))
    layers = file.layers
    if layers is None and not file.is_json and (layer := wkt_layer(file.grid(reading.schema(SHAPES)), reading)):
        layers = [layer]
    if layers is None:
        raise InputError(f"{file.source}: {what} must be GeoJSON, another GIS format, or a table with a WKT column")
    return layers
