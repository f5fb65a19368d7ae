"""Which piece of street each site joins, where raw streets have loose fragments and some sites lie far off."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.sparse import csgraph

from ringwood.inputs.geo.street_cutting import Cutting
from ringwood.inputs.geo.street_edges import as_graph, cheapest_of_each
from ringwood.inputs.geo.street_lines import Lines
from ringwood.inputs.tables.rows import notice
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.errors import InputError
from ringwood.model.metrics import euclidean

# A site is far off if its spur is both this many times the median spur, and this share of the streets' extent.
# Lower values would warn of every farmhouse.
_FAR_SPURS, _FAR_SHARE = 20, 0.25
_MAIN = -1  # The number of the set of streets that the others only cross.
# If the streets that share vertices make up this much of the length, the file has a vertex at each real junction.
_NODED_SHARE = 0.8
# Sites leave such a crossing street only if the trench along it is this many times what their spurs grow by. Near 1, a
# house would dig across its neighbours' land to save a few metres of street.
_LEAST_GAIN = 4


class _Reason(NamedTuple):
    """The words of a warning that sites pass over their nearest streets."""

    street: str
    streets: str
    instead: str


_LOOSE = _Reason("a loose street", "loose streets", "the nearest that reaches a depot")
_CROSSING = _Reason(
    "a street that only crosses the others, far off",
    "streets that only cross the others, far off",
    "the nearest of the others",
)


class Snapping:
    """The sites that are to join the streets. They are the first points of the lines."""

    def __init__(self, lines: Lines, cutting: Cutting, ids: Sequence[str], is_depot: Flags, unit: str) -> None:
        self.lines, self.cutting, self.source, self.ids, self.is_depot = lines, cutting, lines.source, ids, is_depot
        self.plane = lines.points[: len(ids)]
        self.unit = unit  # What follows a length in a message.

    def pieces(self, trench_cost: float | None, touch: float) -> Ints:
        """For each site, the nearest piece that reaches a depot. A bridge or a tunnel must be within `touch` of it."""
        index, component, extent = self.cutting.index, self.cutting.components(), self.lines.extent
        nearest, gaps = self._nearest(index, np.arange(len(self.ids)))
        if (gaps > extent).mean() > 0.5:
            site = int(np.argmax(gaps > extent))
            raise InputError(
                f"{self.source}: the street nearest to {self.ids[site]} is {gaps[site]:,.0f} away, more than the "
                "streets are across, as for most sites; are both files in the same coordinates? See --crs"
            )
        is_live = np.isin(component, self._live_components(index, component, nearest, self.is_depot))
        is_open = is_live & ~self.lines.is_out_of_reach
        is_open = is_open if is_open.any() else is_live
        moved = np.flatnonzero(~np.where(gaps > touch, is_open[nearest], is_live[nearest]))
        if len(moved):
            live, is_loose = np.flatnonzero(is_open), ~is_live[nearest[moved]]
            chosen, longer = self._nearest(shapely.STRtree(index.geometries[live]), moved)
            if is_loose.any():
                self._tell_of_moves(moved[is_loose], (longer - gaps[moved])[is_loose], _LOOSE)
            nearest[moved], gaps[moved] = live[chosen], longer
        far = np.flatnonzero(gaps > min(extent, max(_FAR_SPURS * float(np.median(gaps)), _FAR_SHARE * extent)))
        if len(far):
            site, more = int(np.argmax(gaps)), f", and {len(far) - 1:,} more sites are far off" if len(far) > 1 else ""
            notice(f"{self.source}: {self.ids[site]} is {gaps[site]:,.0f}{self.unit} from its street{more}")
        if trench_cost and len(self.cutting.crossings):
            return self._off_overpasses(nearest, self.lines.prices(trench_cost) / trench_cost)
        return nearest

    def _off_overpasses(self, nearest: Ints, prices: Floats) -> Ints:
        """Moves sites off streets that share no vertex with the main ones, where longer spurs save digging.

        Such a street, as a track along a river, meets the others only where it passes under them, perhaps far away. Its
        sites move together, if the longest way of one along it is far more than their spurs grow in all. So an estate
        that was drawn across a main street keeps its own streets.
        """
        index, is_depot, (component, way) = self.cutting.index, self.is_depot, self._side_streets(nearest, prices)
        own, nearest = component[nearest], nearest.copy()
        aside = np.flatnonzero((own != _MAIN) & np.isfinite(way))
        aside, main = (
            aside[~np.isin(own[aside], own[is_depot])],
            np.flatnonzero((component == _MAIN) & ~self.lines.is_out_of_reach),
        )
        if not len(aside) or not len(main) or _MAIN not in own[is_depot]:
            return nearest
        chosen, longer = self._nearest(shapely.STRtree(index.geometries[main]), aside)
        farther = longer - shapely.distance(shapely.points(self.plane[aside]), index.geometries[nearest[aside]])
        saved = np.zeros(component.max() + 1)
        np.maximum.at(saved, own[aside], way[aside])
        moves = (saved > _LEAST_GAIN * np.bincount(own[aside], farther, len(saved)))[own[aside]]
        if moves.any():
            self._tell_of_moves(aside[moves], farther[moves], _CROSSING)
            nearest[aside[moves]] = main[chosen[moves]]
        return nearest

    def _side_streets(self, nearest: Ints, prices: Floats) -> tuple[Ints, Floats]:
        """Numbers the pieces' connected sets as if crossings joined nothing, with _MAIN for one that is nearly all.

        Also returns each site's cheapest way from the foot of its spur to that set, where a unit of length of each
        piece has these prices. If no set is nearly all, every piece counts as _MAIN.
        """
        trial = self.cutting.trial()
        trial.cuts = [cut for cut in trial.cuts if cut[2] is not trial.crossings]
        component = trial.components()
        lengths = np.bincount(component, np.hypot(*trial.step.T))
        is_main = (component == lengths.argmax()) | (lengths.max() < _NODED_SHARE * lengths.sum())
        if is_main[nearest].all():
            return np.where(is_main, _MAIN, component), np.zeros(len(nearest))
        trial = self.cutting.trial()
        trial.attach(trial.feet(np.arange(len(nearest)), nearest))
        edges, piece, _ = trial.pieces()
        costs = euclidean(*trial.points[edges.T]) * np.append(prices, 1.0)[piece]
        pairs, kept = cheapest_of_each(edges, costs)
        on_main = np.unique(edges[np.append(is_main, False)[piece]])
        way = csgraph.dijkstra(as_graph(pairs, costs[kept], len(trial.points)), indices=on_main, min_only=True)
        return np.where(is_main, _MAIN, component), way[trial.spurs[-1][:, 1]]

    def _nearest(self, index: Any, sites: Ints) -> tuple[Ints, Floats]:
        (_, pieces), gaps = index.query_nearest(
            shapely.points(self.plane[sites]), all_matches=False, return_distance=True
        )
        return pieces, gaps

    def _live_components(self, index: Any, component: Ints, nearest: Ints, is_depot: Flags) -> Ints:
        """The sets of streets that have a depot and other sites. A depot may be nearest to a fragment too.

        So if the set that most sites are nearest to has no depot, it takes the depot that is nearest to it.
        """
        depots, own = np.flatnonzero(is_depot), component[nearest]
        sites = np.bincount(own[~is_depot], minlength=component.max() + 1)
        main = int(np.argmax(sites))
        if not len(depots):
            return np.array([main])
        if not sites.any():
            return own[depots]
        if sites[own[depots]].max() < sites[main] and (len(depots) == 1 or not sites[own[depots]].all()):
            spare = depots if len(depots) == 1 else depots[sites[own[depots]] == 0]
            gaps = self._nearest(shapely.STRtree(index.geometries[component == main]), spare)[1]
            own[spare[np.argmin(gaps)]] = main
        return own[depots][sites[own[depots]] > 0]

    def _tell_of_moves(self, moved: Ints, farther: Floats, reason: _Reason) -> None:
        worst = f"{farther.max():,.0f}{self.unit}" if farther.max() >= 10 else f"{farther.max():.2g}{self.unit}"
        name = self.ids[moved[np.argmax(farther)]]
        if len(moved) == 1:
            told = f"1 site, {name}, is nearest to {reason.street}; it joins {reason.instead}, {worst} farther"
        else:
            told = (
                f"{len(moved):,} sites are nearest to {reason.streets}; each joins {reason.instead}, "
                f"{farther.mean():.3g}{self.unit} farther on average and at most {worst} ({name})"
            )
        notice(f"{self.source}: {told}")
