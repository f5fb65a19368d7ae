"""Writes a result in the format that a file's extension names."""

from __future__ import annotations

import os
import pkgutil
from pathlib import PurePath
from typing import NamedTuple

from ringwood.formats.files import Location, write_atomically
from ringwood.model.errors import InputError
from ringwood.model.problem import Problem
from ringwood.model.result import Result


class Writer(NamedTuple):
    """Its functions are given by name, so that a format costs nothing until it is asked for."""

    entry: str  # (problem, result) -> text or bytes
    seconds: float = 0.0  # About how long it takes, imports included,
    seconds_a_node: float = 0.0  # and how much longer for each node.
    guard: str | None = None  # (path, problem): refuses a problem that the format cannot hold.


_WRITERS = {
    ".json": Writer("formats.result_json:dumps"),
    ".csv": Writer("formats.sheet_writers:to_csv", 0.0, 2e-5),
    ".xlsx": Writer("formats.sheet_writers:to_excel", 0.3, 3e-4),
    ".parquet": Writer("formats.sheet_writers:to_parquet", 0.2, 1e-5),
    ".geojson": Writer("formats.graph_writers:to_geojson", 0.0, 5e-5, "formats.graph_writers:require_coordinates"),
    ".graphml": Writer("formats.graph_writers:to_graphml", 0.2, 2e-4),
    ".png": Writer("report.picture:png", 1.0, 6e-5),
    ".svg": Writer("report.picture:svg", 0.8, 6e-5),
    ".html": Writer("report.page:page", 0.05, 5e-5),
    ".sol": Writer("formats.sol:dumps", guard="formats.sol:require_expressible"),
}


def writer_for(path: Location, problem: Problem) -> Writer:
    suffix = PurePath(path).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"{path}: cannot write this kind of file; use {', '.join(_WRITERS)}")
    if guard := _WRITERS[suffix].guard:
        pkgutil.resolve_name(f"ringwood.{guard}")(path, problem)
    return _WRITERS[suffix]


def write(path: Location, problem: Problem, result: Result) -> None:
    """Writes a result in the format that the extension names. A failure leaves an existing file as it was."""
    content = pkgutil.resolve_name(f"ringwood.{writer_for(path, problem).entry}")(problem, result)
    write_atomically(os.fspath(path), content.encode() if isinstance(content, str) else content)
