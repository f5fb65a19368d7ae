"""Between the sites' plane, in which routes are found, and the coordinates and lengths that users see."""

from __future__ import annotations

import numpy as np

from ringwood.model.arrays import Floats
from ringwood.model.input_extras import InputExtras
from ringwood.model.metrics import earth_centred, euclidean, flattened, over_ground, unflattened


class Ground:
    """Where the sites have degrees, users see longitude, latitude and metres over the ground. Else all is planar."""

    def __init__(self, extras: InputExtras) -> None:
        assert extras.plane is not None
        self._sites = extras.plane if extras.degrees is None else extras.degrees
        self._around = None if extras.degrees is None else earth_centred(*extras.degrees.T[::-1])
        self.metric = euclidean if self._around is None else over_ground

    @property
    def scale(self) -> float:
        """The length in the plane of a unit of length on the ground, amid the sites."""
        return 1 / self.length_of(np.array([[0.0, 0.0], [1.0, 0.0]]))

    def from_plane(self, points: Floats) -> Floats:
        return points if self._around is None else unflattened(points, self._around)

    def to_plane(self, points: Floats) -> Floats:
        return points if self._around is None else flattened(earth_centred(*points.T[::-1]), self._around)

    def for_metric(self, plane: Floats) -> Floats:
        """Points of the plane, as `metric` takes them."""
        return plane if self._around is None else earth_centred(*self.from_plane(plane).T[::-1])

    def length_of(self, plane: Floats) -> float:
        """Of the line through these points of the plane."""
        points = self.for_metric(plane)
        return float(self.metric(points[:-1], points[1:]).sum())

    def as_route(self, start: int, end: int, bends: Floats) -> tuple[tuple[float, float], ...]:
        """The `Link.route` between two sites that has these bends in the plane."""
        points = np.vstack([self._sites[start], self.from_plane(bends), self._sites[end]])
        return tuple((x, y) for x, y in points.tolist())
