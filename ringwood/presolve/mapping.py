"""Between the presolved instance, the solver's problem, and the networks that the user sees."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from ringwood.model import network
from ringwood.model.branch import Branch, links_of
from ringwood.model.facilities.facility_form import Pairs, facility_form
from ringwood.model.problem import ASSIGNMENT, LinkKey, Problem, Role, plain
from ringwood.presolve.forests import acyclic, named_links, oriented, required_pairs
from ringwood.presolve.instance import PresolveInstance
from ringwood.subproblems.construction.shortest_path_tree import paths_to


class Mapping:
    """Builds the solver's `form` of a presolved instance, and converts networks both ways.

    The form has the instance's `nodes` that are still in use, then its `customers`.
    """

    def __init__(self, problem: Problem, instance: PresolveInstance) -> None:
        self.problem, self.instance = problem, instance
        size, supply = len(instance.edges), instance.supply
        role = np.full(size + 1, Role.JUNCTION)  # The last node is the single depot.
        role[supply.end], role[[instance.hub, *instance.tolled, size]] = Role.FACILITY, Role.DEPOT
        is_terminal = np.append(instance.is_terminal, False)
        entries = self._entries(role)
        is_terminal[instance.slack] = role[instance.slack] == Role.FACILITY
        links = Pairs.joined(instance.links(), Pairs.of(entries))
        nodes = np.setdiff1d(np.append(links.start, links.end), [instance.hub])
        self.nodes, self.customers = np.append(instance.hub, nodes), np.unique(supply.start)
        self.number = np.full(size + 1, -1)
        self.number[self.nodes] = np.arange(len(self.nodes))

        def by_node(values: np.ndarray) -> np.ndarray:
            return np.append(np.append(values, 0)[self.nodes], np.zeros(len(self.customers), values.dtype))

        escape = instance.escape
        if escape is not None:
            escape = np.append(np.append(escape[:size], np.inf)[self.nodes], escape[size + self.customers])
        customer = len(self.nodes) + np.searchsorted(self.customers, supply.start)
        self.form = facility_form(
            np.append(role[self.nodes], np.full(len(self.customers), Role.CUSTOMER)),
            links.renumbered(self.number),
            Pairs(customer, self.number[supply.end], supply.cost),
            demand=np.append(np.zeros(len(self.nodes)), instance.demand[self.customers]),
            capacity=by_node(instance.capacity),
            open_cost=by_node(instance.open_cost),
            is_terminal=by_node(is_terminal) > 0,
            single_depot=int(self.number[size]),
            escape=escape,
        )

    def _entries(self, role: np.ndarray) -> list[tuple[int, int, float]]:
        """The free links to the slack and, without depots, to where the tree may start."""
        instance = self.instance
        facilities = np.flatnonzero(role == Role.FACILITY).tolist()
        entries = [(instance.hub, instance.slack, 0.0)] if instance.slack in facilities else []
        if instance.is_rooted:
            return entries
        if instance.is_terminal.any():
            return [*entries, (instance.hub, int(np.argmax(instance.is_terminal)), 0.0)]
        return entries + [(len(instance.edges), node, 0.0) for node in facilities if node != instance.slack]

    def outward(self, branches: Collection[Branch]) -> tuple[network.Link, ...]:
        """The user's network: no dearer than the branches and the instance's fixed cost."""
        problem, instance, nodes = self.problem, self.instance, self.nodes.tolist()
        pairs, supply = set(instance.settled_links), list(instance.settled_supply)
        for one, other, kind in links_of(self.form, branches):
            if kind == ASSIGNMENT:
                supply.append((int(self.customers[one - len(nodes)]), nodes[other]))
            elif self.form.single_depot not in (one, other) and nodes[other] in instance.edges[nodes[one]]:
                pairs.update(instance.edges[nodes[one]][nodes[other]].origin)
        supply = sorted((customer, int(instance.host[node])) for customer, node in supply if node != instance.slack)
        assigned = [(int(instance.owner[each]), host) for each, host in supply if not instance.is_proxy[each]]
        required = required_pairs(problem)
        needed = {host for _, host in supply}.union(np.flatnonzero(problem.must_open).tolist(), *required)
        ordered = sorted(pairs)
        order = np.argsort(problem.link_costs.between(*np.array(ordered, int).reshape(-1, 2).T), kind="stable")
        forest = acyclic(problem, required + [ordered[at] for at in order])
        return named_links(problem, oriented(forest, problem.depots.tolist() or sorted(needed)[:1]), needed, assigned)

    def inward(self, links: Sequence[network.Link]) -> set[LinkKey] | None:
        """The nearest counterpart of a user's network: its assignments that are left, and paths along its links."""
        from scipy.sparse.csgraph import dijkstra

        instance, form, number = self.instance, self.form, {name: node for node, name in enumerate(self.problem.ids)}
        used = {plain(number[link.source], number[link.target])[:2] for link in links if link.kind != "assignment"}
        host = np.full(len(self.problem), -1)
        for link in (link for link in links if link.kind == "assignment"):
            host[number[link.source]] = number[link.target]
        held = np.array([node for pair in used for node in pair] + host[host >= 0].tolist(), int)
        proxies = instance.owner[instance.is_proxy]
        host[proxies] = np.where(np.isin(proxies, held), proxies, -1)
        supply = Pairs.listed(form.assignment_costs)
        offered = instance.host[self.nodes[supply.end]]
        wanted = host[instance.owner[self.customers[supply.start - len(self.nodes)]]]
        order = np.lexsort((supply.cost, ~np.isin(offered, host), offered != wanted, supply.start))
        supply = supply.where(order[np.unique(supply.start[order], return_index=True)[1]])
        arcs, nodes = Pairs.listed(form.link_costs), self.nodes.tolist()
        needed = np.union1d(supply.end, np.flatnonzero(form.must_open))
        edges = [*instance.edges, {}]
        for at, (one, other) in enumerate(zip(arcs.start.tolist(), arcs.end.tolist(), strict=True)):
            edge = edges[nodes[one]].get(nodes[other])
            arcs.cost[at] = (not edge or not used.issuperset(edge.origin)) * (arcs.cost[at] + 1e-6) + 1e-9
        first = needed[self.nodes[needed] != instance.slack][:1]
        arcs = arcs.where((arcs.start != form.single_depot) | np.isin(arcs.end, first))
        arcs.cost[np.isin(self.nodes[arcs.start], list(instance.tolled - set(held.tolist())))] += arcs.cost.sum()
        before = dijkstra(arcs.graph(len(form)), indices=form.depots, min_only=True, return_predecessors=True)[1]
        assigned = {(one, other, ASSIGNMENT) for one, other in np.transpose(supply[:2]).tolist()}
        return paths_to(needed, before) | assigned
