"""Set partitioning under `Routing`: assembles neighbouring branches anew from pooled and newly priced ones.

The linear program is the relaxation's. Its duals guide a beam search, which also knows the detours that the branches
force on each other, and their balance.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ringwood.model.branch import links_of
from ringwood.model.branch_table import BranchTable
from ringwood.model.plan import Plan
from ringwood.model.problem import Problem
from ringwood.subproblems import regions
from ringwood.subproblems.operator import Budget, Outcome, Task
from ringwood.subproblems.piece import Piece
from ringwood.subproblems.recombination.partitioning_lp import PartitioningLP
from ringwood.subproblems.search.annealing import Annealer
from ringwood.subproblems.wind.beam_search import BeamSearch
from ringwood.subproblems.wind.parameters import BeamParameters
from ringwood.subproblems.wind.relaxation import relaxation, relaxed_region
from ringwood.subproblems.wind.relaxed_operators import under_true_rules

_MOST_NODES = 300  # In one task. With more, the linear program takes most of the time.
_PROGRAM_SHARE = 0.55  # Of a task's time: the most for the linear program. The beam search gets the rest.
_LAST_PRICING = 120  # Moves from each branch of the program's solution, to find the branches that are nearly as good.
_FIRST_WIDTH, _WIDENING, _MOST_WIDTH = 256, 4, 16384  # Of the beam. It widens for as long as it is full and time lasts.
_SHARED_COLUMNS = 2000  # The most that a task gives to the pool. More help later tasks, but are more to send.


def partition(problem: Problem, task: Task[BeamParameters], budget: Budget) -> Outcome:
    """The task's region is the whole network, of which it picks its own part."""
    parameters, piece = task.parameters, Piece(relaxation(problem), relaxed_region(problem, task.region))
    rng = np.random.default_rng(task.seed)
    is_free = _pick_branches(piece, parameters.whole_share, rng)
    present, staying = (piece.start_table.take(np.flatnonzero(flags)) for flags in (is_free, ~is_free))
    if not present.rows:
        return Outcome(promise=0.0)
    part = budget.part(budget.left * len(present.nodes) / len(piece.start_table.nodes))
    annealer = Annealer(piece, task, part)
    master = _solved_program(task, annealer, present, staying)
    if master is None:
        budget.charge(part.work)
        return Outcome()
    stock = _promising(master, parameters.columns)
    search = BeamSearch(problem, master, BranchTable.joined([stock, present]), present.rows)
    found = _widening(search, parameters.margin * annealer.scale, part)
    budget.charge(part.work)
    networks = [BranchTable.joined([table, staying]).renumbered(piece.nodes) for table in found]
    best = _best_new(problem, task, networks, budget)
    result = under_true_rules(problem, task, best, budget, parameters.repair_share * part.spent) if best else Outcome()
    candidates = stock.take(np.arange(stock.rows)[:_SHARED_COLUMNS][::-1])
    return replace(result, candidates=piece.export_branches(candidates))


def _pick_branches(piece: Piece, whole_share: float, rng: np.random.Generator) -> np.ndarray:
    """For each of the piece's branches, whether it is to be assembled anew. None is, unless two or more fit."""
    finder, table = regions.RegionFinder(piece.problem, rng), piece.start_table
    finder.plan = Plan(piece.problem, table.branches())
    pick = regions.several_branches if rng.random() < whole_share else regions.mostly_some_branches
    region = pick(finder, _MOST_NODES)
    return np.isin(table.nodes[table.start[:-1]], region.nodes() if region else [])


def _solved_program(
    task: Task[BeamParameters], annealer: Annealer, present: BranchTable, staying: BranchTable
) -> PartitioningLP | None:
    """The linear program after column generation and capacity cuts; None if HiGHS gave up."""
    instance, until = annealer.instance, _PROGRAM_SHARE * annealer.budget.seconds
    stock = BranchTable.joined(map(annealer.piece.import_branches, (task.pool, task.candidates)))
    master = PartitioningLP(annealer, stock, task.parameters.pricing, keeps_balance=False)
    if staying.rows:
        master.fix(staying)
    row = master.count_row
    if not instance.assign_to_depot:
        master.lower[row] = math.ceil(instance.demand[master.open].sum() / (instance.capacity.max() or 1.0) - 1e-9)
    master.program.bound_rows(np.array([row]), master.lower[[row]], master.upper[[row]])
    master.add(BranchTable.joined([present, master.stock.take(np.arange(master.stock.rows)[-600:])]))
    if not master.generate(25, 0.7 * until) or not master.tighten(task.parameters.cut_rounds, until):
        return None
    master.price(_LAST_PRICING, annealer.scale)
    return master


def _promising(master: PartitioningLP, count: int) -> BranchTable:
    """The branches of least reduced cost, best first."""
    stock = master.stock.distinct()
    stock = stock.take(np.flatnonzero(stock.sums(master.instance.mandatory.astype(int))))
    return stock.take(np.argsort(master.reduced_costs(stock), kind="stable")[:count])


def _widening(search: BeamSearch, margin: float, budget: Budget) -> list[BranchTable]:
    """The networks of ever wider beams that are estimated within `margin` of the best, best first."""
    found: list[tuple[float, BranchTable]] = []  # Each with its estimate above the program's cost.
    allowance, width = search.gap + margin, _FIRST_WIDTH
    while width <= _MOST_WIDTH:
        began = budget.spent
        networks, was_full = search.run(allowance, width)
        found = sorted(found + [(allowance - left, table) for left, table in networks], key=lambda each: each[0])
        allowance = min(allowance, found[0][0] + margin) if found else allowance
        if not was_full or budget.left < 0.7 * _WIDENING * (budget.spent - began):
            break
        width *= _WIDENING
    return [table for estimate, table in found if estimate < allowance]


def _best_new(problem: Problem, task: Task[BeamParameters], networks: list[BranchTable], budget: Budget) -> Plan | None:
    """Of the first few networks that differ from the task's, the one that costs least as routed; in the relaxation."""
    seen, costs = {frozenset(links_of(problem, task.region.branches))}, {}
    for network in networks:
        links = frozenset(links_of(problem, network.branches()))
        if links not in seen and len(seen) <= task.parameters.routed and not budget.cancelled():
            seen.add(links)
            budget.charge(4e-5 * len(problem))
            if plan := Plan.from_links(problem, links):
                costs[links] = plan.cost
    return Plan.from_links(relaxation(problem), min(costs, key=costs.__getitem__)) if costs else None
