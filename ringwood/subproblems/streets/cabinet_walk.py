"""The kernels' state for an anneal of cabinets, drops and feeders."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ringwood.kernels.streets.cabinets import MOST_CANDIDATES, MOST_REGROUPED, Cabinets
from ringwood.kernels.streets.state import NONE, ROUTE, SHARE, load, new_routing, stretches_of
from ringwood.model.arrays import Flags, Ints
from ringwood.model.branch import Branch
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.streets.street_form import FEEDER, TRENCH, StreetForm, flat_routes
from ringwood.subproblems.streets.graph import PathTree, street_arrays
from ringwood.subproblems.streets.steiner import roots
from ringwood.subproblems.streets.tree_placement import cabinet_branch


class CabinetWalk:
    """The kernels' state for these customers and candidates. `branches` are cabinets, and come first among both.

    A feeder's route in the kernels ends where it meets the feeders that stay.
    """

    def __init__(
        self,
        form: StreetForm,
        branches: Sequence[Branch],
        customers: Ints,
        cabinets: Ints,
        paid: Flags,
        rng: np.random.Generator,
        most_left_out: float = np.inf,
    ) -> None:
        self.form, self.streets, self.nodes = form, street_arrays(form), np.append(customers, cabinets)
        count, depots = len(customers), roots(form)
        staying = paid[FEEDER].copy()
        staying[self.streets.spur[depots][self.streets.spur[depots] != NONE]] = True
        self.feeders = PathTree.of(form.stretches, form.stretches.length, staying, depots)
        route = np.zeros(len(self.nodes), ROUTE)
        route["source"], route["host"] = form.stretches.vertex[self.nodes], NONE
        drops, feeders = route[:count], route[count:]
        drops["group"], drops["rate"], drops["load"] = NONE, form.drop_rate, form.demand[customers]
        drops["longest"] = min(form.longest_drop, form.max_path_length) * CAPACITY_SLACK
        feeders["rate"], feeders["fixed"] = form.rate, form.open_cost[cabinets]
        stretches = self._take_over(branches, drops, feeders)
        self.routing = new_routing(self.streets, route, stretches, paid[TRENCH], SHARE, rng, MOST_REGROUPED + 2)
        self.routing.group_use[0] = paid[FEEDER]
        self.sites = self._sites(count, most_left_out - drops["load"][drops["host"] == NONE].sum())
        load(self.streets, self.routing)

    def branches(self) -> list[Branch]:
        """Those of the open cabinets."""
        form, route, count = self.form, self.routing.route, self.sites.customers
        depot_at = {int(form.stretches.vertex[depot]): depot for depot in form.depots.tolist()}
        order = np.lexsort((self.nodes[:count], route["host"][:count]))
        hosts, branches = route["host"][order], []
        for cabinet in (count + np.flatnonzero(route["is_laid"][count:])).tolist():
            served = order[np.searchsorted(hosts, cabinet) : np.searchsorted(hosts, cabinet, "right")]
            if len(served) or self.sites.must_open[cabinet]:
                feeder, *drops = stretches_of(self.routing, np.append(cabinet, served))
                meeting = int(route["target"][cabinet])
                feeder = np.append(feeder, self.feeders.path(meeting))
                depot = depot_at[int(self.feeders.root[meeting])]
                nodes = self.nodes[np.append(cabinet, served)].tolist()
                branches.append(cabinet_branch(form, depot, nodes, [feeder, *drops]))
        return branches

    def _take_over(self, branches: Sequence[Branch], drops: np.ndarray, feeders: np.ndarray) -> Ints:
        """Marks the branches' routes as laid. Returns their stretches."""
        of_drops, of_feeders, first = [np.zeros(0, np.int32)], [], 0
        for at, branch in enumerate(branches):
            (size, *sizes), stretches = flat_routes(branch)
            own, feeder = drops[first : first + len(sizes)], feeders[at : at + 1]
            own["size"], own["host"], own["target"], own["is_laid"] = sizes, len(drops) + at, feeder["source"], 1
            feeder["size"], feeder["target"] = self._meeting(int(feeder["source"][0]), stretches[:size])
            feeder["is_laid"], feeder["load"] = 1, own["load"].sum()
            of_drops.append(stretches[size:])
            of_feeders.append(stretches[: feeder["size"][0]])
            first += len(sizes)
        return np.concatenate(of_drops + of_feeders)

    def _meeting(self, vertex: int, feeder: Ints) -> tuple[int, int]:
        """Where a feeder first meets the feeders that stay: the number of its stretches up to there, and the vertex.

        Under a limit on paths, a meeting counts only if their way on to the depot is no longer than its own.
        """
        streets, depth = self.streets, self.feeders.cost
        signs = 1 - 2 * (np.arange(len(feeder) + 1) % 2)
        vertices = signs * np.cumsum(np.append(vertex, streets.end_sum[feeder] * signs[1:]))
        left = np.append(streets.length[feeder][::-1].cumsum()[::-1], 0.0) if self.form.limits_paths else 1e300
        meets = (depth[vertices] <= left * CAPACITY_SLACK) & (streets.spur[vertices] == NONE)
        at = int(np.argmax(meets)) if meets.any() else len(feeder)
        return at, int(vertices[at])

    def _sites(self, count: int, spare: float) -> Cabinets:
        form, size, columns = self.form, len(self.nodes), MOST_REGROUPED + 1
        feet, next_here = self.streets.foot[self.routing.route["source"]], np.full(size, NONE, np.int32)
        first_at = np.full((2, len(self.streets.foot)), NONE, np.int32)
        for kind, routes in enumerate(np.split(np.arange(size), [count])):
            order = routes[np.argsort(feet[routes], kind="stable")]
            next_here[order[:-1]] = np.where(feet[order[1:]] == feet[order[:-1]], order[1:], NONE)
            first_at[kind, feet[order[::-1]]] = order[::-1]
        return Cabinets(
            customers=count,
            capacity=np.minimum(form.capacity[self.nodes], form.demand.sum() + 1.0) * CAPACITY_SLACK,
            must_open=form.must_open[self.nodes],
            prize=form.prize[self.nodes],
            spare=np.array([spare], float),
            longest_path=form.max_path_length * CAPACITY_SLACK,
            depth=self.feeders.cost,
            customer_at=first_at[0],
            cabinet_at=first_at[1],
            next_here=next_here,
            chosen=np.zeros(columns, np.int32),
            candidates=np.zeros(MOST_CANDIDATES, np.int32),
            candidate_way=np.zeros(MOST_CANDIDATES),
            slot=np.full(size, NONE, np.int32),
            members=np.zeros(count, np.int32),
            choice=np.zeros(count, np.int32),
            offer=np.empty((count, columns)),
            offer_way=np.empty((count, columns)),
            room=np.zeros(columns),
            detour=np.zeros((columns + 1, columns)),
            mover=np.zeros((columns + 1, columns), np.int32),
        )
