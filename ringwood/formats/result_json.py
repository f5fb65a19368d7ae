"""The result file. New keys keep the format number; it rises only when a key changes its meaning."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, fields, replace
from typing import Any

from ringwood.formats.json_text import parse_json
from ringwood.inputs.account import account_of
from ringwood.inputs.networks import as_route
from ringwood.inputs.tables.rows import Row
from ringwood.model.equipment import Equipment
from ringwood.model.errors import InputError
from ringwood.model.input_extras import InputAccount
from ringwood.model.network import KINDS, Link
from ringwood.model.problem import Problem
from ringwood.model.result import OperatorStatistics, Progress, Result
from ringwood.model.result_tables import Inventory, link_record
from ringwood.model.streets.streets import FIRST_LAYOUT

FORMAT = 1


def dumps(problem: Problem, result: Result) -> str:
    """One key a line, and one link or node a line."""
    inventory = Inventory(problem, result)
    result = inventory.result
    keys = {
        "format": FORMAT,
        "input": account_of(problem)._asdict(),
        "status": result.status,
        "cost": result.cost,
        "lower_bound": result.lower_bound,
        "gap": result.gap,
        "start_cost": result.start_cost,
        "saving": result.saving,
        "seconds": round(result.seconds, 3),
        "stopped_by": result.stopped_by,
        "simulated": result.simulated,
        "bill_of_materials": [line._asdict() for line in result.bill_of_materials],
        "open_facilities": result.open_facilities,
        "left_out": result.left_out,
        "notes": result.notes,
        "warnings": result.warnings,
        "operators": {name: asdict(statistics) for name, statistics in result.operators.items()},
        "workers": dict(result.workers),
        "history": [step._asdict() for step in result.history],
        "bounds": [{"seconds": seconds, "lower_bound": bound} for seconds, bound in result.bounds],
    }
    lists = {"equipment": [each._asdict() for each in result.equipment]}
    lists["links"] = [link_record(link) for link in result.links]
    for link, route in zip(lists["links"], inventory.street_routes(), strict=False):
        if len(route) > 2 or problem.extras.streets is not None:
            link["route"] = route.tolist()
    if result.loss is not None:
        keys |= {"investment": result.investment, "loss": result.loss, "loss_cost": result.loss_cost}
    if problem.extras.streets is not None:
        keys["street_layout"] = problem.extras.streets.layout
        lists["joints"] = [{"id": name, "position": place} for name, place in result.joints.items()]
        lists["trenches"] = [trench._asdict() for trench in result.trenches]
        lists["exposed"] = [exposure._asdict() for exposure in result.exposed]
    if problem.extras.columns:
        lists["nodes"] = inventory.nodes
    encode = json.JSONEncoder(ensure_ascii=False).encode
    lines = [f' "{key}": {encode(value)}' for key, value in keys.items()]
    lines += [f' "{key}": [' + ",".join(f"\n  {encode(row)}" for row in rows) + "\n ]" for key, rows in lists.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def parse_links(source: str, document: Any) -> list[Link]:
    return _links(source, _result_object(source, document), with_figures=False)


def _links(source: str, document: dict[str, Any], with_figures: bool) -> list[Link]:
    """Only a result along streets lists trenches."""
    links = [_link(row, with_figures) for row in _rows(source, "link", document["links"])]
    is_first = "trenches" in document and document.get("street_layout", FIRST_LAYOUT) == FIRST_LAYOUT
    return [replace(link, in_first_layout=True) for link in links] if is_first else links


def parse_result(source: str, text: str) -> Result | None:
    """All that `dumps` wrote, in this release or an earlier one. None if the file holds only links."""
    document = _result_object(source, parse_json(source, text))
    if document.get("cost") is None or "status" not in document:
        return None
    top = Row(source, document)

    def listed(key: str) -> Any:
        return _member(top, key, dict if key in ("operators", "workers") else list)

    def texts(key: str) -> tuple[str, ...]:
        return tuple(map(str, listed(key)))

    operators = zip(listed("operators"), _rows(source, "operator", listed("operators").values()), strict=True)
    return Result(
        top.choice("status", ("optimal", "feasible", "invalid"), "feasible"),
        _figure(top, "cost"),
        _figure(top, "lower_bound"),
        top.number("seconds", 0.0),
        tuple(_links(source, document, with_figures=True)),
        {name: _statistics(row) for name, row in operators},
        stopped_by=top.text("stopped_by") or "",
        history=tuple(
            Progress(_figure(row, "seconds") or 0.0, _figure(row, "cost") or 0.0, row.text("operator") or "")
            for row in _rows(source, "step", listed("history"))
        ),
        workers=_counts(top, "workers"),
        warnings=texts("warnings"),
        left_out=texts("left_out"),
        open_facilities=texts("open_facilities"),
        notes=texts("notes"),
        bounds=tuple(
            (_figure(row, "seconds") or 0.0, _figure(row, "lower_bound") or 0.0)
            for row in _rows(source, "bound", listed("bounds"))
        ),
        start_cost=_figure(top, "start_cost"),
        simulated=document.get("simulated") is True,
        equipment=tuple(map(_equipment, _rows(source, "equipment", listed("equipment")))),
    )


def parse_input(source: str, text: str) -> InputAccount | None:
    """What was read for a stored result. None if its file does not say."""
    stored = _member(Row(source, _result_object(source, parse_json(source, text))), "input", dict)
    if not stored:
        return None
    row = Row(f"{source}, input", stored)
    unused = Row(row.place, _member(row, "unused_columns", dict))
    return InputAccount(
        sites=_counts(row, "sites"),
        proposed_sites=int(row.number("proposed_sites", 0)),
        total_demand=_figure(row, "total_demand") or 0.0,
        demand_unit=row.text("demand_unit"),
        rated_power=_figure(row, "rated_power"),
        length_unit=row.text("length_unit"),
        crs=row.text("crs"),
        unused_columns={kind: list(map(str, _member(unused, kind, list))) for kind in unused.cells},
        left_out=_counts(row, "left_out"),
        gaps_joined=int(row.number("gaps_joined", 0)),
        warnings=list(map(str, _member(row, "warnings", list))),
    )


def _member(row: Row, key: str, kind: type) -> Any:
    """A list or an object; an empty one if the key is absent."""
    if not isinstance(value := row.cells.get(key, kind()), kind):
        raise row.error(f"{key} is not {'a list' if kind is list else 'an object'}")
    return value


def _counts(row: Row, key: str) -> dict[str, int]:
    counts = Row(row.place, _member(row, key, dict))
    return {name: int(counts.number(name, 0)) for name in counts.cells}


def _result_object(source: str, document: Any) -> dict[str, Any]:
    if not isinstance(document, dict) or not isinstance(document.get("links"), list):
        raise InputError(f'{source}: expected an object with a list under "links"')
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(f"{source}: format {document['format']!r}, but this release reads format {FORMAT}")
    return document


def _rows(source: str, what: str, items: Any) -> list[Row]:
    return [
        Row(f"{source}, {what} {number}", cells if isinstance(cells, dict) else {})
        for number, cells in enumerate(items, 1)
    ]


def _link(row: Row, with_figures: bool = False) -> Link:
    row.needed("from"), row.needed("to")
    bare = str(row.cells["from"]), str(row.cells["to"]), row.choice("kind", KINDS, "link")
    route = None if row.cells.get("route") is None else as_route(row.place, row.cells["route"])
    if not with_figures:
        return Link(*bare, route=route)
    cost, load, length = (_figure(row, key) for key in ("cost", "load", "length"))
    electrical = (_figure(row, key) for key in ("current", "loss", "voltage_drop"))
    names, is_existing = (row.text("cable"), row.text("ring_type")), row.text("status") == "existing"
    return Link(*bare, cost, load, length, *names, route, *electrical, existing=is_existing)


def _equipment(row: Row) -> Equipment:
    place = row.cells.get("position")
    position = None if place is None else as_route(f"{row.place}, position", [place, place])[0]
    load, cost = (row.number(key, 0.0, most=1e300) for key in ("load", "cost"))
    row.needed("id")
    return Equipment(str(row.cells["id"]), row.text("tier"), row.text("type"), position, load, cost)


def _statistics(row: Row) -> OperatorStatistics:
    figures: dict[str, Any] = {each.name: each.default for each in fields(OperatorStatistics)}
    return OperatorStatistics(**{name: type(zero)(_figure(row, name) or 0) for name, zero in figures.items()})


def _figure(row: Row, key: str) -> float | None:
    value = row.number(key, math.nan, least=-1e300, most=1e300)
    return None if math.isnan(value) else value
