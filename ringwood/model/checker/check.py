"""Verifies any network against a problem. It shares no code with the solver, so that it can catch it."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from ringwood.model.checker import limits as check_limits
from ringwood.model.checker import ring_cables
from ringwood.model.checker.depots import with_depot_rules
from ringwood.model.checker.facilities import check_facilities
from ringwood.model.checker.limits import TOLERANCE
from ringwood.model.checker.prices import Prices
from ringwood.model.checker.verdict import Verdict
from ringwood.model.network import Link
from ringwood.model.problem import ASSIGNMENT, Problem, Role, Topology
from ringwood.model.proposed import as_designed
from ringwood.model.rules import MAX_NUMBER


def check_links(problem: Problem, links: Sequence[Link]) -> Verdict:
    """Names every rule that the network breaks, and recomputes its cost. O(links)."""
    problem = as_designed(problem, links)
    if problem.street_rules is not None:
        from ringwood.model.checker.streets import check_routes

        return check_routes(problem, links, check_links)
    if problem.limits_depots:
        return with_depot_rules(problem, links, check_links(problem.without_depot_limits(), links))
    if problem.has_free_routes:
        from ringwood.model.checker.layout import check_layout

        return check_layout(problem, links, check_links)
    if problem.topology is Topology.FACILITY:
        return check_facilities(problem, links)
    inspection = _Inspection(problem)
    inspection.read(links)
    inspection.branches()
    inspection.assignments()
    inspection.totals()
    inspection.limits()
    left_out = tuple(problem.ids[node] for node in inspection.left_out)
    cost = inspection.cost_of_cabled_rings() if problem.has_cabled_rings else inspection.cost()
    return Verdict(cost, tuple(inspection.violations), left_out)


class _Inspection:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.ids = problem, problem.ids
        self.role, self.demand = problem.role.tolist(), problem.demand.tolist()
        self.depots = set(problem.depots.tolist())
        self.violations: list[str] = []
        self.wires: list[tuple[int, int, str]] = []
        self.assigned: list[tuple[int, int]] = []
        self.neighbours: dict[int, list[int]] = defaultdict(list)
        self.on_ring: set[int] = set()
        self.branch_of: dict[int, int] = {}
        self.members: list[list[int]] = []  # By branch, like `depot`.
        self.depot: list[int | None] = []
        self.left_out: list[int] = []
        self.costs: list[tuple[tuple[int, int], float]] = []  # Of the wires, before their cables.
        self.charges: list[float] = []  # All but the wires.

    def name(self, nodes: list[int]) -> str:
        more = f" and {len(nodes) - 5} more" if len(nodes) > 5 else ""
        return ", ".join(self.ids[node] for node in nodes[:5]) + more

    def read(self, links: Sequence[Link]) -> None:
        """Sorts the links into wires and assignments, and prices them."""
        number = {name: node for node, name in enumerate(self.ids)}
        for link in links:
            one, other = number.get(link.source), number.get(link.target)
            if one is None or other is None:
                stranger = link.source if one is None else link.target
                self.violations.append(f"link {link.source} - {link.target}: no node has the id {stranger!r}")
            elif one == other:
                self.violations.append(f"link {link.source} - {link.target} joins a node to itself")
            elif one in self.depots and other in self.depots:
                self.violations.append(f"link {link.source} - {link.target} joins two depots")
            elif link.kind == "assignment":
                self.assigned.append((one, other))
            else:
                self.wires.append((one, other, link.kind))
                self.neighbours[one].append(other)
                self.neighbours[other].append(one)
        for what, pairs, costs in (
            ("link", [wire[:2] for wire in self.wires], self.problem.link_costs),
            ("assignment", self.assigned, self.problem.assignment_costs),
        ):
            each = costs.between([pair[0] for pair in pairs], [pair[1] for pair in pairs]).tolist()
            for pair, price in zip(pairs, each, strict=True):
                if price == math.inf:
                    self.violations.append(
                        f"{what} {self.ids[pair[0]]} - {self.ids[pair[1]]} is forbidden or does not exist"
                    )
                elif what == "link":
                    self.costs.append((pair, price))
                else:
                    self.charges.append(price)

    def cost(self) -> float:
        """Without cable types, each link of a ring carries the demand of its whole branch."""
        if not self.problem.cables and self.problem.link_costs.terms is None:
            return math.fsum([*(cost for _, cost in self.costs), *self.charges])
        prices, loads = Prices(self.problem), check_limits.tree_loads(self.problem, self.neighbours)
        totals, paid = [math.fsum(self.demand[node] for node in members) for members in self.members], []
        for pair, cost in self.costs:
            sites = [node for node in pair if node not in self.depots]
            is_ring = self.on_ring.issuperset(sites)
            load = totals[self.branch_of[sites[0]]] if is_ring else loads.get(frozenset(pair), 0.0)
            paid.append(prices.of(pair, cost, load))
        return math.fsum([*paid, *self.charges])

    def cost_of_cabled_rings(self) -> float:
        """A link that lies on no ring, or on one that no cables fit, gets the largest cable."""
        prices, priced, costs = Prices(self.problem), set(), []
        for ring in ring_cables.rings_in(self.neighbours, sorted(self.depots)):
            if (choice := ring_cables.sized(self.problem, prices, ring)) is None:
                self.violations.append(f"the ring of {self.name(ring[1:-1])} needs a larger cable than there is")
            else:
                priced.update(ring[1:-1])
                costs.append(choice[0])
        most = min(self.problem.cables[-1].capacity, MAX_NUMBER)
        costs += [prices.of(pair, cost, most) for pair, cost in self.costs if priced.isdisjoint(pair)]
        return math.fsum([*costs, *self.charges])

    def branches(self) -> None:
        """Inspects each piece that the wires fall into when the depots are taken away."""
        for first in sorted(self.neighbours.keys() - self.depots):
            if first in self.branch_of:
                continue
            members = [first]
            self.branch_of[first] = len(self.members)
            for node in members:
                for neighbour in self.neighbours[node]:
                    if neighbour not in self.branch_of and neighbour not in self.depots:
                        self.branch_of[neighbour] = len(self.members)
                        members.append(neighbour)
            self.members.append(members)
            self.depot.append(self.shape(members))
        ringed = self.on_ring | self.depots
        for one, other, kind in self.wires:
            actual = "ring" if one in ringed and other in ringed else "tree"
            if kind not in ("link", actual):
                self.violations.append(
                    f"link {self.ids[one]} - {self.ids[other]} is listed as a {kind} link, but is a {actual} link"
                )

    def shape(self, members: list[int]) -> int | None:
        """Holds one branch against the topology. Returns its depot."""
        topology, branch = self.problem.topology, f"the branch of {self.name(members)}"
        ends = [end for node in members for end in self.neighbours[node] if end in self.depots]
        inner_links = (sum(len(self.neighbours[node]) for node in members) - len(ends)) // 2
        if inner_links >= len(members):
            self.violations.append(f"{branch} has a cycle, or a repeated link, that passes no depot")
        if not ends:
            if self.problem.max_diameter is None:
                self.violations.append(f"{branch} reaches no depot")
            elif members is not self.members[0]:
                self.violations.append(f"{branch} is not joined to {self.ids[self.members[0][0]]}")
            return None
        if len(set(ends)) > 1:
            self.violations.append(f"{branch} joins the depots {self.name(sorted(set(ends)))}")
        elif len(ends) > (1 if topology is Topology.TREE else 2):
            self.violations.append(f"{branch} has {len(ends)} links to depot {self.ids[ends[0]]}")
        ring = self.without_leaves(members) if len(ends) > 1 else set()
        self.on_ring |= ring
        if topology is not Topology.TREE and 0 < len(ring) < self.problem.min_ring_size:
            self.violations.append(f"{branch} has a ring of {len(ring)}, least is {self.problem.min_ring_size}")
        if topology in (Topology.RING, Topology.RING_STAR) and len(ring) < len(members):
            loose = self.name([node for node in members if node not in ring])
            self.violations.append(f"{loose}: linked, but on no ring")
        return ends[0]

    def without_leaves(self, members: list[int]) -> set[int]:
        degree = {node: len(self.neighbours[node]) for node in members}
        leaves = [node for node in members if degree[node] == 1]
        for leaf in leaves:
            for neighbour in self.neighbours[leaf]:
                if neighbour in degree:
                    degree[neighbour] -= 1
                    if degree[neighbour] == 1:
                        leaves.append(neighbour)
        return set(members).difference(leaves)

    def assignments(self) -> None:
        times = Counter(customer for customer, _ in self.assigned)
        for customer, supplier in self.assigned:
            fault = None
            if self.problem.topology is not Topology.RING_STAR:
                fault = f"topology {self.problem.topology.value!r} has no assignments"
            elif self.role[customer] != Role.CUSTOMER:
                fault = "only a customer can be assigned"
            elif times[customer] > 1 or customer in self.branch_of:
                fault = "the customer is also connected in another way"
            elif supplier in self.on_ring:
                self.members[self.branch_of[supplier]].append(customer)
            elif supplier not in self.depots:
                fault = "the supplier is on no ring"
            elif not self.problem.assign_to_depot:
                fault = "assignments to a depot are not allowed"
            elif self.on_ring.isdisjoint(self.neighbours.get(supplier, ())):
                fault = "the depot has no ring"
            if fault:
                self.violations.append(f"assignment {self.ids[customer]} - {self.ids[supplier]}: {fault}")

    def totals(self) -> None:
        problem, ids = self.problem, self.ids
        connected = self.branch_of.keys() | {customer for customer, _ in self.assigned}
        if problem.max_diameter is not None and not connected:  # One node is a tree.
            connected.update(problem.customers[:1].tolist())
        for customer in problem.customers.tolist():
            if customer not in connected and problem.prize[customer] < math.inf:
                self.left_out.append(customer)
                self.charges.append(problem.prize[customer])
            elif customer not in connected:
                self.violations.append(f"customer {ids[customer]} is not connected")
            elif customer not in self.on_ring and problem.protected[customer]:
                self.violations.append(f"protected customer {ids[customer]} is on no ring")
        serving: Counter[int | None] = Counter()
        for members, depot in zip(self.members, self.depot, strict=True):
            serving[depot] += any(self.role[node] == Role.CUSTOMER for node in members)
            load = math.fsum(self.demand[node] for node in members)
            if depot is not None and load > problem.capacity[depot] * (1 + TOLERANCE):
                self.violations.append(
                    f"the branch of {self.name(members)} carries {load:.12g}, "
                    f"capacity is {problem.capacity[depot]:.12g}"
                )
        counts = Counter(self.depot)
        for depot in sorted(self.depots):
            least, most = problem.min_branches[depot], problem.max_branches[depot]
            self.charges.append(
                counts[depot] * problem.branch_cost[depot] + bool(counts[depot]) * problem.open_cost[depot]
            )
            if counts[depot] > most:
                self.violations.append(f"depot {ids[depot]} has {counts[depot]} branches, most is {most}")
            if serving[depot] < least:
                self.violations.append(
                    f"depot {ids[depot]} has {serving[depot]} branches with customers, least is {least}"
                )
        assigned = set(self.assigned)
        for one, other, kind in sorted(problem.required):
            if not ((one, other) in assigned if kind == ASSIGNMENT else other in self.neighbours.get(one, ())):
                what = "assignment" if kind == ASSIGNMENT else "link"
                self.violations.append(f"the required {what} {ids[one]} - {ids[other]} is missing")

    def limits(self) -> None:
        problem, faults = self.problem, self.violations
        total = math.fsum(self.demand)
        covered = total - math.fsum(self.demand[node] for node in self.left_out)
        if covered < (problem.coverage - TOLERANCE) * total:
            faults.append(f"the network covers {covered / total:.2%} of the demand, least is {problem.coverage:.2%}")
        if problem.limits_hops:
            faults += check_limits.hop_faults(problem, self.neighbours)
        if problem.limits_paths:
            ring_of = {node: self.branch_of[node] for node in self.on_ring}
            faults += check_limits.path_faults(problem, [wire[:2] for wire in self.wires], self.assigned, ring_of)
        if problem.max_diameter is not None and self.members:
            faults += check_limits.diameter_faults(problem, self.neighbours, self.members[0][0])
        for node, others in sorted(self.neighbours.items()) if problem.limits_degrees else ():
            if len(others) > problem.max_degree[node]:
                faults.append(f"{self.ids[node]} has {len(others)} links, most is {problem.max_degree[node]}")
        if problem.no_crossings:
            faults += check_limits.crossing_faults(problem, [wire[:2] for wire in self.wires] + self.assigned)
        for depot in sorted(self.depots) if problem.ring_types else ():
            rings = (members for members, its in zip(self.members, self.depot, strict=True) if its == depot)
            loads = [math.fsum(self.demand[node] for node in members) for members in rings]
            types = [each for each in problem.ring_types if each.depot in (None, self.ids[depot])]
            chosen = check_limits.ring_type_choice(types, loads)
            self.charges += [each.cost for each in chosen or ()]
            if chosen is None:
                carried = ", ".join(f"{load:.12g}" for load in loads)
                faults.append(f"depot {self.ids[depot]} has no ring types for rings that carry {carried}")
