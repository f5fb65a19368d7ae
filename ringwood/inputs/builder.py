"""What a reader found in its input, and the one place where that becomes a validated `Problem`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ringwood.inputs import layout_rules, plausibility
from ringwood.inputs.catalogues import (
    is_rated_by_power,
    parse_cables,
    parse_depot_types,
    parse_ring_types,
    useful_cables,
)
from ringwood.inputs.electrical import electrical_of, lifetime_cables
from ringwood.inputs.geo.area_layers import classified
from ringwood.inputs.geo.areas import AreaFeature, placed
from ringwood.inputs.geo.street_maps import StreetMap
from ringwood.inputs.geo.street_rules import require_streets, street_rules
from ringwood.inputs.listed_links import ListedLinks, unit_of_lengths
from ringwood.inputs.loads import DemandUnit
from ringwood.inputs.tables.link_table import LinkRow
from ringwood.inputs.tables.rows import notice
from ringwood.inputs.tables.units import unit_of
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.costs import Costs
from ringwood.model.equipment import CAPACITY_SLACK, DepotType
from ringwood.model.errors import InputError
from ringwood.model.input_extras import InputExtras
from ringwood.model.metrics import UNROUNDED, flattened, over_ground
from ringwood.model.problem import UNLIMITED, Problem, Role, Topology
from ringwood.model.rules import MAX_NUMBER, Rules
from ringwood.model.rules.compatibility import refuse_unsupported
from ringwood.model.streets.streets import LAYOUT, Streets

MAX_NODES = 250_000
MAX_MATRIX_NODES = 5_000
_CLEARANCE_METRES = 0.5  # Covers what map projections disagree on.


def require_size(source: str, nodes: int, is_matrix: bool = False) -> None:
    """Readers call it as soon as they know the size, so that a refusal comes at once."""
    limit, kind = (MAX_MATRIX_NODES, " for a cost matrix") if is_matrix else (MAX_NODES, "")
    if nodes > limit:
        raise InputError(f"{source}: {nodes:,} nodes, but the limit{kind} is {limit:,}")


@dataclass
class Sites:
    """The nodes of an input. A node's own demand, limit or prize is NaN where it has none."""

    source: str
    role: Ints
    distances: Costs
    ids: list[str] | None = None
    demand: Floats | None = None
    protected: Flags | None = None
    own_capacity: Floats | None = None
    own_max_branches: Floats | None = None
    open_cost: Floats | None = None
    prize: Floats | None = None
    must_open: Flags | None = None
    stop_length: Floats | None = None  # Service times, which count towards the file's own limit on a ring's length.
    assignments: Costs | None = None  # Where they do not follow from `distances`.
    extras: InputExtras = field(default_factory=InputExtras)
    is_plain_benchmark: bool = False  # Its default capacity is for plain capacitated trees alone.
    defaults: Rules = field(default_factory=Rules)
    links: list[LinkRow] = field(default_factory=list)
    streets: list[StreetMap] = field(default_factory=list)
    areas: list[AreaFeature] = field(default_factory=list)
    further_areas: list[AreaFeature] = field(default_factory=list)  # From --area, where a kind need not be stated.
    max_load: Floats | None = None  # In the unit of `max_load_heading`.
    max_load_heading: str | None = None
    shared_names: dict[str, str] = field(default_factory=dict)  # Of several sites: the complaint if a link uses one.
    demand_heading: str | None = None  # It may state the demands' unit.

    def problem(self, chosen: Rules) -> Problem:
        rules, size = self._rules(chosen), len(self.role)
        has_facilities = Role.FACILITY in self.role or rules.facility_spacing is not None
        topology = Topology(rules.topology or (Topology.FACILITY if has_facilities else Topology.TREE))
        ids = tuple(self.ids or (str(row + 1) for row in range(size)))
        if not self.streets:
            require_streets(rules)
        role = self.role.astype(np.int8)
        if rules.max_diameter is not None:
            role[role == Role.DEPOT] = Role.CUSTOMER
        is_customer = role == Role.CUSTOMER
        own_demand, demand_unit = self._demand(rules, is_customer)
        demand_unit = demand_unit._replace(voltage=rules.voltage, power_factor=rules.power_factor)
        demand = _own_or_common(own_demand, is_customer * 1.0, size) * np.isin(role, (Role.CUSTOMER, Role.FACILITY))
        has_loads = rules.max_diameter is None and topology is not Topology.FACILITY
        self._validate(ids, demand, needs_depot=has_loads and rules.depot_spacing is None)
        for row in self.links:
            if shared := self.shared_names.keys() & {row.start, row.end}:
                raise InputError(f"{self.shared_names[min(shared)]}, so {row.place} cannot name it")
            if row.is_assignment and not topology.has_assignments:
                raise InputError(f"{row.place}: an assignment is not supported with topology {topology.value!r}")

        plane, clearance = self._plane()
        extras = replace(self.extras, plane=plane)
        if self.distances.is_sparse and extras.unit_metres is None:
            extras = replace(extras, unit_metres=unit_of_lengths(self.links))
        extras = replace(extras, areas=placed(self.areas, extras) + classified(self.further_areas, extras))
        if rules.cables is not None:
            extras = replace(extras, cable_data=parse_cables(rules.cables, demand_unit, extras.unit_metres))
        extras = replace(extras, electrical=electrical_of(self.source, rules, demand_unit, extras))
        if self.streets and rules.bends:
            raise InputError("bends is not supported together with streets")
        distances, along_streets = self.distances, street_rules(rules, topology, size) if self.streets else None
        if self.streets and extras.streets is None:
            extras = replace(extras, streets=self._laid_out(extras, ids, role, rules, chosen))
        spacing = rules.facility_spacing if topology is Topology.FACILITY else rules.depot_spacing
        if spacing is not None and extras.proposal is None:
            from ringwood.inputs.proposals import with_proposed

            chosen = replace(chosen, topology=topology.value)
            return with_proposed(replace(self, ids=list(ids), extras=extras), chosen).problem(chosen)
        if extras.proposal and plane is not None and rules.clearance is None:  # Proposed sites must not change it.
            rules = replace(rules, clearance=layout_rules.bend_clearance(rules, plane[: extras.proposal.given]) or None)
        is_depot = role == Role.DEPOT
        if not self.streets:
            distances, extras = layout_rules.in_area(self.source, ids, is_depot, distances, rules, extras)
        elif along_streets is None and extras.streets is not None:
            from ringwood.inputs.geo import street_routing

            distances = Costs(size, matrix=street_routing.distances(extras.streets))
        link_costs = _scaled(distances, rules, rules.link_factor)
        cables, losses = () if rules.cables is None else useful_cables(extras.cable_data), None
        if extras.electrical and extras.electrical.loss_price:
            has_idle_links = topology.has_rings or bool((demand[~is_depot] == 0).any())
            cables, losses = lifetime_cables(
                extras.electrical, extras.cable_data, demand, has_idle_links, link_costs.factor
            )
            if losses.is_coarse and along_streets is not None:
                raise InputError(
                    "loss_price is not supported with so many different loads where routes along streets are "
                    "decisions; round the demands"
                )
        listed = ListedLinks(self.links, ids, self.role, demand, demand_unit, rules, extras, cables, losses, has_loads)
        link_costs, assignment_costs, required = listed.laid_over(
            link_costs, _scaled(self.assignments or distances, rules, rules.assignment_factor)
        )
        if along_streets is not None and along_streets.has_joints and topology is Topology.FACILITY:
            link_costs = replace(link_costs, longest=math.inf)  # The limit is on drops: a feeder forks anywhere.
        runs_open = topology is Topology.RING and rules.ring_sizing != "fault"
        routing = layout_rules.routing(self.source, ids, rules, extras)
        most_branches = _own_or_common(self.own_max_branches, rules.max_branches, size)
        depots = [ids[node] for node in np.flatnonzero(role == Role.DEPOT)]
        depot_types = () if rules.depot_types is None else parse_depot_types(rules.depot_types, demand_unit)
        is_opened = role == (Role.FACILITY if topology is Topology.FACILITY else Role.DEPOT)
        problem = Problem(
            ids=ids,
            role=role,
            demand=demand,
            protected=np.zeros(size, bool) if self.protected is None else self.protected & is_customer,
            capacity=_own_or_common(self.own_capacity, rules.capacity, size).clip(
                max=cables[-1].capacity * (1 + runs_open) if cables else math.inf
            ),
            min_branches=np.full(size, rules.min_branches or 0, np.int64),
            max_branches=_counts(most_branches.clip(max=math.inf if rules.max_feeders is None else rules.max_feeders)),
            max_hops=_counts(_own_or_common(None, rules.max_hops, size)),
            height=np.zeros(size, np.int64),
            max_degree=_counts(np.where(is_customer, _own_or_common(None, rules.max_degree, size), math.inf)),
            branch_cost=np.full(size, rules.branch_cost or 0.0),
            open_cost=_own_or_common(self.open_cost, is_opened * (rules.open_cost or 0.0), size),
            must_open=np.zeros(size, bool) if self.must_open is None else self.must_open,
            prize=self._prizes(rules, is_customer | (demand > 0)),
            virtual=np.zeros(size, bool),
            link_costs=link_costs,
            assignment_costs=assignment_costs,
            required=required,
            topology=topology,
            min_ring_size=rules.min_ring_size or 2,
            assign_to_depot=bool(rules.assign_to_depot),
            cables=cables,
            ring_types=() if rules.ring_types is None else parse_ring_types(rules.ring_types, depots, demand_unit),
            max_diameter=rules.max_diameter,
            coverage=rules.coverage or 0.0,
            no_crossings=bool(rules.no_crossings) and routing is None,
            plane=plane,
            clearance=clearance,
            max_path_length=rules.max_path_length or math.inf,
            stop_length=self.stop_length if rules.max_path_length and chosen.max_path_length is None else None,
            street_rules=along_streets,
            routing=routing,
            max_load=self._max_load(demand, demand_unit, depot_types),
            depot_types=depot_types,
            max_depots=rules.max_depots if rules.max_depots and rules.max_depots < len(depots) else UNLIMITED,
            # With one depot it is only that depot's `max_branches`.
            max_feeders=UNLIMITED if rules.max_feeders is None or len(depots) < 2 else rules.max_feeders,
            balanced=bool(rules.balanced),
            bend_clearance=layout_rules.bend_clearance(rules, plane),
            ring_sizing=rules.ring_sizing or "open",
            extras=extras,
        )
        refuse_unsupported(self.source, problem, chosen, has_link_table=bool(self.links))
        plausibility.mind(self.source, problem, chosen, self.own_capacity, self.own_max_branches)
        return problem

    def _max_load(self, demand: Floats, unit: DemandUnit, types: tuple[DepotType, ...]) -> Floats | None:
        """In the unit of the demands: each depot's own limit where that can bind, and at most the largest type's."""
        limits = np.full(len(demand), math.inf)
        if self.max_load is not None and self.max_load_heading is not None and not np.isnan(self.max_load).all():
            own = self.max_load * unit.factor(self.source, self.max_load_heading, unit_of(self.max_load_heading).load)
            limits = np.where(own * CAPACITY_SLACK < demand.sum(), own, math.inf)
        if types:
            return limits.clip(max=types[-1].capacity)
        return limits if np.isfinite(limits).any() else None

    def _demand(self, rules: Rules, is_customer: Flags) -> tuple[Floats | None, DemandUnit]:
        """Without demands, customers of one rated power count as 1. Mixed ones count by it, if the cables do."""
        if rules.rated_power is not None:
            if self.demand is not None:
                raise InputError(f"{self.source}: rated_power is not supported together with a column of demands")
            return None, DemandUnit(rating=rules.rated_power)
        if self.demand is not None:
            return self.demand, DemandUnit(self.demand_heading or "demand")
        rated = np.empty(0) if self.extras.rated_power is None else self.extras.rated_power[is_customer]
        if not len(rated) or np.isnan(rated).any():
            return None, DemandUnit()
        if np.ptp(rated) == 0:
            return None, DemandUnit(rating=float(rated[0]))
        if is_rated_by_power(rules.cables) and rules.capacity is None and self.own_capacity is None:
            notice(f"{self.source}: the cables are rated by power, so each customer's demand is its rated power in MW")
            return self.extras.rated_power, DemandUnit("rated power (MW)")
        return None, DemandUnit()

    def _rules(self, chosen: Rules) -> Rules:
        """A file's defaults give way to the rules that replace them."""
        defaults = self.defaults
        if defaults.max_path_length is not None and chosen.topology not in (None, Topology.RING):
            notice(f"{self.source}: its limit on a route's length is for plain rings, and is left out")
            defaults = replace(defaults, max_path_length=None)
        if chosen.max_diameter is not None:
            defaults = Rules(round=defaults.round)
        elif self.extras.cable_data and chosen.cables is not None:
            defaults = replace(defaults, capacity=None)
        elif defaults.cables is not None and chosen.topology not in (None, Topology.TREE):
            notice(f"{self.source}: its cable types are for trees; here the largest only limits each branch")
            defaults = replace(defaults, cables=None)
        elif self.is_plain_benchmark and (chosen.max_hops is not None or chosen.cables is not None):
            defaults = replace(defaults, capacity=None)
        elif chosen.ring_types is not None:
            defaults = replace(defaults, capacity=None, max_branches=None, min_branches=None)
        return chosen.over(defaults)

    def _prizes(self, rules: Rules, is_customer: Flags) -> Floats:
        """Under a coverage, and with no customer's prize given, any customer may be left out for nothing."""
        is_free = rules.coverage is not None and (self.prize is None or np.isnan(self.prize[is_customer]).all())
        return _own_or_common(self.prize, np.where(is_customer & (not is_free), math.inf, 0.0), len(is_customer))

    def _plane(self) -> tuple[Floats | None, float]:
        points = self.distances.points
        if points is not None and self.distances.metric is over_ground:
            return flattened(points), _CLEARANCE_METRES
        if points is None or points.shape[1] != 2:
            return None, 0.0
        return points, 1e-9 * float(np.ptp(points, axis=0).max()) + 1e-14 * float(np.abs(points).max())

    def _laid_out(self, extras: InputExtras, ids: tuple[str, ...], role: Ints, rules: Rules, chosen: Rules) -> Streets:
        """The streets, with the means to build this problem again in their first layout, which took one file."""
        from ringwood.inputs.geo.street_routing import lay_out

        streets = lay_out(self.streets, extras, ids, role == Role.DEPOT, role == Role.CUSTOMER, rules)
        first = replace(self, streets=[self.streets[-1]._replace(in_first_layout=True)])
        has_first = streets.layout == LAYOUT and not self.further_areas and rules.buffer is None  # It knew no area.
        return streets._replace(in_first_layout=partial(first.problem, chosen)) if has_first else streets

    def _validate(self, ids: tuple[str, ...], demand: Floats, needs_depot: bool) -> None:
        require_size(self.source, len(ids), self.distances.matrix is not None)
        if needs_depot and not (self.role == Role.DEPOT).any():
            raise InputError(
                f"{self.source}: no depot; give a node the role 'depot', or name one with --depot; see --depot-spacing"
            )
        if (wrong := ~((demand >= 0) & (demand <= MAX_NUMBER))).any():
            node = wrong.argmax()
            raise InputError(f"{self.source}: node {ids[node]} has a demand of {demand[node]:g}")
        points, matrix = self.distances.points, self.distances.matrix
        if points is not None and (is_far := ~(np.abs(points) <= MAX_NUMBER).all(axis=1)).any():
            node = is_far.argmax()
            raise InputError(f"{self.source}: node {ids[node]} has the coordinates {points[node].tolist()}")
        if matrix is not None:
            if (wrong := ~((matrix >= 0) & ((matrix <= MAX_NUMBER) | np.isinf(matrix)))).any():
                start, end = np.argwhere(wrong)[0]
                raise InputError(f"{self.source}: from {ids[start]} to {ids[end]} costs {matrix[start, end]:g}")
            if (wrong := matrix != matrix.T).any():
                start, end = np.argwhere(wrong)[0]
                costs = f"{matrix[start, end]:g} one way and {matrix[end, start]:g} the other"
                raise InputError(
                    f"{self.source}: asymmetric costs are not supported ({ids[start]} - {ids[end]}: {costs})"
                )
        if (
            points is None
            and matrix is None
            and not self.links
            and not self.assignments
            and (self.role == Role.CUSTOMER).any()
        ):
            raise InputError(f"{self.source}: no costs; give columns x and y, or lat and lon, or a link table")


def _own_or_common(own: Floats | None, common: Floats | float | None, size: int) -> Floats:
    values = np.full(size, math.inf if common is None else common, float)
    return values if own is None else np.where(np.isnan(own), values, own)


def _counts(limits: Floats) -> Ints:
    return np.minimum(limits, UNLIMITED).astype(np.int64)


def _scaled(distances: Costs, rules: Rules, factor: float | None) -> Costs:
    """Costs from distances, by the rules' rounding, factor and longest link. Listed pairs are distances too."""
    costs = replace(
        distances,
        metric=UNROUNDED.get(distances.metric, distances.metric) if rules.no_round else distances.metric,
        rounded=(distances.rounded or bool(rules.round)) and not rules.no_round,
        factor=1.0 if factor is None else factor,
        longest=math.inf if rules.max_link_length is None else rules.max_link_length,
    )
    unit = (costs.factor or 1.0) if len(costs.listed_pairs) else 1.0
    return replace(costs, listed_costs=costs.of_lengths(costs.listed_costs), listed_factor=unit)
