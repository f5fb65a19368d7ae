"""Writes a result in the format that a file's extension names."""

from __future__ import annotations

import os
import pkgutil
from typing import NamedTuple

from ringwood.formats import files
from ringwood.formats.files import Location, write_atomically
from ringwood.model.errors import InputError
from ringwood.model.problem import Problem
from ringwood.model.proposed import as_designed
from ringwood.model.result import Result


class Writer(NamedTuple):
    """Its functions are given by name, so that a format costs nothing until it is asked for."""

    entry: str  # (problem, result) -> text or bytes
    seconds: float = 0.0  # About how long it takes, imports included,
    seconds_a_node: float = 0.0  # and how much longer for each node.
    guard: str | None = None  # (path, problem): refuses a problem that the format cannot hold.


_WRITERS = {
    ".json": Writer("formats.result_json:dumps", 0.0, 1.5e-5),
    ".csv": Writer("formats.writers.sheets:to_csv", 0.0, 2e-5),
    ".xlsx": Writer("formats.writers.sheets:to_excel", 0.3, 3e-4),
    ".parquet": Writer("formats.writers.sheets:to_parquet", 0.2, 1e-5),
    ".geojson": Writer("formats.writers.graphs:to_geojson", 0.0, 5e-5, "formats.writers.graphs:require_coordinates"),
    ".graphml": Writer("formats.writers.graphs:to_graphml", 0.2, 2e-4),
    ".gpkg": Writer("formats.writers.gis:to_geopackage", 0.4, 6e-5, "formats.writers.gis:require_geopackage"),
    ".kml": Writer("formats.writers.gis:to_kml", 0.0, 1.5e-4, "formats.writers.gis:require_degrees"),
    ".dxf": Writer("formats.writers.gis:to_dxf", 0.4, 3e-4, "formats.writers.gis:require_drawing"),
    ".yaml": Writer("formats.writers.gis:to_windio", 0.1, 3e-4, "formats.writers.gis:require_wind_farm"),
    ".png": Writer("report.picture:png", 1.0, 6e-5),
    ".svg": Writer("report.picture:svg", 0.8, 6e-5),
    ".html": Writer("report.page:page", 0.05, 5e-5),
    ".sol": Writer("formats.benchmarks.sol:dumps", 0.0, 5e-6, "formats.benchmarks.sol:require_expressible"),
}


def writer_for(path: Location, problem: Problem) -> Writer:
    suffix = files.suffix(path)
    if suffix not in _WRITERS:
        raise InputError(f"{path}: cannot write this kind of file; use {', '.join(_WRITERS)}")
    if guard := _WRITERS[suffix].guard:
        pkgutil.resolve_name(f"ringwood.{guard}")(path, problem)
    return _WRITERS[suffix]


def write(path: Location, problem: Problem, result: Result) -> None:
    """Writes a result in the format that the extension names. A failure leaves an existing file as it was.

    Args:
        path: The file or URI.
        problem: The problem that the result is of.
        result: The network to write.

    Raises:
        InputError: The extension is unknown, the format cannot hold this problem, or the file cannot be written.
    """
    problem = as_designed(problem, result.links)
    content = pkgutil.resolve_name(f"ringwood.{writer_for(path, problem).entry}")(problem, result)
    write_atomically(os.fspath(path), content.encode() if isinstance(content, str) else content)
