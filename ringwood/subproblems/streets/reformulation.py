"""Between a user's problem whose routes are decisions, and the `StreetForm` that the operators see."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from itertools import count
from typing import Any

import numpy as np

from ringwood.model.arrays import Floats, Ints
from ringwood.model.branch import Branch, links_of
from ringwood.model.branches_to_links import named_links
from ringwood.model.costs import Costs
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.errors import InfeasibleError
from ringwood.model.feasibility import refuse_if_impossible
from ringwood.model.input_extras import InputExtras
from ringwood.model.network import Link
from ringwood.model.plan import Plan
from ringwood.model.problem import Problem, Topology
from ringwood.model.reformulation import Reformulation, reformulate, ring_type_names
from ringwood.model.streets.street_form import StreetForm, flat_routes, routes_of
from ringwood.model.streets.street_graph import street_graph
from ringwood.model.streets.stretches import StreetReduction
from ringwood.subproblems.streets.branches import (
    NO_ROUTE,
    CableTree,
    demands_by_vertex,
    measured,
    routed_branches,
    routes_by_link,
    straight,
    tapped,
)
from ringwood.subproblems.streets.depot_doors import with_doors
from ringwood.subproblems.streets.graph import PathTree, shrink_factor
from ringwood.subproblems.streets.own_ways import without_link_table
from ringwood.subproblems.streets.steiner import roots, terminals
from ringwood.subproblems.streets.tree_placement import cabinet_branch, with_left_out


def along_streets(problem: Problem) -> Reformulation:
    """Raises if the problem plainly has no network."""
    mapping = _Mapping(problem)
    _refuse_if_out_of_reach(without_link_table(mapping.form))
    if problem.topology is Topology.FACILITY and len(problem.customers):
        _refuse_if_unserved(mapping.form)
    stretches = mapping.plain.stretches
    note = f"{len(mapping.reduction.graph.ends):,} pieces of street were reduced to {len(stretches.ends):,} stretches"
    return Reformulation(mapping.form, lambda links: None, mapping.outward, notes=(note,), start=mapping.start)


class _Mapping:
    def __init__(self, problem: Problem) -> None:
        assert problem.street_rules is not None
        self.problem, self.reduction = problem, StreetReduction(street_graph(problem))
        self.number, stretches = {name: node for node, name in enumerate(problem.ids)}, self.reduction.stretches
        points = stretches.plane[stretches.vertex] * shrink_factor(stretches)
        links, drops = problem.link_costs, problem.assignment_costs
        bare = replace(
            problem,
            link_costs=_straightened(links, points),
            assignment_costs=_straightened(drops, points),
            street_rules=None,
            extras=InputExtras(),
        )
        inner, has_cabinets = bare, problem.topology is Topology.FACILITY
        if not has_cabinets:
            self.usual = reformulate(bare)
            inner = self.usual.problem
            refuse_if_impossible(inner)
        vertex = np.where(inner.virtual, -1, stretches.vertex[[self.number.get(name, 0) for name in inner.ids]])
        own: dict[str, Any] = {each.name: getattr(inner, each.name) for each in fields(Problem)}
        self.plain = StreetForm(
            **own,
            stretches=stretches._replace(vertex=vertex),
            rate=float(links.factor),
            drop_rate=float(drops.factor),
            longest_link=float(links.longest),
            longest_drop=float(drops.longest),
            has_joints=problem.street_rules.has_joints,
            disjoint=problem.street_rules.disjoint,
            link_table=b"".join(map(_listing, (bare.link_costs, bare.assignment_costs))),
        )
        self.form, self.doors = with_doors(self.plain) if has_cabinets else (self.plain, {})

    def outward(self, branches: Collection[Branch]) -> tuple[Link, ...]:
        """The user's network. It costs no more than the plan: where feeders form a cycle, a tree of them is kept."""
        form, ordered, taken = self.form, sorted(branches), set(self.problem.ids)
        names = (name for number in count(1) if (name := f"joint-{number}") not in taken)
        if form.topology is Topology.FACILITY:
            opened = [branch for branch in ordered if not form.is_left_out(branch)]
            return (*self._feeder_links(opened, names), *(link for each in opened for link in self._drops(each)))
        if form.has_joints:
            real = [branch for branch in ordered if not form.virtual[branch.depot]]
            return tuple(link for branch in real for link in self._tapped_links(branch, names))
        routes, between = routes_by_link(form, ordered), defaultdict(list)
        for key, route in routes.items():
            between[frozenset((form.ids[key[0]], form.ids[key[1]]))].append((key, route))
        links = []
        for link in named_links(measured(form, routes), ordered, ring_type_names(self.problem)):
            key, route = between[frozenset((link.source, link.target))].pop(0)
            if form.has_own_way(key):
                links.append(link)
                continue
            start = key[0]
            points, length = self._points(start, route), float(form.stretches.length[route].sum())
            cost = link.cost and link.length and link.cost * (length / link.length) * (link.cost > 1e-100)
            links.append(
                replace(link, cost=cost, length=length, route=points[:: 1 if form.ids[start] == link.source else -1])
            )
        return tuple(links)

    def start(self, links: Sequence[Link]) -> Plan | None:
        """The plan of a network that has passed `check`, and whose routes list every vertex; None if it has none."""
        form = self.form
        along = [self.reduction.stretches_along(link.route or ()) for link in links]
        if form.topology is Topology.FACILITY:
            branches = self._cabinets_of(links, along)
        elif form.has_joints:
            branches = self._tapped_of(links, along)
        else:
            branches = self._branches_of(links, along)
        return None if branches is None else Plan(form, branches)

    def _points(self, node: int, route: Ints) -> tuple[tuple[float, float], ...]:
        return self.reduction.route(int(self.form.stretches.vertex[node]), route.tolist())

    def _drops(self, branch: Branch) -> Iterator[Link]:
        form = self.form
        for node, route in zip(branch.nodes[1:], routes_of(branch)[1:], strict=True):
            length, ends = float(form.stretches.length[route].sum()), (form.ids[node], form.ids[branch.nodes[0]])
            demand = float(form.demand[node])
            yield Link(*ends, "assignment", form.drop_rate * length, demand, length, route=self._points(node, route))

    def _feeder_links(self, branches: list[Branch], names: Iterator[str]) -> Iterator[Link]:
        form, cabinets = self.plain, [branch.nodes[0] for branch in branches]
        depots = sorted({*form.depots.tolist()}.difference(self.doors).union(branch.depot for branch in branches))
        feeders = np.concatenate([NO_ROUTE, *(routes_of(branch)[0] for branch in branches)])
        demands = np.array([form.demand[list(branch.nodes)].sum() for branch in branches])
        in_streets, loads = feeders[feeders < len(form.stretches.ends)], demands_by_vertex(form, cabinets, demands)
        tree = CableTree.of(form, form.stretches.vertex[depots].tolist(), in_streets, loads)
        assert tree is not None, "each feeder leads to a depot"
        return self._tree_links(tree, depots, dict(zip(cabinets, demands.tolist(), strict=True)), names)

    def _tapped_links(self, branch: Branch, names: Iterator[str]) -> Iterator[Link]:
        form, root = self.form, int(self.form.stretches.vertex[branch.depot])
        tree = CableTree.of(form, [root], flat_routes(branch)[1], demands_by_vertex(form, branch.nodes))
        assert tree is not None, "a branch's routes join its nodes"
        return self._tree_links(tree, [branch.depot], {node: float(form.demand[node]) for node in branch.nodes}, names)

    def _tree_links(
        self, tree: CableTree, depots: list[int], demands: Mapping[int, float], names: Iterator[str]
    ) -> Iterator[Link]:
        """One link from each site or fork of the tree to the next towards the root. Other forks are joints."""
        form, vertex_of = self.plain, self.plain.stretches.vertex
        sites, forks = defaultdict(list), dict.fromkeys([*tree.up, -1], 0)
        for node in demands:
            sites[int(vertex_of[node])].append(node)
        for parent, _ in tree.up.values():
            forks[parent] += 1
        name_at = {int(vertex_of[depot]): form.ids[depot] for depot in depots}
        for vertex, (parent, stretch) in tree.up.items():
            here = sites.get(vertex, [])
            # A branch has one link to its depot, so a tree that forks at the depot does so at a joint.
            is_named = parent >= 0 and (here or forks[vertex] > 1)
            if is_named or (parent < 0 and form.topology is Topology.TREE and forks[vertex] + len(here) > 1):
                above, route = (vertex, []) if parent < 0 else (parent, [stretch])
                while above not in name_at:
                    above, route = tree.up[above][0], [*route, tree.up[above][1]]
                target, name_at[vertex] = name_at[above], form.ids[here.pop(0)] if here else next(names)
                yield self._tree_link(name_at[vertex], target, vertex, route, tree.load[vertex])
            for node in here:
                yield self._tree_link(form.ids[node], name_at[vertex], vertex, [], demands[node])

    def _tree_link(self, source: str, target: str, vertex: int, route: list[int], load: float) -> Link:
        form, length = self.form, float(self.form.stretches.length[route].sum())
        step = int(form.link_price.step(np.array(load)))
        cost, cable = (
            form.rate * length * float(form.link_price.rates[step]),
            form.cables[step].name if form.cables else None,
        )
        return Link(source, target, "tree", cost, load, length, cable, route=self.reduction.route(vertex, route))

    def _walk(self, start: int, end: int, stretches: Ints) -> Ints | None:
        """A route between two nodes: these stretches if they lead there in order, and else the shortest way in them."""
        first, last = self.form.stretches.vertex[[start, end]].tolist()
        vertex = first
        for one, other in self.form.stretches.ends[stretches].tolist():
            vertex = one + other - vertex if vertex in (one, other) else -1
        if vertex == last:
            return stretches
        tree = CableTree.of(self.form, [last], stretches, {first: 0.0})
        return None if tree is None else np.array(tree.path(first), np.int64)

    def _branches_of(self, links: Sequence[Link], along: list[Ints]) -> list[Branch] | None:
        form, between, routes = self.form, defaultdict(list), {}
        for link, stretches in zip(links, along, strict=True):
            between[frozenset((link.source, link.target))].append((link.source, stretches))
        for one, other, kind in sorted(self.usual.inward(links) or ()):
            route: Ints | None = NO_ROUTE
            if not form.virtual[[one, other]].any() and not form.has_own_way((one, other, kind)):
                source, stretches = between[frozenset((form.ids[one], form.ids[other]))].pop()
                route = self._walk(one, other, stretches if source == form.ids[one] else stretches[::-1])
            if route is None:
                return None
            routes[one, other, kind] = route
        return routed_branches(form, routes) if routes else None

    def _cabinets_of(self, links: Sequence[Link], along: list[Ints]) -> list[Branch] | None:
        form, feeders = self.form, [NO_ROUTE]
        served: dict[int, dict[int, Ints]] = {
            node: {} for node in np.flatnonzero(form.must_open & form.mandatory).tolist()
        }
        for link, stretches in zip(links, along, strict=True):
            if link.kind != "assignment":
                feeders += [
                    stretches,
                    *(self.doors.get(self.number.get(end, -1), NO_ROUTE) for end in (link.source, link.target)),
                ]
            elif (route := self._walk(self.number[link.source], self.number[link.target], stretches)) is not None:
                served.setdefault(self.number[link.target], {})[self.number[link.source]] = route
            else:
                return None
        tree = CableTree.of(form, roots(form).tolist(), np.concatenate(feeders), demands_by_vertex(form, served))
        if tree is None:
            return None
        depot_at, branches = {int(form.stretches.vertex[depot]): depot for depot in form.depots.tolist()}, []
        for cabinet, drops in served.items():
            root = vertex = int(form.stretches.vertex[cabinet])
            while tree.up[root][0] >= 0:
                root = tree.up[root][0]
            routes = [np.array(tree.path(vertex), np.int64), *drops.values()]
            branches.append(cabinet_branch(form, depot_at[root], [cabinet, *drops], routes))
        return with_left_out(form, branches, form.customers)

    def _tapped_of(self, links: Sequence[Link], along: list[Ints]) -> list[Branch] | None:
        """The links point towards the depot."""
        form, below, branches = self.form, defaultdict(list), []
        link_from = {link.source: at for at, link in enumerate(links)}
        for at, link in enumerate(links):
            below[link_from.get(link.target, -1)].append(at)
        for gate in below[-1]:
            own = [gate]
            for at in own:
                own += below[at]
            nodes = [self.number[links[at].source] for at in own if links[at].source in self.number]
            if nodes:
                branches.append(
                    tapped(form, self.number[links[gate].target], nodes, np.concatenate([along[at] for at in own]))
                )
        real = [branch for branch in branches if branch is not None]
        bare = [Link(form.ids[one], form.ids[other]) for one, other, _ in links_of(form, real)]
        whole = self.usual.inward(bare) or set()
        slack = routed_branches(form, dict.fromkeys(whole - links_of(form, real), NO_ROUTE))
        is_valid = len(real) == len(branches) and Plan.from_links(straight(form), whole) is not None
        return real + (slack or []) if is_valid else None


def _straightened(costs: Costs, points: Floats) -> Costs:
    """Of the listed pairs, only those stay that are forbidden or have a way of their own."""
    stays = np.isinf(costs.listed_costs) | np.isin(costs.listed_pairs, [] if costs.terms is None else costs.terms.pairs)
    pairs, prices = costs.listed_pairs[stays], costs.listed_costs[stays]
    return Costs(
        costs.size, None, points, factor=costs.factor, listed_pairs=pairs, listed_costs=prices, terms=costs.terms
    )


def _listing(costs: Costs) -> bytes:
    """Rounded, as lengths on the earth differ in the last bit between machines."""
    lengths = costs.lengths(*np.divmod(costs.listed_pairs, costs.size))
    return np.concatenate([costs.listed_pairs, costs.listed_costs.round(2), lengths.round(3)]).tobytes()


def _refuse_if_out_of_reach(form: StreetForm) -> None:
    stretches, ids = form.stretches, form.ids
    needed, every = (
        np.flatnonzero(form.mandatory & np.isin(stretches.vertex, terminals(form))),
        np.ones(len(stretches.length), bool),
    )
    if not len(needed):
        return
    way = PathTree.of(stretches, stretches.length, every, roots(form)).cost[stretches.vertex]
    way *= 1 + (form.protected | (form.topology is Topology.RING))
    node = needed[np.argmax(way[needed])]
    if np.isinf(way[node]):
        raise InfeasibleError(f"no street joins {ids[node]} to a depot")
    way[form.is_real_junction & (form.topology is not Topology.RING)] = 0.0  # Its own way has no limit.
    node = needed[np.argmax(way[needed])]
    if way[node] > form.max_path_length * CAPACITY_SLACK and not form.virtual.any():
        limit = f"max_path_length is {form.max_path_length:.10g}"
        raise InfeasibleError(f"{ids[node]} needs at least {way[node]:.10g} along the streets, and {limit}")


def _refuse_if_unserved(form: StreetForm) -> None:
    stretches, ids, every = form.stretches, form.ids, np.ones(len(form.stretches.length), bool)
    customers, cabinets = form.customers[form.mandatory[form.customers]], form.facilities
    if not len(cabinets):
        raise InfeasibleError("there is no candidate facility; list some, or give facility_spacing")
    least = max(form.demand[customers].sum(), form.demand.sum() - form.most_left_out)
    if least > form.capacity[cabinets].sum() * CAPACITY_SLACK:
        served = f"the facilities serve at most {form.capacity[cabinets].sum():.12g}"
        raise InfeasibleError(f"the customers need {least:.9g} in all, but {served}")
    if not len(customers):
        return
    node = customers[np.argmax(form.demand[customers])]
    if form.demand[node] > form.capacity[cabinets].max() * CAPACITY_SLACK:
        most = f"capacity is {form.capacity[cabinets].max():.12g}"
        raise InfeasibleError(f"customer {ids[node]} needs {form.demand[node]:.12g}, {most}")
    drop = PathTree.of(stretches, stretches.length, every, stretches.vertex[cabinets]).cost[stretches.vertex]
    node = customers[np.argmax(drop[customers])]
    if drop[node] > form.longest_drop * CAPACITY_SLACK:
        limit = f"max_link_length is {form.longest_drop:.10g}"
        raise InfeasibleError(f"customer {ids[node]} is {drop[node]:.10g} from the nearest facility, and {limit}")
