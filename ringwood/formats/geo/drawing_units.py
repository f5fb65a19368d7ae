"""Brings a drawing from the unit that it states into that of the network.

CAD programs state their template's unit unless they are told otherwise, so the coordinates have a say as well.
"""

from __future__ import annotations

import numpy as np

from ringwood.formats.geo.dxf import Drawing
from ringwood.inputs.geo.projections import PLANAR, is_geographic, standard_name, unit_metres
from ringwood.inputs.sources import SiteSource
from ringwood.inputs.tables.column_names import NODES
from ringwood.inputs.tables.header_detection import Grid, find_header
from ringwood.inputs.tables.schema import COORDINATES, TableSchema
from ringwood.inputs.tables.units import unit_of
from ringwood.model.arrays import Floats
from ringwood.model.errors import InputError
from ringwood.model.input_extras import InputExtras

_MAP_COORDINATES = (1e5, 1e8)  # Between these lie the eastings or northings of projected systems.
_TEMPLATE_UNITS = {0.001: "millimetres", 0.01: "centimetres", 0.0254: "inches"}


def factor_for_sites(drawing: Drawing, crs: str | None) -> float:
    """Into the unit of the reference system, or else into metres."""
    unit, points = drawing.unit_metres, _points(drawing)
    if unit is None or not len(points):
        return 1.0
    if crs and crs.lower() != PLANAR:
        return _factor_in(standard_name(crs, drawing.source), unit, points)
    offset, span = np.abs(points).min(axis=0).max(), np.ptp(points, axis=0).max()
    if unit in _TEMPLATE_UNITS and not crs and max(_MAP_COORDINATES[0], 10 * span) < offset < _MAP_COORDINATES[1]:
        raise InputError(
            f"{drawing.source}: it says that it is in {_TEMPLATE_UNITS[unit]}, but its coordinates look like a map's; "
            f"give their --crs, or --crs {PLANAR} if the unit is right"
        )
    return unit


def factor_beside(drawing: Drawing, sites: InputExtras) -> float:
    """For streets and areas. Beside sites of no known unit, the drawing is in theirs or in metres, as it fits best."""
    unit, points = drawing.unit_metres, _points(drawing)
    if unit is None or sites.xy is None or not len(points):
        return 1.0
    if sites.degrees is not None:
        return _factor_in(sites.crs, unit, points) if sites.crs else 1.0
    own, theirs = (np.array([each.min(axis=0), each.max(axis=0)]) for each in (points, sites.xy))
    stated = unit / (sites.unit_metres or 1.0)
    if sites.unit_metres and unit not in _TEMPLATE_UNITS:
        return stated
    return min((stated, 1.0), key=lambda factor: float(np.abs(own * factor - theirs).max()))


def in_metres(source: SiteSource) -> SiteSource:
    """With its points as columns whose headings state the unit."""

    def with_columns(grid: Grid) -> Grid:
        header = grid.lines[0][1]
        foreign = [name for name in header if (found := NODES.meaning(name)) and found.column in COORDINATES]
        points = [("x (m)", "y (m)"), *(grid.points or ())]
        lines = [(place, [*cells, *point]) for (place, cells), point in zip(grid.lines, points, strict=True)]
        return grid._replace(lines=lines, points=None, foreign=[*grid.foreign, *foreign])

    return source._replace(grids=[with_columns(grid) for grid in source.grids])


def require_units(sources: list[SiteSource], schema: TableSchema, drawing: str) -> None:
    """Beside a drawing that is not in metres, a bare x may be in the drawing's unit as well as in metres."""
    for grid in (grid for source in sources for grid in source.grids if grid.points is None and grid.lines):
        header = grid.lines[find_header(grid, schema)[1]][1]
        headings = [
            name
            for name in header
            if name not in grid.foreign and (found := schema.meaning(name)) and found.column == "x"
        ]
        if headings and not unit_of(str(headings[0])).metres:
            raise InputError(
                f"{grid.source}: {drawing} is not in metres, so x and y need their unit too, as in 'x (m)' or 'x (ft)'"
            )


def _factor_in(crs: str, unit: float, points: Floats) -> float:
    """Coordinates are in their system's unit, unless they are too large or too small for that."""
    if is_geographic(crs):
        return 1.0
    largest = np.abs(points).max()
    fits = largest < _MAP_COORDINATES[1] if unit < 100 else largest > _MAP_COORDINATES[0]
    return 1.0 if fits else unit / unit_metres(crs)


def _points(drawing: Drawing) -> Floats:
    points = [each.point for each in drawing.marks] + [point for each in drawing.curves for point in each.points]
    return np.reshape(points or [each.point for each in drawing.texts], (-1, 2))
