"""Reads a network from any file that lists its links."""

from __future__ import annotations

import io
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ringwood.formats import result_json
from ringwood.formats.benchmarks import sol
from ringwood.formats.files import Location
from ringwood.formats.input_file import File
from ringwood.inputs.geo.features import LINES, Layer
from ringwood.inputs.geo.geojson import is_geographic
from ringwood.inputs.geo.projections import in_degrees, standard_name
from ringwood.inputs.networks import as_links, as_route, links_in
from ringwood.inputs.tables.column_names import NETWORK
from ringwood.inputs.tables.rows import as_text
from ringwood.inputs.tables.schema import ColumnChoices
from ringwood.model.errors import InputError
from ringwood.model.network import Link, Route
from ringwood.model.problem import Problem


def read_network(path: Location, problem: Problem) -> list[Link]:
    """The links of a from,to table in any format, a result file, GraphML or a VRPLIB solution.

    Where a link has no kind, the problem's topology tells whether it is an assignment.

    Args:
        path: The file or URI. It may also be a windIO plant with a collection array.
        problem: The problem whose sites the links join.

    Returns:
        The links, without costs, for `check` or as the `start` of `solve`.

    Raises:
        InputError: The file cannot be read, or lists no links.
    """
    file = File(path, problem.extras.encoding)
    suffix = file.suffix
    if suffix == ".sol":
        links = sol.parse_links(file.source, file.text, problem)
    elif suffix == ".graphml" or file.kind == "graphml":
        links = _graphml_links(file, problem)
    elif file.yaml is not None:
        from ringwood.formats.wind import windio

        links = windio.links(file.source, file.yaml, problem)
    elif file.is_json and _is_result(file.document):
        links = result_json.parse_links(file.source, file.document)
    else:
        schema = replace(NETWORK, choices=ColumnChoices(problem.extras.chosen_columns))
        has_routes = problem.street_rules is not None or problem.has_free_routes
        links = links_in(file.grid(schema), schema, has_routes)
        if has_routes and file.layers is not None:
            links = _with_lines(links, file.layers, problem)
    return as_links(links, problem)


def _is_result(document: Any) -> bool:
    """As opposed to GeoJSON or a table, whose every value is a list or an object."""
    if not isinstance(document, dict):
        return not isinstance(document, list)
    is_table = (
        bool(document) and "links" not in document and all(isinstance(each, list | dict) for each in document.values())
    )
    return not is_table and not is_geographic(document)


def _with_lines(links: list[Link], layers: Sequence[Layer], problem: Problem) -> list[Link]:
    """Gives each link of a GIS file the line that has its `from` and `to` as its route."""
    lines: dict[tuple[str | None, ...], list[Route]] = defaultdict(list)
    headings = [problem.extras.chosen_columns.get(end, end) for end in ("from", "to")]
    for layer in layers:
        crs = layer.crs or layer.default_crs
        for feature in (each for each in layer.features if each.shape in LINES and headings[0] in each.cells):
            points = np.vstack(feature.lines())
            if crs and problem.extras.degrees is not None:
                points = in_degrees(points, standard_name(crs, layer.source), lambda _: layer.source)  # noqa: B023
            ends = tuple(as_text(feature.cells.get(heading)) for heading in headings)
            lines[ends].append(as_route(feature.place, points.tolist()))
    return [replace(link, route=own.pop(0)) if (own := lines[link.source, link.target]) else link for link in links]


def _graphml_links(file: File, problem: Problem) -> list[Link]:
    import networkx

    try:
        with warnings.catch_warnings(action="ignore"):  # Of ports and untyped keys, which links do not need.
            return as_links(networkx.read_graphml(io.BytesIO(file.content), force_multigraph=True), problem)
    except Exception as error:  # networkx does not validate, so what is missing fails wherever it is first used.
        raise InputError(f"{file.source}: cannot read it as GraphML ({error})") from None
