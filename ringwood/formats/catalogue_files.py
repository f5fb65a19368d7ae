"""Catalogues of cable, ring and depot types that are given as files or data frames."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from ringwood.formats.benchmarks import cable_routing
from ringwood.formats.input_file import File, is_location, open_grid
from ringwood.inputs.options import Reading
from ringwood.inputs.tables.column_names import CATALOGUES
from ringwood.inputs.tables.frames import is_table
from ringwood.inputs.tables.header_detection import understand
from ringwood.inputs.tables.schema import TableSchema
from ringwood.model.errors import InputError
from ringwood.model.rules import Rules


def with_catalogues(rules: dict[str, Any], reading: Reading) -> Rules:
    """The rules, with each such catalogue read into a table."""
    for name, schema in CATALOGUES.items():
        if _is_catalogue_table(rules.get(name)):
            rules[name] = _catalogue(name, rules[name], reading.schema(schema), reading)
    return Rules.parse(rules)


def _catalogue(name: str, given: Any, schema: TableSchema, reading: Reading) -> Any:
    if name == "cables" and is_location(given) and (file := File(given, reading.encoding)).suffix == ".cbl":
        return cable_routing.parse_cables(file.source, file.text)
    table = understand(open_grid(name, given, schema, reading.encoding), schema, reading.decimal)
    if not table.rows:
        raise InputError(f"{table.source}: the table has no rows")
    return table


def _is_catalogue_table(given: Any) -> bool:
    """A file or a data frame, as opposed to text such as "3:1,8:1.9", a list or a dict."""
    if isinstance(given, str):
        return ":" not in given or PurePath(given).suffix[1:].isalpha()
    return is_location(given) or (is_table(given) and not isinstance(given, Mapping))
