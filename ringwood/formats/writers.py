"""Writes a result in the format that a file's extension names."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import PurePath

from ringwood.formats import csv_tables, result_json, sol
from ringwood.formats.files import Location, write_atomically
from ringwood.model.errors import InputError
from ringwood.model.problem import Problem
from ringwood.model.result import Result

_WRITERS: dict[str, Callable[[Problem, Result], str]] = {
    ".json": result_json.dumps,
    ".csv": csv_tables.dumps,
    ".sol": sol.dumps,
}


def writer_for(path: Location, problem: Problem) -> Callable[[Problem, Result], str]:
    suffix = PurePath(path).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"{path}: cannot write this kind of file; use {', '.join(_WRITERS)}")
    if suffix == ".sol":
        sol.require_expressible(path, problem)
    return _WRITERS[suffix]


def write(path: Location, problem: Problem, result: Result) -> None:
    """Writes a result in the format that the extension names. A failure leaves an existing file as it was."""
    write_atomically(os.fspath(path), writer_for(path, problem)(problem, result).encode())
