"""Gathers the sites of one or more tables and layers, whether they come from files or from memory."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ringwood.inputs.builder import Sites
from ringwood.inputs.geo.areas import AreaFeature
from ringwood.inputs.geo.layers import site_grids
from ringwood.inputs.geo.osm_sites import site_layers
from ringwood.inputs.geo.wkt import wkt_layer
from ringwood.inputs.options import Reading
from ringwood.inputs.tables.column_names import NODES, SHAPES
from ringwood.inputs.tables.frames import grid_of, layer_of
from ringwood.inputs.tables.header_detection import Grid, find_header
from ringwood.inputs.tables.node_table import node_table
from ringwood.inputs.tables.schema import TableSchema


class SiteSource(NamedTuple):
    """What one file or table gives."""

    grids: list[Grid]
    areas: list[AreaFeature]

    def with_role(self, role: str | None) -> SiteSource:
        """The role is for the rows that have none."""
        return self._replace(grids=[grid._replace(role=role or grid.role) for grid in self.grids])


def in_memory(name: str, table: Any, reading: Reading) -> SiteSource:
    if (layer := layer_of(name, table)) is not None:
        return SiteSource(*site_grids(name, site_layers([layer], reading, None, False), reading))
    grid = grid_of(name, table, reading.schema(NODES))
    return in_table(lambda schema: grid, reading)


def in_table(grid_for: Callable[[TableSchema], Grid], reading: Reading) -> SiteSource:
    """A table's columns of coordinates count, or else its column of geometry. `grid_for` parses it for a schema."""
    schema = reading.schema(NODES)
    grid = grid_for(schema)
    located = TableSchema(schema.name, schema.columns, schema.needs[:2], schema.numbers, choices=schema.choices)
    if not find_header(grid, located)[0] or reading.columns.headings.get("wkt"):
        layer = wkt_layer(grid_for(reading.schema(SHAPES)), reading)
        if layer is not None:
            return SiteSource(*site_grids(layer.source, site_layers([layer], reading, None, False), reading))
    return SiteSource([grid], [])


def sites_of(sources: Sequence[SiteSource], reading: Reading) -> Sites:
    sites = node_table([grid for source in sources for grid in source.grids], reading)
    sites.areas = [area for source in sources for area in source.areas]
    return sites
