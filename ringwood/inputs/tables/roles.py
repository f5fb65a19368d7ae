"""The role of each site. That of a cabinet or a transformer depends on what else the network has."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ringwood.inputs.tables.column_names import ROLES
from ringwood.inputs.tables.header_detection import Table
from ringwood.inputs.tables.rows import Row
from ringwood.model.arrays import Ints
from ringwood.model.errors import InputError
from ringwood.model.problem import Role, Topology
from ringwood.model.rules import Rules

_ROLES = {role.name.lower(): role for role in Role}


def site_roles(
    tables: Sequence[Table], defaults: Sequence[str | None], depots: Sequence[int], rules: Mapping[str, Any]
) -> Ints:
    """`defaults` has each table's role for rows without one. `depots` are the rows that --depot names."""
    rows = [row for table in tables for row in table.rows]
    words = [_word(row, default) for table, default in zip(tables, defaults, strict=True) for row in table.rows]
    for row_number in depots:
        words[row_number] = "depot"
    present, chosen = set(words), Rules.parse(dict(rules))
    has_facilities = "facility" in present or chosen.facility_spacing is not None
    has_facilities = chosen.topology == Topology.FACILITY if chosen.topology else has_facilities
    has_others_to_serve = "customer" in present

    def role(word: str, row: Row) -> Role:
        if word == "cabinet":
            return Role.FACILITY if has_facilities and has_others_to_serve else Role.CUSTOMER
        if word == "transformer":  # It feeds the customers, unless it is itself a load on another depot.
            is_load = not (has_others_to_serve or "cabinet" in present) or row.number("demand", 0.0) > 0
            return Role.CUSTOMER if "depot" in present and is_load else Role.DEPOT
        return _ROLES[word]

    return np.array([role(word, row) for word, row in zip(words, rows, strict=True)])


def _word(row: Row, default: str | None) -> str:
    try:
        return row.choice("role", (*_ROLES, "cabinet", "transformer"), default or "customer", ROLES)
    except InputError as error:
        raise InputError(f"{error} (if the column holds no roles, give --column role= and --depot)") from None
