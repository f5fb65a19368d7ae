"""Verifies a network of connected facilities. It shares no code with the solver."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

from ringwood.model.checker.limits import TOLERANCE, outwards, path_faults
from ringwood.model.checker.verdict import Verdict
from ringwood.model.network import Link
from ringwood.model.problem import ASSIGNMENT, Problem, Role


def check_facilities(problem: Problem, links: Sequence[Link]) -> Verdict:
    inspection = _Inspection(problem)
    inspection.read(links)
    inspection.trees()
    inspection.supply()
    inspection.absences()
    if problem.limits_paths:
        wires = [(one, other) for one, others in inspection.neighbours.items() for other in others if one < other]
        assigned = [(one, other) for one, others in inspection.suppliers.items() for other in others if one != other]
        inspection.violations += path_faults(problem, wires, assigned, {})
    return Verdict(
        math.fsum(inspection.charges),
        tuple(inspection.violations),
        tuple(problem.ids[node] for node in sorted(inspection.left_out)),
        tuple(problem.ids[node] for node in sorted(inspection.opened) if problem.role[node] == Role.FACILITY),
    )


class _Inspection:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.ids = problem, problem.ids
        self.role, self.demand = problem.role.tolist(), problem.demand.tolist()
        self.violations: list[str] = []
        self.charges: list[float] = []
        self.neighbours: dict[int, list[int]] = defaultdict(list)
        self.suppliers: dict[int, list[int]] = defaultdict(list)  # By customer.
        self.connected: set[int] = set()
        self.opened: set[int] = set(problem.must_open.nonzero()[0].tolist())
        self.left_out: list[int] = []

    def is_customer(self, node: int) -> bool:
        return self.role[node] == Role.CUSTOMER or self.demand[node] > 0

    def read(self, links: Sequence[Link]) -> None:
        """Sorts the links into trees and assignments, and prices them."""
        problem, number = self.problem, {name: node for node, name in enumerate(self.ids)}
        for is_assignment, costs in ((False, problem.link_costs), (True, problem.assignment_costs)):
            known = []
            for link in (link for link in links if (link.kind == "assignment") == is_assignment):
                name = f"{'assignment' if is_assignment else 'link'} {link.source} - {link.target}"
                if strangers := [end for end in (link.source, link.target) if end not in number]:
                    self.violations.append(f"{name}: no node has the id {strangers[0]!r}")
                elif link.kind == "ring":
                    self.violations.append(f"{name} is listed as a ring link, but topology 'facility' has no rings")
                else:
                    known.append((name, number[link.source], number[link.target]))
            prices = costs.between([each[1] for each in known], [each[2] for each in known]).tolist()
            listed, take = set(costs.listed_pairs.tolist()), self.assignment if is_assignment else self.wire
            for (name, one, other), price in zip(known, prices, strict=True):
                fault = take(one, other, one * len(problem) + other in listed)
                if fault or (price == math.inf and one != other):
                    self.violations.append(f"{name}{fault or ' is forbidden or does not exist'}")
                elif one != other:
                    self.charges.append(price)

    def wire(self, one: int, other: int, is_listed: bool) -> str | None:
        roles = [self.role[one], self.role[other]]
        if one == other:
            return " joins a node to itself"
        if roles == [Role.DEPOT, Role.DEPOT]:
            return " joins two depots"
        if Role.CUSTOMER in roles and not is_listed:
            return ": a customer is assigned, and the tree passes it only by a listed link"
        self.neighbours[one].append(other)
        self.neighbours[other].append(one)
        return None

    def assignment(self, customer: int, supplier: int, is_listed: bool) -> str | None:
        if not self.is_customer(customer):
            return ": only a customer can be assigned"
        self.suppliers[customer].append(supplier)
        if self.role[supplier] not in (Role.DEPOT, Role.FACILITY):
            return ": the supplier is no facility"
        self.opened.add(supplier)
        if self.role[supplier] == Role.DEPOT and not (self.problem.assign_to_depot or is_listed):
            return ": assignments to a depot are not allowed"
        return None

    def trees(self) -> None:
        """Each depot has a tree of its own. Without depots there is one tree, which may be a single facility."""
        problem, ids = self.problem, self.ids
        roots = problem.depots.tolist()
        if not roots:
            prized = [node for node in problem.facilities.tolist() if not self.is_customer(node)]
            dearest = sorted((node for node in prized if problem.prize[node]), key=lambda node: -problem.prize[node])
            roots = [*sorted(self.opened), *sorted(self.neighbours), *dearest][:1]
        goal = "a depot" if len(problem.depots) or not roots else ids[roots[0]]
        seen: set[int] = set()
        for first in [*roots, *sorted(self.neighbours.keys() | self.opened)]:
            if first in seen:
                continue
            members = outwards(self.neighbours, [first])
            seen.update(members)
            if sum(len(self.neighbours.get(node, ())) for node in members) >= 2 * len(members):
                self.violations.append(f"the tree of {ids[first]} has a cycle, or a repeated link")
            if len(depots := sorted(node for node in members if self.role[node] == Role.DEPOT)) > 1:
                self.violations.append(f"one tree joins the depots {', '.join(ids[node] for node in depots)}")
            if first in roots:
                self.connected.update(members)
            else:
                named = min(self.opened.intersection(members), default=first)
                what = "open facility " if named in self.opened else ""
                self.violations.append(f"{what}{ids[named]} is not joined to {goal}")
        for depot in problem.depots.tolist():
            if branches := len(self.neighbours.get(depot, ())):
                self.opened.add(depot)
                self.charges.append(branches * problem.branch_cost[depot])
        self.charges += [problem.open_cost[node] for node in self.opened]

    def supply(self) -> None:
        demands = defaultdict(list)
        for customer, suppliers in sorted(self.suppliers.items()):
            if len(suppliers) > 1:
                self.violations.append(f"customer {self.ids[customer]} is assigned {len(suppliers)} times")
            for supplier in suppliers:
                demands[supplier].append(self.demand[customer])
        for supplier, served in sorted(demands.items()):
            load, capacity = math.fsum(served), self.problem.capacity[supplier]
            if load > capacity * (1 + TOLERANCE):
                name = f"{Role(self.role[supplier]).name.lower()} {self.ids[supplier]}"
                self.violations.append(f"{name} serves {load:.12g}, capacity is {capacity:.12g}")

    def absences(self) -> None:
        """A facility that is a customer too has the customer's prize."""
        problem, ids = self.problem, self.ids
        for node, prize in enumerate(problem.prize.tolist()):
            if node not in self.suppliers if self.is_customer(node) else prize and node not in self.connected:
                if prize == math.inf:
                    self.violations.append(f"customer {ids[node]} is not connected")
                else:
                    self.left_out.append(node)
                    self.charges.append(prize)
        total = math.fsum(self.demand)
        covered = total - math.fsum(self.demand[node] for node in self.left_out)
        if covered < (problem.coverage - TOLERANCE) * total:
            self.violations.append(
                f"the network covers {covered / total:.2%} of the demand, least is {problem.coverage:.2%}"
            )
        for one, other, kind in sorted(problem.required):
            if other not in (self.suppliers if kind == ASSIGNMENT else self.neighbours).get(one, ()):
                what = "assignment" if kind == ASSIGNMENT else "link"
                self.violations.append(f"the required {what} {ids[one]} - {ids[other]} is missing")
