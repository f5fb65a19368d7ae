"""Adds the candidates of `depot_spacing` and `facility_spacing` to an input's sites."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from ringwood.inputs.account import unaccounted
from ringwood.inputs.geo.area_candidates import over_area
from ringwood.inputs.geo.lattice import Lattice
from ringwood.inputs.geo.projections import WGS84, transformed
from ringwood.inputs.geo.street_candidates import APART, StreetPlaces
from ringwood.inputs.geo.street_first_cabinets import first_cabinets
from ringwood.inputs.layout_rules import bend_clearance
from ringwood.inputs.tables.rows import notice
from ringwood.model.arrays import Floats
from ringwood.model.errors import InputError
from ringwood.model.input_extras import InputExtras, Proposal
from ringwood.model.metrics import earth_centred, euclidean, euclidean_rounded_up, over_ground
from ringwood.model.problem import Problem, Role, Topology
from ringwood.model.proposed import METRES_A_DEGREE, decimals_of, id_at, places_of
from ringwood.model.rules import Rules
from ringwood.model.streets.joints import with_places
from ringwood.model.streets.streets import FIRST_LAYOUT
from ringwood.model.wind.ground import Ground

if TYPE_CHECKING:
    from ringwood.inputs.builder import Sites

_MOST_DEPOTS = 5_000
_HALVINGS = 12  # Of a spacing that is too wide to have a candidate in the area.


def with_proposed(sites: Sites, rules: Rules, named: tuple[str, ...] = (), has_candidates: bool = True) -> Sites:
    """With the proposed sites of these ids, and with the candidates.

    The sites must have their ids and any streets, and the rules must state the topology.
    """
    extras, taken, is_depot = sites.extras, sites.ids or [], rules.topology != Topology.FACILITY
    role, spacing = (Role.DEPOT, rules.depot_spacing) if is_depot else (Role.FACILITY, rules.facility_spacing)
    assert spacing is not None
    is_metric = sites.distances.metric in (euclidean, euclidean_rounded_up, over_ground)
    if extras.plane is None or sites.distances.matrix is not None or not is_metric:
        raise InputError(f"{sites.source}: depot_spacing needs lengths that come from coordinates")
    if is_depot and (rules.open_cost, rules.depot_types, rules.max_depots) == (None, None, None):
        notice("depot_spacing: each proposed depot is free; price them with --open-cost or --depot-types")
    decimals, rebuild = decimals_of(spacing, extras.degrees is not None), partial(_rebuilt, sites, rules)
    proposal = Proposal("depot" if is_depot else "cabinet", decimals, len(taken), rebuild, named, has_candidates)
    if not is_depot and extras.streets is not None and extras.streets.layout == FIRST_LAYOUT:
        extras, ids = first_cabinets(extras, spacing, np.flatnonzero(sites.role == role), taken)
    else:
        extras, ids = _placed(sites, rules, proposal, role, spacing)
    if is_depot and len(ids) > _MOST_DEPOTS:
        raise InputError(f"depot_spacing {spacing:g} proposes {len(ids):,} depots, but the limit is {_MOST_DEPOTS:,}")
    return _extended(sites, replace(extras, proposal=proposal), ids, role)


def _rebuilt(sites: Sites, rules: Rules, named: tuple[str, ...], has_candidates: bool) -> Problem:
    return unaccounted(lambda: with_proposed(sites, rules, named, has_candidates).problem(rules))


def _placed(
    sites: Sites, rules: Rules, proposal: Proposal, role: Role, spacing: float
) -> tuple[InputExtras, list[str]]:
    """The extras with the proposed sites' places, and their ids. A place follows from its id alone."""
    extras, ground = sites.extras, Ground(sites.extras)
    streets = None if extras.streets is None else StreetPlaces(extras)
    pairs = zip(proposal.named, places_of(proposal, proposal.named), strict=True)
    ids = [name for name, place in pairs if extras.degrees is None or (np.abs(place) <= (180, 90)).all()]
    if proposal.has_candidates:
        given = np.vstack([np.asarray(extras.plane)[sites.role == role], ground.to_plane(places_of(proposal, ids))])
        points, taken = _candidates(sites, rules, streets, spacing, given), {*(sites.ids or ()), *ids}
        places = ground.from_plane(points[np.lexsort(points.T)])
        ids += [name for name in dict.fromkeys(id_at(proposal, place) for place in places) if name not in taken]
    if streets is None:
        return with_places(extras, places_of(proposal, ids)), ids
    last_digit = 10.0**-proposal.decimals * (1.0 if extras.degrees is None else METRES_A_DEGREE)
    extras, is_placed = streets.with_sites(ground.to_plane(places_of(proposal, ids)), last_digit)
    return extras, [name for name, has_place in zip(ids, is_placed, strict=True) if has_place]


def _candidates(sites: Sites, rules: Rules, streets: StreetPlaces | None, spacing: float, given: Floats) -> Floats:
    """Points of the plane, none of them close to one that is given."""
    extras, rule = sites.extras, "facility_spacing" if rules.topology == Topology.FACILITY else "depot_spacing"
    for own in spacing / 2.0 ** np.arange(_HALVINGS):
        lattice = Lattice(extras, own, rule)
        if streets is None:
            points = over_area(sites.source, extras, lattice, rules.buffer, bend_clearance(rules, extras.plane))
        else:
            points = streets.spread_out(lattice)
        points = points[KDTree(given).query(points)[0] > APART * own]
        if len(points):
            return points
    raise InputError(f"{sites.source}: {rule} finds no free place near the sites")


def _extended(sites: Sites, extras: InputExtras, ids: list[str], role: Role) -> Sites:
    """With these further sites, whose places the extras have. They state no demand, cost or limit."""
    given, more = len(sites.role), len(ids)
    if extras.xy is not None and extras.degrees is not None and extras.crs and more:
        extras.xy[given:] = transformed(extras.degrees[given:], WGS84, extras.crs)
    points = np.asarray(extras.plane) if extras.degrees is None else earth_centred(*extras.degrees.T[::-1])
    blanks = {"role": role, "stop_length": 0.0}
    columns: dict[str, Any] = {
        name: np.append(own, np.full(more, blanks.get(name, False if own.dtype == bool else np.nan)))
        for name, own in vars(sites).items()
        if isinstance(own, np.ndarray)
    }
    distances = replace(sites.distances, size=len(points), points=points)
    return replace(sites, ids=[*(sites.ids or ()), *ids], distances=distances, extras=extras, **columns)
