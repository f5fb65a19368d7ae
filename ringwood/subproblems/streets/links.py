"""Routes the links of trees and rings, and anneals those routes."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ringwood.kernels.streets import links as kernel
from ringwood.kernels.streets.state import APART, AVOID, NONE, ROUTE, SHARE, load, new_routing, stretches_of
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.branch import Branch, assemble
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.path_lengths import longest_path
from ringwood.model.problem import ASSIGNMENT, RETURN, LinkKey, Topology, plain
from ringwood.model.streets.street_form import StreetForm
from ringwood.model.wind.ring_loads import ring_loads
from ringwood.subproblems.operator import Budget
from ringwood.subproblems.streets.branches import NO_ROUTE, Routes, measured, routed_branches, routes_by_link, straight
from ringwood.subproblems.streets.graph import STEP_SECONDS, anneal, cooling, street_arrays

_TRENCH_SHARES = (0.3, 0.05, 0.0)  # For a branch that is too long. More steps share more trench, and take longer.


def laid(
    form: StreetForm, links: Collection[LinkKey], known: Routes, paid: Flags, budget: Budget, rng: np.random.Generator
) -> list[Branch] | None:
    """The branches of these links. One without a known route takes the cheapest.

    A branch that then breaks the limit on paths is laid again as if digging were cheaper. At last it takes the shortest
    routes, and then what ways round the limit allows.
    """
    bare = assemble(straight(form), links) or []
    retries = (0.0,) if form.disjoint else _TRENCH_SHARES
    for trench_share in (1.0, *retries) if form.limits_paths else (1.0,):
        walk = LinkWalk(form, bare, known, paid, rng)
        streets = walk.streets._replace(surcharge=trench_share * walk.streets.surcharge)
        is_laid = kernel.lay_all(streets, walk.routing, trench_share)
        branches = walk.branches() if is_laid else None
        if branches and form.disjoint:
            walk.keep_to_limit(branches)
            kernel.descend(walk.streets, walk.routing, walk.rings)
            branches = walk.branches()
        budget.charge(STEP_SECONDS * walk.routing.tally[0]["work"] + 3e-5 * len(links))
        if branches:
            return branches
        known = (
            _of_valid_branches(form, bare, walk.routes()) if is_laid and form.limits_paths and not form.disjoint else {}
        )
    return None


def _of_valid_branches(form: StreetForm, branches: list[Branch], routes: Routes) -> Routes:
    by_branch = ({link: routes[link] for link in branch.links(form)} for branch in branches)
    return {link: route for own in by_branch if routed_branches(form, own) for link, route in own.items()}


def annealed(
    form: StreetForm,
    branches: list[Branch],
    paid: Flags,
    budget: Budget,
    seconds: float,
    heat: tuple[float, float],
    rng: np.random.Generator,
) -> list[Branch]:
    """The branches after an anneal of their routes and rings' stops, between these two temperatures."""
    walk = LinkWalk(form, branches, routes_by_link(form, branches), paid, rng)
    if not len(walk.routing.route):
        return branches
    walk.keep_to_limit(branches)
    anneal(
        walk.routing,
        lambda moves: kernel.run(walk.streets, walk.routing, walk.rings, moves),
        budget,
        seconds,
        lambda gone: cooling(heat[0], heat[1], gone),
    )
    kernel.descend(walk.streets, walk.routing, walk.rings)
    return walk.branches() or branches


class LinkWalk:
    """The kernels' state for these branches. Row `r` is the link from `nodes[r]` to its parent.

    A link that has a way of its own ends where it starts, so that its route is empty.
    """

    def __init__(
        self, form: StreetForm, branches: list[Branch], known: Routes, paid: Flags, rng: np.random.Generator
    ) -> None:
        self.form, self.streets = form, street_arrays(form)
        self._virtual: Routes = {}
        rows, stretches, demand = list[tuple[float, ...]](), [NO_ROUTE], form.demand.tolist()
        for group, branch in enumerate(branches):
            loads, first, size = branch.loads(demand), len(rows), branch.ring_size
            sized = ring_loads(form, branch.nodes, np.ones(size + 1)) if form.has_cabled_rings else None
            ends = [*zip(branch.nodes, branch.parents, strict=True), (branch.depot, branch.nodes[size - 1])]
            for at, link in enumerate(branch.links(form)):
                if form.virtual[link[0]] or form.virtual[link[1]]:
                    self._virtual[link] = NO_ROUTE
                    continue
                is_head, path = at == len(branch.nodes), known.get(link)
                host = first + (size - 1 if is_head else at - 1 if at else len(branch.nodes))
                carried = 0.0 if is_head else loads[at] - (loads[at + 1] if at + 1 < size else 0.0)
                rated = loads[0] / 2 if form.has_joints else carried if sized is None else sized[at]
                own = (link[2] == ASSIGNMENT, is_head, group, host if is_head or at < size else NONE, carried, rated)
                way = (NONE if path is None else len(path), form.has_own_way(link), form.longest(link))
                rows.append((*ends[at], *own, *way))
                stretches += [] if path is None else [path if link[0] == ends[at][0] else path[::-1]]
        table = np.array(rows, float).reshape(-1, 11).T
        self.nodes, self._parents, is_drop, is_head, self._branch, host = table[:6].astype(np.int64)
        self._is_drop, self._has_own_way = is_drop > 0, table[9] > 0
        route: np.ndarray = np.zeros(len(rows), ROUTE)
        route["source"] = form.stretches.vertex[self.nodes]
        route["target"] = np.where(self._has_own_way, route["source"], form.stretches.vertex[self._parents])
        route["host"], route["load"], route["is_laid"], route["size"] = host, table[6], table[8] >= 0, table[8].clip(0)
        route["group"] = np.where(form.has_joints | (form.disjoint & (host != NONE)), self._branch, NONE)
        route["rate"] = np.where(is_drop, form.drop_rate, form.rate * form.link_price.rate(table[7]))
        route["longest"] = table[10] * CAPACITY_SLACK
        named, is_required, own_price = self._link_table(host != NONE)
        route["fixed"] = np.nan_to_num(own_price[named, named[host]], posinf=0.0) * (host != NONE)
        grouping = SHARE if form.has_joints else AVOID if form.disjoint else APART
        self.routing = new_routing(self.streets, route, np.concatenate(stretches), paid, grouping, rng)
        self.rings = kernel.Rings(
            stops=np.flatnonzero((host != NONE) & (is_head == 0)),
            is_head=is_head > 0,
            named=named,
            is_required=is_required,
            own_price=own_price,
            longest_link=form.longest_link * CAPACITY_SLACK,
            capacity=form.capacity[self.nodes] * CAPACITY_SLACK,
            pool=self._pools(),
            least_size=int(form.min_ring_size),
            longest=form.max_path_length * CAPACITY_SLACK if form.topology.has_rings else np.inf,
            above=np.zeros(0, np.int64),
            own_length=np.where(self._has_own_way, form.link_costs.lengths(self.nodes, self._parents), 0.0),
            way=np.zeros(len(rows)),
            orders=np.zeros((4, len(rows) + 1), np.int32),
        )
        load(self.streets, self.routing)

    def _link_table(self, is_on_ring: Flags) -> tuple[Ints, Flags, Floats]:
        """As `kernel.Rings` has it. A link with a way of its own is priced for a full ring."""
        form, costs, is_named = self.form, self.form.link_costs, self.form.is_named[self.nodes] & is_on_ring
        nodes, row = np.unique(self.nodes[is_named], return_inverse=True)
        named, pairs = np.zeros(len(self.nodes), np.int64), (nodes[:, None], nodes)
        named[is_named] = row + 1
        required = [one * len(form) + other for one, other, kind in form.required if kind != ASSIGNMENT]
        is_required = np.isin(np.minimum(*pairs) * len(form) + np.maximum(*pairs), required)
        full = np.array(min(form.capacity[form.is_real_depot].max(initial=0.0), form.demand.sum()))
        # The kernels do not know such a link's length, so under a limit on paths they make none.
        prices = np.inf if form.limits_paths else form.link_price.paid(costs, *pairs, full)
        own_price = np.where(costs.is_listed(*pairs), prices, np.nan)
        return named, np.pad(is_required, (1, 0)), np.pad(own_price, (1, 0), constant_values=np.nan)

    def _pools(self) -> Ints:
        """So that no trade of stops can overload a depot, or upset the balance."""
        if self.form.balanced:
            return self._branch.copy()
        is_limited = False if self.form.max_load is None else self.form.max_load[self.nodes] < np.inf
        return np.where(is_limited, self.nodes, NONE)

    def keep_to_limit(self, branches: list[Branch]) -> None:
        """Limits each route, so that no path grows too long. `branches` are the walk's, as they are laid now.

        The kernels measure the paths of trees without joints themselves. They also limit a ring's length, so its stops
        are within half the limit. If what hangs off them is within the other half, it shares that out, and the ring is
        free to change. Otherwise all links may grow in proportion.
        """
        if not self.form.limits_paths:
            return
        limit, route = self.form.max_path_length, self.routing.route
        if self.form.topology is Topology.TREE and not self.form.has_joints:
            row_of = np.full(len(self.form), NONE)
            row_of[self.nodes] = np.arange(len(self.nodes))
            self.rings = self.rings._replace(above=row_of[self._parents], longest=limit * CAPACITY_SLACK)
            return
        problem, is_on_ring = measured(self.form, routes_by_link(self.form, branches)), route["host"] != NONE
        way_to_ring: dict[int, float] = {}  # Of each node that hangs off one.
        hanging = np.zeros(len(branches))  # By branch, the longest of those.
        for row in np.flatnonzero(~is_on_ring).tolist():
            way = way_to_ring[self.nodes[row]] = route["length"][row] + way_to_ring.get(self._parents[row], 0.0)
            hanging[self._branch[row]] = max(hanging[self._branch[row]], way)
        is_free = np.array([branch.ring_size > 0 for branch in branches]) & (hanging <= limit / 2)
        is_free[self._branch[self._has_own_way]] = False  # The kernels do not know such a link's length.
        longest = np.where(is_free, 2 * hanging, [longest_path(problem, *branch[:4]) for branch in branches])
        growth = (limit / longest.clip(1e-9 * limit + 1e-300)).clip(1.0)[self._branch] * CAPACITY_SLACK
        own = np.where(is_free[self._branch] & is_on_ring, np.inf, route["length"] * growth)
        route["longest"] = np.minimum(route["longest"], own)
        self.rings = self.rings._replace(stops=self.rings.stops[is_free[self._branch[self.rings.stops]]])

    def branches(self) -> list[Branch] | None:
        return routed_branches(self.form, self.routes())

    def routes(self) -> Routes:
        host, routes = self.routing.route["host"], dict(self._virtual)
        parents = np.where(host == NONE, self._parents, self.nodes[host]).tolist()
        paths = stretches_of(self.routing, np.arange(len(host)))
        for node, parent, is_drop, path in zip(self.nodes.tolist(), parents, self._is_drop, paths, strict=True):
            link = (node, parent, ASSIGNMENT) if is_drop else plain(node, parent)
            routes[(*link[:2], RETURN) if link in routes else link] = path if link[0] == node else path[::-1]
        return routes
