"""A coordinator's snapshot on disk: one NumPy archive of plain arrays with a JSON header. It holds no pickle."""

from __future__ import annotations

import hashlib
import io
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from ringwood.coordinator.snapshot import Anneal, Snapshot, Totals
from ringwood.formats import files
from ringwood.model.branch import links_of
from ringwood.model.branch_table import BranchTable, RoutedTable
from ringwood.model.errors import InputError
from ringwood.model.plan import Plan
from ringwood.model.problem import Problem
from ringwood.model.result import OperatorStatistics
from ringwood.model.rules import RULES
from ringwood.model.streets.street_form import StreetForm, flat_routes
from ringwood.subproblems.operator import Cut

FORMAT = 1
FILE_NAME = "checkpoint.npz"


class Checkpoint:
    """The file `checkpoint.npz` in a folder, which is made if need be."""

    def __init__(self, folder: str, problem: Problem) -> None:
        self.location = files.inside(folder, FILE_NAME)
        self._problem, self._digest = problem, digest(problem)
        files.make_folder(folder)
        files.require_writable(self.location)

    def save(self, memory: Snapshot) -> None:
        """Replaces the file atomically. Raises `InputError` if it cannot be written."""
        header = {
            "format": FORMAT,
            "problem": self._digest,
            "ledger": asdict(memory.totals),  # The key is fixed by the format.
            "sizes": memory.sizes,
            "cuts": memory.cuts,
        }
        arrays: dict[str, Any] = {"solved": np.array(memory.solved, np.int64)}
        for name, table in (("best", memory.best), ("pool", memory.pool), ("candidates", memory.candidates)):
            arrays |= _arrays_of(name, table) if table else {}
        if (anneal := memory.anneal) is not None:
            header["anneal"] = anneal[3:]
            arrays |= _arrays_of("anneal", anneal.branches) | {"unchecked": anneal.unchecked, "prices": anneal.prices}
        arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **arrays)
        files.write_atomically(self.location, content.getvalue())

    def is_of_problem(self) -> bool:
        """Whether the file is there, can be read, and has this problem's fingerprint."""
        try:
            with np.load(io.BytesIO(files.read_bytes(self.location)), allow_pickle=False) as archive:
                return bool(json.loads(archive["header"].tobytes())["problem"] == self._digest)
        except Exception:  # `load` says what is wrong.
            return False

    def load(self) -> Snapshot | None:
        """None if there is no checkpoint yet. One that cannot be used is refused, and left as it is."""
        if not files.exists(self.location):
            return None
        content = files.read_bytes(self.location)
        advice = "It is left as it is; move it away, or name another folder"
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as archive:
                return self._memory(dict(archive))
        except InputError as error:
            raise InputError(f"{self.location}: {error}. {advice}") from None
        except Exception:  # Damage shows as any of a dozen errors of zipfile, NumPy and json.
            raise InputError(f"{self.location}: the checkpoint is truncated or damaged. {advice}") from None

    def _memory(self, arrays: dict[str, np.ndarray]) -> Snapshot:
        header = json.loads(arrays["header"].tobytes())
        if header["format"] != FORMAT:
            raise InputError(f"the checkpoint has format {header['format']}, but this release reads format {FORMAT}")
        if header["problem"] != self._digest:
            raise InputError("the checkpoint belongs to another instance, or to other rules")
        best: BranchTable | None = None
        if "best_routes" in arrays:
            best = _table(arrays, "best")
            routed = Plan(self._problem, best.branches())
            is_whole = all(
                len(flat_routes(each)[0]) == len(each.nodes) + (each.ring_size > 0) for each in routed.branches.values()
            )
            if not is_whole or (routed.gate_of[self._problem.mandatory] < 0).any():
                raise ValueError("the network is not valid")
            if _has_ways_round(routed):
                best = None
        elif "best_cost" in arrays:
            plan = Plan.from_links(self._problem, links_of(self._problem, _table(arrays, "best").branches()))
            if plan is None:
                raise ValueError("the network is not valid")
            best = BranchTable.of(list(plan.branches.values()))
        anneal = None
        if "anneal" in header:
            anneal = Anneal(_table(arrays, "anneal"), arrays["unchecked"], arrays["prices"], *header["anneal"])
        totals = Totals(**header["ledger"] | {"warnings": []})
        totals.operators = {name: OperatorStatistics(**each) for name, each in header["ledger"]["operators"].items()}
        return Snapshot(
            totals=totals,
            best=best,
            pool=_table(arrays, "pool"),
            candidates=_table(arrays, "candidates"),
            cuts=[Cut(family, tuple(anchors), tuple(nodes)) for family, anchors, nodes in header["cuts"]],
            solved=arrays["solved"].tolist(),
            sizes={name: (size, seconds) for name, (size, seconds) in header["sizes"].items()},
            anneal=anneal,
        )


def _arrays_of(name: str, table: BranchTable) -> dict[str, np.ndarray]:
    arrays = {f"{name}_{part}": array for part, array in table._asdict().items()}
    if isinstance(table, RoutedTable):
        arrays[f"{name}_routes"] = np.frombuffer(b"".join(table.routes), np.uint8)
        arrays[f"{name}_route_ends"] = np.cumsum([len(routes) for routes in table.routes])
    return arrays


def _table(arrays: dict[str, np.ndarray], name: str) -> BranchTable:
    table = BranchTable(*(arrays[f"{name}_{part}"] for part in BranchTable._fields))
    if f"{name}_routes" not in arrays:
        return table
    routes = np.split(arrays[f"{name}_routes"], arrays[f"{name}_route_ends"][:-1])
    return RoutedTable.with_routes(table, [part.tobytes() for part in routes])


def _has_ways_round(plan: Plan) -> bool:
    """Whether a stored ring shares a street that `check` sees a way round. The first layout's rule saw fewer."""
    from ringwood.subproblems.streets.branches import shares_needlessly

    form = plan.problem
    return isinstance(form, StreetForm) and any(shares_needlessly(form, each) for each in plan.branches.values())


def digest(problem: Problem) -> str:
    """A hash of the problem's nodes, costs and rules. It is part of the format, so an old problem's must not change."""
    rules: list[Any] = [problem.topology.value, int(problem.min_ring_size), bool(problem.assign_to_depot)]
    rules += [[cable[1:] for cable in problem.cables], problem.max_diameter, problem.no_crossings]
    if problem.is_routed or problem.limits_depots:
        limits = None if problem.max_load is None else problem.max_load.tolist()
        rules += [problem.is_routed, "bends" in problem.features, problem.balanced, problem.max_feeders, limits]
        rules += [f"{problem.bend_clearance:.6g}"]
    rules += [problem.ring_sizing] if problem.has_cabled_rings else []
    total = hashlib.sha256(json.dumps([problem.ids, sorted(problem.required), rules]).encode())
    parts = [problem.role, problem.demand, problem.protected, problem.capacity]
    parts += [problem.min_branches, problem.max_branches, problem.max_hops, problem.max_degree]
    parts += [problem.branch_cost, problem.open_cost, problem.must_open, problem.prize]
    for costs in () if isinstance(problem, StreetForm) else (problem.link_costs, problem.assignment_costs):
        total.update(f"{costs.metric.__name__} {costs.rounded} {float(costs.factor)} {float(costs.longest)}".encode())
        points = costs.points
        if points is not None and points.shape[1] == 3:  # Sines differ in the last bit between machines.
            points = points.round(2)
        parts += [part for part in (costs.matrix, points, costs.listed_pairs, costs.listed_costs) if part is not None]
    if problem.limits_paths:
        parts += [np.array([problem.max_path_length]), *[each for each in [problem.stop_length] if each is not None]]
        parts += problem.link_costs.stated_lengths() + problem.assignment_costs.stated_lengths()
    if isinstance(problem, StreetForm):
        rates = [problem.rate, problem.drop_rate, problem.longest_link, problem.longest_drop]
        ends, length, trench, _, vertex, _ = problem.stretches
        parts += [
            np.array([*rates, problem.has_joints, problem.disjoint]),
            ends,
            length.round(3),
            trench.round(2),
            vertex,
            np.frombuffer(problem.link_table),
        ]
    for rule in (RULES[name] for name in sorted(problem.features)):
        parts += [] if rule.fingerprint is None else [np.asarray(rule.fingerprint(problem))]
    for part in parts:
        total.update(np.ascontiguousarray(part, "<f8").tobytes())
    return total.hexdigest()
