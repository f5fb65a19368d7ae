"""Which piece of street each site joins, where raw streets have loose fragments and some sites lie far off."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from ringwood.inputs.tables.rows import notice
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.errors import InputError

# A site is far off if its spur is both this many times the median spur, and this share of the streets' extent.
# Lower values would warn of every farmhouse.
_FAR_SPURS, _FAR_SHARE = 20, 0.25
MAIN = -1  # The number of the set of streets that the others only cross.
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


class Snapping(NamedTuple):
    """The sites that are to join the streets."""

    source: str  # Of the streets.
    ids: Sequence[str]
    plane: Floats
    unit: str  # What follows a length in a message.

    def pieces(self, index: Any, component: Ints, is_depot: Flags, extent: float) -> Ints:
        """For each site, the nearest piece that reaches a depot.

        `index` is an STRtree of the pieces, `component` numbers their connected sets, and `extent` is their diagonal.
        """
        nearest, gaps = self._nearest(index, np.arange(len(self.ids)))
        if (gaps > extent).mean() > 0.5:
            site = int(np.argmax(gaps > extent))
            raise InputError(
                f"{self.source}: the street nearest to {self.ids[site]} is {gaps[site]:,.0f} away, more than the "
                "streets are across, as for most sites; are both files in the same coordinates? See --crs"
            )
        is_live = np.isin(component, self._live_components(index, component, nearest, is_depot))
        moved = np.flatnonzero(~is_live[nearest])
        if len(moved):
            live = np.flatnonzero(is_live)
            chosen, longer = self._nearest(shapely.STRtree(index.geometries[live]), moved)
            self._tell_of_moves(moved, longer - gaps[moved], _LOOSE)
            nearest[moved], gaps[moved] = live[chosen], longer
        far = np.flatnonzero(gaps > min(extent, max(_FAR_SPURS * float(np.median(gaps)), _FAR_SHARE * extent)))
        if len(far):
            site, more = int(np.argmax(gaps)), f", and {len(far) - 1:,} more sites are far off" * (len(far) > 1)
            notice(f"{self.source}: {self.ids[site]} is {gaps[site]:,.0f}{self.unit} from its street{more}")
        return nearest

    def off_overpasses(self, index: Any, nearest: Ints, is_depot: Flags, component: Ints, way: Floats) -> Ints:
        """Moves sites off streets that share no vertex with the MAIN ones, where longer spurs save digging.

        Such a street, as a track along a river, meets the others only where it passes under them, perhaps far away. Its
        sites move together, if the longest `way` of one along it is far more than their spurs grow in all. So an estate
        that was drawn across a main street keeps its own streets.
        """
        own, nearest = component[nearest], nearest.copy()
        aside, main = np.flatnonzero((own != MAIN) & np.isfinite(way)), np.flatnonzero(component == MAIN)
        aside = aside[~np.isin(own[aside], own[is_depot])]
        if not len(aside) or MAIN not in own[is_depot]:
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
