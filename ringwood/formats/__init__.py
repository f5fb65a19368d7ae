"""File formats, one module each. This one picks among them."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

from ringwood.formats import cordeau, csv_tables, or_library, result_json, sol, tsplib
from ringwood.formats.files import read_text, write_atomically
from ringwood.model.errors import InputError
from ringwood.model.network import Link
from ringwood.model.problem import Problem
from ringwood.model.result import Result
from ringwood.model.rules import Rules

Location = str | os.PathLike[str]

_WRITERS: dict[str, Callable[[Problem, Result], str]] = {
    ".json": result_json.dumps,
    ".csv": csv_tables.dumps,
    ".sol": sol.dumps,
}


def read(path: Location, *, links: Location | None = None, instance: str | int | None = None, **rules: Any) -> Problem:
    """Reads a problem from a node table, or an OR-Library, TSPLIB, VRPLIB or Cordeau file.

    `links` names a link table, and `instance` picks by name or number from a file that holds several.
    Rules are named as on the command line: `capacity=5`, `max_branches=3`.
    """
    chosen, source = Rules.parse(rules), os.fspath(path)
    text = read_text(source)
    if or_library.is_collection(text):
        sites = or_library.parse_collection(source, text, instance)
    elif instance is not None and str(instance) not in ("1", PurePath(source).stem):
        raise InputError(f"{source}: holds one instance, so there is no instance {instance!r}")
    elif or_library.is_matrix(text):
        sites = or_library.parse_matrix(source, text)
    elif cordeau.is_cordeau(text):
        sites = cordeau.parse(source, text)
    elif tsplib.is_tsplib(text):
        sites = tsplib.parse(source, text)
    else:
        sites = csv_tables.parse_nodes(source, text)
    if links is not None:
        sites.links += csv_tables.parse_links(os.fspath(links), read_text(os.fspath(links)))
    return sites.problem(chosen)


def read_network(path: Location, problem: Problem) -> list[Link]:
    """The links of a result file, a VRPLIB solution or a from,to table."""
    source = os.fspath(path)
    text = read_text(source)
    if PurePath(source).suffix.lower() == ".json" or text.lstrip().startswith("{"):
        return result_json.parse_links(source, text)
    if PurePath(source).suffix.lower() == ".sol":
        return sol.parse_links(source, text, problem)
    return csv_tables.parse_network(source, text)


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
