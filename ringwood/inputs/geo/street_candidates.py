"""Proposes sites along the streets. Each depends only on the streets within about one spacing of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ringwood.inputs.geo.lattice import REACH, Lattice
from ringwood.inputs.geo.street_cutting import Cutting, Feet
from ringwood.inputs.geo.street_edges import components
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.input_extras import InputExtras
from ringwood.model.streets.joints import in_plane, with_places
from ringwood.model.streets.streets import Streets
from ringwood.model.wind.ground import Ground

APART = 0.5  # The least distance of two candidates, in spacings. Their mean distance then comes close to one.


class StreetPlaces:
    """The streets that reach a site, without the spurs."""

    def __init__(self, extras: InputExtras) -> None:
        assert extras.streets is not None
        self._extras, self._streets = extras, extras.streets
        plane, edges, sites = extras.streets.plane, extras.streets.edges, extras.streets.sites
        part = components(edges, len(plane))
        self._pieces = np.flatnonzero(np.isin(part[edges[:, 0]], part[:sites]) & (edges[:, 0] >= sites))
        self._live = Cutting(plane, edges[self._pieces])
        # A spur cuts its street in two, so the degree at its foot is 2, or 1 at the street's end.
        self._crossroads = np.flatnonzero(np.bincount(self._live.edges.ravel()) > 2)

    def spread_out(self, lattice: Lattice) -> Floats:
        """In each cell, the crossroads that is nearest to its centre, or else the nearest point of a street.

        Of two that are close together, the better stays: a crossroads, or the one that is nearer to its centre.
        """
        live, crossroads = self._live, self._streets.plane[self._crossroads]
        cells = lattice.cells_along(live.start, live.start + live.step)
        feet = self._feet(lattice.centres(cells), REACH * lattice.spacing)
        own = lattice.cells_of(crossroads)
        points = np.vstack([crossroads, live.start[feet.piece] + feet.share[:, None] * live.step[feet.piece]])
        ranks = np.append(np.hypot(*(crossroads - lattice.centres(own)).T), feet.gap + lattice.spacing)
        order = np.argsort(ranks, kind="stable")
        firsts = np.unique(np.vstack([own, cells[feet.vertex]])[order] @ [1, 1j], return_index=True)[1]
        points = points[order[np.sort(firsts)]]
        worse = KDTree(points).query_pairs(APART * lattice.spacing, output_type="ndarray")[:, 1]
        return np.delete(points, worse, axis=0)

    def with_sites(self, points: Floats, tolerance: float) -> tuple[InputExtras, Flags]:
        """With a site for each point: on a crossroads within the tolerance, or else on the nearest street within it.

        Also says which of the points got one.
        """
        streets, feet = self._streets, self._feet(points, tolerance)
        gaps, nearest = KDTree(streets.plane[self._crossroads]).query(points[feet.vertex])
        vertices = np.where(gaps <= tolerance, np.append(self._crossroads, -1)[nearest], self._live.corners(feet))
        cutting, is_new = Cutting(streets.plane, streets.edges), vertices < 0
        vertices[is_new] = cutting.cut(self._pieces[feet.piece[is_new]], feet.share[is_new])
        edges, piece, share = cutting.pieces()
        added = Ground(self._extras).from_plane(cutting.points[len(streets.plane) :]).round(10)
        streets = streets._replace(
            plane=cutting.points,
            degrees=None if streets.degrees is None else np.vstack([streets.degrees, added]),
            edges=np.sort(edges),
            lengths=streets.lengths[piece] * share,
            street=np.asarray(streets.street)[piece],
            trench_costs=np.asarray(streets.trench_costs)[piece],
        )
        return with_sites_on(self._extras, streets, vertices), np.isin(np.arange(len(points)), feet.vertex)

    def _feet(self, points: Floats, reach: float) -> Feet:
        """On the nearest piece, for the points that have one within reach. A foot's `vertex` is its point's row."""
        import shapely

        rows, pieces = self._live.index.query_nearest(shapely.points(points), reach, all_matches=False)
        trial = self._live.trial()
        trial.points = points
        return trial.feet(rows, pieces)


def with_sites_on(extras: InputExtras, streets: Streets, vertices: Ints) -> InputExtras:
    """With these streets, and more sites. Each stands on one of these vertices, and has a spur of no length to it."""
    sites, count = streets.sites, len(vertices)
    places = streets.plane[vertices] if streets.degrees is None else streets.degrees[vertices]
    extras = with_places(replace(extras, streets=None), places)
    order = np.concatenate([np.arange(sites), vertices, np.arange(sites, len(streets.plane))])
    degrees = None if streets.degrees is None else streets.degrees[order]
    plane = streets.plane[order] if degrees is None else in_plane(extras, degrees)
    spurs = np.column_stack([sites + np.arange(count), vertices + count])
    streets = streets._replace(
        plane=plane,
        degrees=degrees,
        edges=np.vstack([streets.edges + count * (streets.edges >= sites), spurs]),
        lengths=np.append(streets.lengths, np.zeros(count)),
        sites=sites + count,
        spare_spurs=streets.spare_spurs + np.array([0, count]),
        street=np.append(np.asarray(streets.street), np.full(count, -1)),
        trench_costs=np.append(np.asarray(streets.trench_costs), np.zeros(count)),
    )
    return replace(extras, plane=plane[: streets.sites], streets=streets)
