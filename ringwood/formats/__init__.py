"""File formats, one module each. This one picks among them."""

from __future__ import annotations

import os
from pathlib import PurePath
from typing import Any

from ringwood.formats import csv_tables, libraries, result_json, sol
from ringwood.formats.files import Location, read_text
from ringwood.formats.writers import write, writer_for
from ringwood.model.network import Link
from ringwood.model.problem import Problem
from ringwood.model.rules import Rules

__all__ = ["Location", "read", "read_network", "write", "writer_for"]

_CATALOGUES = {"cables": ("name", "capacity", "cost"), "ring_types": ("name", "capacity", "count", "cost", "depot")}


def read(path: Location, *, links: Location | None = None, instance: str | int | None = None, **rules: Any) -> Problem:
    """Reads a problem from a node table, or an OR-Library, TSPLIB, VRPLIB or Cordeau file.

    `links` names a link table, and `instance` picks by name or number from a file that holds several.
    Rules are named as on the command line: `capacity=5`, `max_branches=3`.
    """
    for name, columns in _CATALOGUES.items():
        if isinstance(given := rules.get(name), os.PathLike) or (isinstance(given, str) and _names_a_file(given)):
            rules[name] = csv_tables.parse_rows(os.fspath(given), read_text(os.fspath(given)), columns, ["capacity"])
    chosen, source = Rules.parse(rules), os.fspath(path)
    text = read_text(source)
    sites = libraries.parse(source, text, instance) or csv_tables.parse_nodes(source, text)
    if links is not None:
        sites.links += csv_tables.parse_links(os.fspath(links), read_text(os.fspath(links)))
    return sites.problem(chosen)


def _names_a_file(text: str) -> bool:
    return ":" not in text or PurePath(text).suffix[1:].isalpha()


def read_network(path: Location, problem: Problem) -> list[Link]:
    """The links of a result file, a VRPLIB solution or a from,to table."""
    source = os.fspath(path)
    text = read_text(source)
    if PurePath(source).suffix.lower() == ".json" or text.lstrip().startswith("{"):
        return result_json.parse_links(source, text)
    if PurePath(source).suffix.lower() == ".sol":
        return sol.parse_links(source, text, problem)
    return csv_tables.parse_network(source, text)
