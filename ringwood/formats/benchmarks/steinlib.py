"""SteinLib's STP format: a graph with terminals, which become facilities that must be open, or have a prize."""

from __future__ import annotations

import re

import numpy as np

from ringwood.formats.benchmarks.numbers import numbered_lines, numbers_in
from ringwood.inputs.builder import Sites, require_size
from ringwood.model.costs import Costs
from ringwood.model.errors import InputError
from ringwood.model.facilities.facility_form import Pairs
from ringwood.model.problem import Role
from ringwood.model.rules import Rules

_IDLE_SECTIONS = ("comment", "comments", "coordinates", "tree decomposition")
# For each section, its keys and how many numbers follow each.
_KEYS = {
    "graph": {"nodes": 1, "edges": 1, "e": 3},
    "terminals": {"terminals": 1, "t": 1, "root": 1, "tp": 2, "rootp": 1},
}
_LACKING = {"a": "directed arcs", "arcs": "directed arcs"}

_Entries = dict[str, list[tuple[int, list[float]]]]  # By key: each line's row and numbers.


def is_steinlib(text: str) -> bool:
    return re.search(r"^\s*(33D32945\s|SECTION\s+Graph\s*$)", text[:5000], re.MULTILINE | re.IGNORECASE) is not None


def parse(source: str, text: str) -> Sites:
    """The root, or else the first terminal, is the depot; with only prizes there is none.

    Of parallel edges the cheapest counts.
    """
    entries = _entries(source, text)
    if not entries["nodes"] or not (entries["t"] or entries["tp"]):
        raise InputError(f"{source}: {'no terminals' if entries['nodes'] else 'no line Nodes'}")
    row, (nodes,) = entries["nodes"][-1]
    if nodes % 1 or any(numbers != [nodes] for _, numbers in entries["nodes"]):
        raise InputError(f"{source}, row {row}: expected one whole number of nodes")
    size = int(nodes)
    require_size(f"{source}, row {row}", size)
    for count, key in (("edges", "e"), ("terminals", "t")):
        found = len(entries[key]) + (len(entries["tp"]) if key == "t" else 0)
        for row, (stated,) in entries[count]:
            if stated not in (found, found + (len(entries["rootp"]) if key == "t" else 0)):
                raise InputError(f"{source}, row {row}: announces {stated:g} {count}, but {found} follow")
    roots, prized = entries["root"] + entries["rootp"], [(row, numbers[:1]) for row, numbers in entries["tp"]]
    for row, numbers in entries["e"] + entries["t"] + roots + prized:
        for node in numbers[:2]:
            if node % 1 or not 1 <= node <= size:
                raise InputError(f"{source}, row {row}: {node:g} is not a node from 1 to {size}")
    edges = Pairs.of([(int(one) - 1, int(other) - 1, cost) for _, (one, other, cost) in entries["e"] if one != other])
    edges = Pairs.joined(edges, edges.reversed())
    terminals = [int(numbers[0]) - 1 for _, numbers in roots + entries["t"]]
    role = np.full(size, Role.JUNCTION)
    prize, must_open = np.zeros(size), np.isin(np.arange(size), terminals)
    for _, (node, value) in entries["tp"]:
        prize[int(node) - 1] += value
    role[must_open | (prize > 0)] = Role.FACILITY
    role[terminals[:1]], prize[terminals], must_open[terminals[:1]] = Role.DEPOT, 0.0, False
    must_open &= role == Role.FACILITY
    costs = Costs(size).listing(*edges.where(edges.cheapest()))
    return Sites(
        source, role, costs, must_open=must_open, prize=prize, assignments=Costs(size), defaults=Rules("facility")
    )


def _entries(source: str, text: str) -> _Entries:
    entries: _Entries = {key: [] for keys in _KEYS.values() for key in keys}
    section = None
    for row, line in numbered_lines(text):
        key, *words = line.lower().partition("#")[0].split() or [""]
        if key == "section":
            section = " ".join(words)
            if section not in (*_KEYS, *_IDLE_SECTIONS):
                raise InputError(f"{source}, row {row}: {line.strip()} is not supported")
        elif key in ("end", "eof"):
            section = None
        elif key and section in _KEYS:
            if key in _LACKING:
                raise InputError(f"{source}, row {row}: {_LACKING[key]} are not supported")
            if len(words) != _KEYS[section].get(key):
                raise InputError(f"{source}, row {row}: {line.strip()[:40]!r} is no line of the section {section}")
            entries[key].append((row, numbers_in(source, [(row, " ".join(words))]).tolist()))
    return entries
