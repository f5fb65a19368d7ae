"""The options that say how to understand an input, as opposed to the rules for its network."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ringwood.inputs.tables.column_names import ROLES, SCHEMAS
from ringwood.inputs.tables.link_table import LINKS
from ringwood.inputs.tables.rows import as_text, as_word
from ringwood.inputs.tables.schema import ColumnChoices, TableSchema
from ringwood.inputs.tables.units import without_remarks
from ringwood.model.errors import InputError, unknown

# The keywords of `ringwood.read` that are no rules. Each is a flag and a config key too.
FILE_OPTIONS = ("links", "streets", "sites", "area")
INPUT_OPTIONS = (*FILE_OPTIONS, "instance", "depot", "crs", "decimal", "encoding", "column", "layer")

_RULES_THAT_TELL = ("topology", "facility_spacing", "rated_power")
_MARKS = {"point": ".", "comma": ",", "dot": ".", ".": ".", ",": ","}


@dataclass(frozen=True)
class Reading:
    """How to read the tables and layers of one input."""

    depots: tuple[str, ...] = ()
    crs: str | None = None
    decimal: str | None = None
    encoding: str | None = None  # Of text that is not Unicode.
    columns: ColumnChoices = field(default_factory=ColumnChoices)
    layers: Mapping[str, str | None] = field(default_factory=dict)  # Each with the role of its rows that have none.
    layers_met: dict[str, bool] = field(default_factory=dict)  # Of every file so far: whether --layer picked it.
    rules: Mapping[str, Any] = field(default_factory=dict)  # Those that bear on what the sites are, as given.

    @staticmethod
    def take(options: dict[str, Any]) -> Reading:
        """Removes `depot`, `crs`, `decimal`, `encoding`, `column` and `layer` from the options."""
        depot, crs, decimal, encoding = (options.pop(name, None) for name in ("depot", "crs", "decimal", "encoding"))
        if decimal is not None and str(decimal) not in _MARKS:
            raise InputError(unknown("decimal mark", decimal, ("point", "comma")))
        try:
            b"a".decode(encoding or "ascii", "ignore")
        except (LookupError, TypeError, ValueError):
            raise InputError(f"unknown encoding {encoding!r}; give one such as cp1252, cp1250 or shift_jis") from None
        return Reading(
            tuple(as_text(name) or "" for name in _listed(depot)),
            as_text(crs),
            _MARKS.get(decimal),
            encoding,
            _choices(options.pop("column", None)),
            {str(name): role for role, name in with_roles(options.pop("layer", None))},
            rules={name: options[name] for name in _RULES_THAT_TELL if options.get(name) is not None},
        )

    def schema(self, schema: TableSchema) -> TableSchema:
        """The schema, with the user's choice of columns."""
        return replace(schema, choices=self.columns)

    def refuse_unused(self, source: str) -> None:
        """Once all is read, refuses a --column or --layer that nothing had. A network's columns come later."""
        for column, heading in self.columns.headings.items():
            if heading and column not in self.columns.used and column not in ("from", "to", "kind"):
                raise InputError(f"{source}: --column {column}={heading}, but there is no column {heading!r}")
        picked = {name.casefold() for name, is_picked in self.layers_met.items() if is_picked}
        for name in self.layers:
            if not self.layers_met:
                raise InputError(f"{source}: --layer {name}, but this format has no layers")
            if name in self.layers_met and name.casefold() not in picked:
                raise InputError(f"{source}: the layer {name!r} holds no sites, nor streets for --streets")
            if name.casefold() not in picked:
                raise InputError(f"{source}: {unknown('layer', name, self.layers_met)}")


def with_roles(given: Any) -> list[tuple[str | None, Any]]:
    """Roles and what they are for, from `[ROLE=]NAME`, a list of such texts or of tables, or a dict by role."""
    if isinstance(given, Mapping) and given and all(as_word(str(role)) in ROLES for role in given):
        return [(ROLES[as_word(role)], each) for role, own in given.items() for each in one_or_several(own)]
    found: list[tuple[str | None, Any]] = []
    for each in one_or_several(given):
        role, sign, name = each.partition("=") if isinstance(each, str) else ("", "", "")
        if sign and as_word(role) not in ROLES and role.isalpha() and not os.path.lexists(each):
            raise InputError(f"{each}: {unknown('role', role, dict.fromkeys(ROLES.values()))}")
        found.append((ROLES[as_word(role)], name) if sign and as_word(role) in ROLES else (None, each))
    return found


def one_or_several(given: Any) -> list[Any]:
    """The files or tables of a repeatable option. A list of dicts is one table, unless they are GeoJSON."""
    if not isinstance(given, list | tuple):
        return [] if given is None else [given]
    is_one_table = given and all(_is_row(each) for each in given)
    return [given] if is_one_table else list(given)


def _is_row(given: Any) -> bool:
    return isinstance(given, Mapping) and "features" not in given


def _listed(given: Any) -> list[Any]:
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [each for each in several if each is not None]


def _choices(given: Any) -> ColumnChoices:
    """From a dict or from texts `NAME=HEADING`. A name may have a unit after it, in brackets."""
    pairs = given.items() if isinstance(given, Mapping) else [str(each).split("=", 1) for each in _listed(given)]
    known = dict.fromkeys(column for schema in (*SCHEMAS, LINKS) for column in schema.columns)
    headings, stated = dict[str, str](), dict[str, str]()
    for pair in pairs:
        if len(pair) != 2:
            raise InputError(f"column: expected NAME=HEADING, such as demand=Homes, not {pair[0]!r}")
        column, heading = as_word(without_remarks(str(pair[0]))), as_text(pair[1]) or ""
        if column not in known:
            hint = f"; the heading comes second: {heading}={pair[0]}" if as_word(heading) in known else ""
            raise InputError(unknown("column", pair[0], known) + hint)
        if headings.setdefault(column, heading) != heading:
            raise InputError(f"column: {column} is given twice, as {headings[column]!r} and {heading!r}")
        if without_remarks(str(pair[0])) != str(pair[0]):
            stated[column] = str(pair[0])
    return ColumnChoices(headings, stated)
