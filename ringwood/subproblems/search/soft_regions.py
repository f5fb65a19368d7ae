"""A region as a `SoftInstance`, from tables that each worker builds once for the whole problem."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.neighbour_lists import neighbour_lists
from ringwood.kernels.common.sparse_costs import SparseCosts, sparse_costs
from ringwood.kernels.soft.instance import DEPOT, NEAR_DEPOTS, NEIGHBOURS, NONE, PLACE, SITE, RegionCosts, SoftInstance
from ringwood.kernels.soft.loads import most_slots
from ringwood.model import metrics
from ringwood.model.arrays import Floats, Ints
from ringwood.model.branch_table import BranchTable
from ringwood.model.costs import Costs
from ringwood.model.depot_limits import DepotShare, is_free
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import ASSIGNMENT, PLAIN, Problem, Role
from ringwood.model.rules import supporting
from ringwood.subproblems.construction.prizes import prizes_of
from ringwood.subproblems.operator import Region
from ringwood.subproblems.worker_cache import once_a_worker

_SCALE_NEIGHBOURS = 5  # A node's scale follows the mean cost of the links to so many of its nearest customers.
# How closely it does, from 0 (one scale for all) to 1. More lets dense and sparse parts freeze at the same time, but
# heats the sparse parts, in which most of the cost lies.
_LOCAL_SCALE = 0.4
_FIRST_PRICE = 0.75  # Of what a branch's links to its depot would cost for each unit of its capacity.
# The rules that a move is priced by before it is made.
_UNGUARDED = supporting("cables", "junctions", "prizes", "protected", "max_load", "max_feeders", "balanced")
_FINEST_GRAIN = 1e-6  # Of the mean demand: what balanced loads are rounded to, if the demands are not whole numbers.


class _WholeCosts(NamedTuple):
    """`RegionCosts`, before there is a region."""

    costs: SparseCosts
    listed_length: Floats
    place: np.ndarray
    longest: float
    limits_links: bool  # Whether some link between real nodes is missing or too long.

    @staticmethod
    def of(problem: Problem, costs: Costs) -> _WholeCosts:
        """Over ground, the chord stands in for the arc. At 100 km it is shorter by one part in 100,000."""
        starts, ends = np.divmod(costs.listed_pairs, costs.size)
        is_real = ~problem.virtual[starts] & ~problem.virtual[ends]
        starts, ends, listed = starts[is_real], ends[is_real], costs.listed_costs[is_real]
        real = replace(costs, longest=np.inf, listed_pairs=costs.listed_pairs[is_real], listed_costs=listed)
        priced = sparse_costs(real)
        has_points = costs.matrix is None and costs.points is not None
        is_straight = has_points and costs.metric in (metrics.euclidean, metrics.over_ground)
        has_gaps = costs.is_sparse or (costs.matrix is not None and np.isinf(costs.matrix).any())
        limits_links = costs.longest < np.inf or has_gaps or np.isinf(listed).any()
        place = np.zeros(costs.size, PLACE)
        place["x"], place["y"], place["z"], place["name"] = *priced.points.T, np.arange(costs.size)
        place["is_irregular"] = np.isin(place["name"], [starts, ends]) | (not is_straight)
        return _WholeCosts(priced, costs.lengths(starts, ends), place, float(costs.longest), bool(limits_links))

    def at(self, nodes: Ints) -> RegionCosts:
        place = self.place[nodes]
        return RegionCosts(self.costs, self.listed_length, place, not place["is_irregular"].any(), self.longest)


class _Tables(NamedTuple):
    """The arrays are by node."""

    links: _WholeCosts
    hanging: _WholeCosts
    has_assignments: bool  # Whether a customer may be assigned to a real node.
    near: Ints  # (nodes, NEIGHBOURS), padded with NONE.
    site: np.ndarray  # What a record of SITE holds in every region.
    required: Ints  # (rows, 3): each real required link from either end that is a site, sorted.
    own_row: Ints
    own_price: Floats
    unit: float  # The mean demand.
    grain: float  # Every demand is a multiple of this.
    usual_length: float


@once_a_worker
def _tables(problem: Problem) -> _Tables:
    costs = problem.link_costs
    sites = np.flatnonzero((problem.role != Role.DEPOT) & ~problem.virtual)
    required = np.array(sorted(link for link in problem.required if not problem.virtual[link[0]]), int).reshape(-1, 3)
    reaching = replace(costs, longest=np.inf)
    guiding = sparse_costs(reaching, [tuple(link) for link in required[required[:, 2] == PLAIN]])
    near = neighbour_lists(reaching, guiding, sites, NEIGHBOURS)
    counts = (problem.role[near.nodes] == Role.CUSTOMER) & (near.costs >= 0) & np.isfinite(near.costs)
    counts &= counts.cumsum(axis=1) <= _SCALE_NEIGHBOURS
    local = np.ma.masked_array(near.costs, ~counts).mean(axis=1).filled(np.inf)
    known = local[np.isfinite(local) & (local > 0)]
    usual = float(np.minimum(known, 5 * np.median(known)).mean()) if len(known) else 1.0
    scale = usual * np.where(np.isfinite(local), local / usual, 1.0).clip(0.05, 20) ** _LOCAL_SCALE
    links = hanging = _WholeCosts.of(problem, costs)
    if has_assignments := problem.topology.has_assignments:
        hanging = _WholeCosts.of(problem, problem.assignment_costs)
        has_assignments = not problem.assignment_costs.is_sparse or len(hanging.costs.listed_end) > 0
    reversed_links = required[required[:, 2] != ASSIGNMENT][:, [1, 0, 2]]
    required = np.concatenate([required, reversed_links])
    demands, unit = problem.demand[problem.customers], float(problem.demand[problem.customers].mean()) or 1.0
    whole = demands / demands[demands > 0].min(initial=np.inf) if (demands % 1).any() else demands
    grain = np.gcd.reduce(whole.astype(np.int64)) * unit / whole.mean() if whole.any() and not (whole % 1).any() else 0
    lengths = costs.lengths(np.nonzero(counts)[0], near.nodes[counts])
    site = np.zeros(len(problem), SITE)
    site["scale"], site["demand"] = scale * (float(problem.link_price.rates[0]) or 1.0), problem.demand / unit
    site["prize"], site["max_degree"], site["protected"] = prizes_of(problem), problem.max_degree, problem.protected
    site["is_junction"] = problem.role == Role.JUNCTION
    site["stop_length"] = 0.0 if problem.stop_length is None else problem.stop_length
    own = problem.link_price.own_prices(costs)
    listed = (
        np.repeat(np.arange(len(problem)), np.diff(links.costs.listed_start)) * len(problem) + links.costs.listed_end
    )
    own_row = np.full(len(listed), NONE)
    own_row[np.searchsorted(listed, own.start * len(problem) + own.end)] = np.arange(len(own.start))
    steps = np.stack([own.kept, own.new], axis=2).reshape(len(own.start), 2 * len(problem.link_price.rates))
    return _Tables(
        own_row=own_row,
        own_price=np.column_stack([own.capacity / unit, steps]),
        links=links,
        hanging=hanging if has_assignments else links,
        has_assignments=has_assignments,
        near=near.nodes,
        site=site,
        required=required[problem.role[required[:, 0]] != Role.DEPOT],
        unit=unit,
        grain=max(float(grain) / unit, _FINEST_GRAIN),
        usual_length=float(np.median(lengths)) if lengths.any() else 1.0,
    )


class SoftRegion:
    """The region's usable depots come first, then its sites branch by branch, and then those that are left out.

    `part` is the share of each depot's spare load, or overload, that this region answers for, as other tasks see the
    same.
    """

    def __init__(self, whole: Problem, region: Region, part: float = 1.0) -> None:
        self._whole, self._tables = whole, (tables := _tables(whole))
        table = BranchTable.of(region.branches)
        used = set(table.depot.tolist())
        # The kernels know no opening costs, so they open no depot.
        real = (share for share in region.depots if share.most > 0 and not whole.virtual[share.depot])
        shares = [share for share in real if share.depot in used or share.outside or is_free(whole, share.depot)]
        depots = np.array([share.depot for share in shares])
        self.nodes = nodes = np.concatenate([depots, table.nodes, np.array(region.spare, int)])
        self._number = number = np.full(len(whole) + 1, NONE, np.int32)  # The last entry is for the padding.
        number[nodes] = np.arange(len(nodes))
        self.start = table.renumbered(number)
        self.rows = np.append(nodes, np.full(most_slots(len(nodes)) if whole.topology.has_rings else 0, depots[0]))
        slack = next((share for share in region.depots if whole.virtual[share.depot]), None)
        self.slack_depot = None if slack is None else slack.depot
        links, site, depot = tables.links.at(self.rows), tables.site[nodes], self._depot_records(shares, slack, part)
        required = np.column_stack([number[tables.required[:, :2]], tables.required[:, 2]])
        required = required[(required[:, :2] != NONE).all(axis=1)]
        required = required[np.argsort(required[:, 0], kind="stable")]
        starts = np.searchsorted(required[:, 0], np.arange(len(nodes) + 1))
        site["first_required"], site["last_required"] = starts[:-1], starts[1:]
        site["near_depots"][:, : len(depots)] = self._near_depots(depots)
        limits_paths = not whole.features.isdisjoint(("max_hops", "max_path_length"))
        limits_links = tables.links.limits_links or tables.hanging.limits_links
        self.instance = SoftInstance(
            links=links,
            hanging=tables.hanging.at(self.rows) if tables.has_assignments else links,
            link_price=whole.link_price._replace(limits=whole.link_price.limits / tables.unit),
            site=site,
            depot=depot,
            near=number[tables.near[nodes]],
            required=np.ascontiguousarray(required[:, 1:]),
            own_row=tables.own_row,
            own_price=tables.own_price,
            depots=len(depots),
            max_feeders=int(region.feeders),
            min_ring_size=int(whole.min_ring_size),
            spread=float(whole.demand.max()) / tables.unit if whole.balanced else np.inf,
            grain=tables.grain,
            longest_path=float(whole.max_path_length) * (1 + CAPACITY_SLACK) / 2,
            usual_length=tables.usual_length,
            has_rings=whole.topology.has_rings,
            has_trees=whole.topology.has_trees,
            has_assignments=tables.has_assignments,
            has_optional_sites=bool(np.isfinite(site["prize"][len(depots) :]).any()),
            limits_loads=bool(np.isfinite(depot["max_load"]).any()),
            limits_paths=limits_paths,
            limits_degrees=whole.limits_degrees,
            limits_links=limits_links,
            is_guarded=limits_links or not whole.features <= _UNGUARDED,
        )

    def _near_depots(self, depots: Ints) -> Ints:
        if len(depots) <= NEAR_DEPOTS:
            return np.arange(len(depots))
        near = self._whole.link_costs.nearest(self.nodes, depots, NEAR_DEPOTS, beyond_longest=True)
        return self._number[near].clip(0)

    def _depot_records(self, shares: list[DepotShare], slack: DepotShare | None, part: float) -> np.ndarray:
        whole, unit, demand = self._whole, self._tables.unit, self._whole.demand[self.nodes]
        record = np.zeros(len(shares) + 1, DEPOT)
        depots, least, most, outside, load = np.array([*shares, slack or DepotShare(0, 0, 0)]).T[:5]
        depots = depots.astype(int)
        record["min_branches"], record["max_branches"], record["branches_outside"] = least, most, outside
        record["branch_cost"], record["max_hops"] = whole.branch_cost[depots], whole.max_hops[depots]
        record["capacity"] = np.minimum(whole.capacity[depots] * CAPACITY_SLACK / unit, demand.sum() / unit + 1.0)
        max_load = np.full(len(depots), np.inf) if whole.max_load is None else whole.max_load[depots]
        max_load[:-1] = np.minimum(max_load[:-1], [share.type_capacity for share in shares])
        max_load[-1] = np.inf if slack is None else whole.capacity[slack.depot]
        own = np.bincount(self.start.depot, self.start.sums(demand), len(depots))
        own[-1] = demand.sum() - own.sum()
        record["max_load"] = (load + own + part * (max_load * CAPACITY_SLACK - load - own)) / unit
        record["load_outside"] = load / unit
        return record

    def first_prices(self) -> Floats:
        """For each node an estimate of the price of capacity, from its depot's distance."""
        whole, start, rules = self._whole, self.start, self.instance.depot
        depot, prices = np.repeat(start.depot, np.diff(start.start)), np.zeros(len(self.nodes))
        costs = replace(whole.link_costs, longest=np.inf)
        direct = np.nan_to_num(costs.between(self.nodes[start.nodes], self.nodes[depot]), posinf=0.0)
        legs = np.repeat(np.where(start.ring_size > 0, 2.0, whole.link_price.rates[-1]), np.diff(start.start))
        prices[start.nodes] = (_FIRST_PRICE * legs * direct + rules["branch_cost"][depot]) / rules["capacity"][
            depot
        ].clip(1.0)
        return prices
