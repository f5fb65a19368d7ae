"""What a map shows, where and in which style. The pictures and the HTML report both draw this."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from ringwood.model import geometry
from ringwood.model.arrays import Floats, Ints
from ringwood.model.input_extras import BORDER, OBSTACLE
from ringwood.model.problem import Role
from ringwood.model.result import CABINETS, DUCT, EXISTING, TRENCH, material_of
from ringwood.model.result_tables import Inventory
from ringwood.report.schematic import schematic
from ringwood.report.trenches import cabinet_areas

INK, GREY, STREET, ALARM = "#1f2933", "#8793a1", "#dde2e8", "#c81e1e"
BRANCH_COLOURS = (
    *("#0072b2", "#e08a00", "#009e73", "#c2549a", "#6b4fbb"),
    *("#d0451b", "#2fa8d8", "#7a8b12", "#8c5a3c", "#12707a"),
)
_TYPE_COLOURS = ("#3aa0d8", "#e08a00", "#a3195b", "#009e73", "#6b4fbb", "#8c5a3c", "#12707a", "#d0451b")
NEGLIGIBLE = 1e-100  # A smaller span is drawn as none: a scale for it might not be a finite number.
# Branches that share a street are drawn side by side: the lanes that colours take, and a lane's width in points.
_LANES, _LANE_POINTS = (0, 1, -1, 2, -2), 2.6

_Key = TypeVar("_Key", bound=Hashable)


class Polylines(NamedTuple):
    """Many lines in two flat arrays, so that a large network is drawn without a loop over its links."""

    vertices: Ints  # Rows of `Scene.points`, line after line.
    sizes: Ints  # For each line, how many vertices it has.

    @property
    def ends(self) -> Ints:
        """For each line, the position in `vertices` after its last one."""
        return np.cumsum(self.sizes)

    def taken(self, lines: list[int] | Ints) -> Polylines:
        sizes = self.sizes[lines]
        shift = np.repeat(self.ends[lines] - np.cumsum(sizes), sizes)
        return Polylines(self.vertices[np.arange(len(shift)) + shift], sizes)


class Stroke(NamedTuple):
    """How one kind of link is drawn, and its label in the legend."""

    label: str
    colour: str
    width: float  # In points.
    is_dashed: bool = False


class Marker(NamedTuple):
    """How one kind of node is drawn, and its label in the legend."""

    label: str
    is_square: bool
    size: float  # In points.
    colour: str
    is_hollow: bool = False
    takes_branch_colour: bool = False


_KINDS = {  # Colour, width, and whether dashed.
    "ring": ("#0072b2", 2.6, False),
    "tree": ("#009e73", 1.6, False),
    "link": ("#009e73", 1.6, False),
    "assignment": ("#e08a00", 1.0, True),
    EXISTING: (GREY, 2.2, True),
    TRENCH: ("#d8c3a5", 7.0, False),
    DUCT: ("#b5d6c3", 7.0, False),
}
_DUG_KINDS = {"assignment": ("#b45f06", 1.7, False), "tree": ("#0072b2", 4.5, False)}  # Drops, and the feeder.
_ROOMY_SITES = 150  # Along streets, marks and lines shrink once there are more sites than this.
# In the order of drawing: later ones cover earlier ones.
UNUSED_JUNCTION = Marker("unused junction", False, 3.0, "#c3cad3")
JUNCTION = Marker("junction", False, 4.5, GREY, is_hollow=True)
CLOSED = Marker("facility, not opened", True, 6.0, GREY, is_hollow=True)
CUSTOMER = Marker("customer", False, 6.0, INK, takes_branch_colour=True)
HOME = CUSTOMER._replace(size=3.8)  # At the end of a dug drop. Larger dots would hide the trenches between them.
PROTECTED = Marker("protected customer", False, 9.0, INK, is_hollow=True, takes_branch_colour=True)
LEFT_OUT = Marker("left out", False, 6.0, ALARM, is_hollow=True)
UNCONNECTED = Marker("not connected", False, 8.0, ALARM)
EXPOSED = Marker("one cut would disconnect it", False, 9.0, ALARM, is_hollow=True)
OPEN = Marker("open facility", True, 8.5, "#a3195b")
CANDIDATE = Marker("candidate depot, not used", True, 5.0, "#b4bcc6", is_hollow=True)
UNUSED_DEPOT = Marker("unused depot", True, 11.0, INK, is_hollow=True)
DEPOT = Marker("depot", True, 11.0, INK)
MARKERS = (
    CANDIDATE,
    UNUSED_JUNCTION,
    JUNCTION,
    CLOSED,
    CUSTOMER,
    HOME,
    PROTECTED,
    LEFT_OUT,
    UNCONNECTED,
    EXPOSED,
    OPEN,
    UNUSED_DEPOT,
    DEPOT,
)
_BY_STATE = {"left out": LEFT_OUT, "unconnected": UNCONNECTED, "open": OPEN}
_BY_ROLE = {  # In use, and unused.
    Role.DEPOT: (DEPOT, UNUSED_DEPOT),
    Role.CUSTOMER: (CUSTOMER, CUSTOMER),
    Role.JUNCTION: (JUNCTION, UNUSED_JUNCTION),
    Role.FACILITY: (JUNCTION, CLOSED),
}


AREA_STYLES = {BORDER: ("#f1f7fb", "#9db8cc"), OBSTACLE: ("#f6ddd6", "#cf9583")}  # The fill and the outline.
POINT_OBSTACLE = Marker("point obstacle", False, 7.0, "#b5573c", is_hollow=True)
_AREA_REACH = 0.2  # Of the network's extent: how far beyond it the map grows to show the area.


def _oriented(rings: tuple[Floats, ...]) -> list[Floats]:
    """The outline anticlockwise and the holes clockwise, each closed."""
    closed = [np.vstack([ring, ring[:1]]) for ring in rings]
    areas = [((ring[:-1] - ring[0]) @ [1, -1j] * ((ring[1:] - ring[0]) @ [1, 1j])).imag.sum() for ring in closed]
    return [
        ring if (area > 0) == (at == 0) else ring[::-1]
        for at, (ring, area) in enumerate(zip(closed, areas, strict=True))
    ]


class Scene:
    """The geometry and styles of a result's map.

    `places` has each node's position, or NaN if it is not drawn. `points` has those, followed by every other vertex
    of `link_lines` (one for each link) and of `streets`.
    """

    def __init__(self, inventory: Inventory) -> None:
        self.inventory, extras = inventory, inventory.problem.extras
        self.is_schematic = extras.plane is None
        self.places = self.points = schematic(inventory) if extras.plane is None else extras.plane
        self.shown = np.intersect1d(np.flatnonzero(~np.isnan(self.places[:, 0])), inventory.listed).astype(np.int64)
        self.pairs = np.array(inventory.pairs, int).reshape(-1, 2)
        self.is_straight = inventory.is_straight
        if self.is_straight:
            self.link_lines = Polylines(self.pairs.ravel(), np.full(len(self.pairs), 2))
        else:
            self.link_lines = self._add_lines(self.routes)
        self.streets = self._add_lines(_merged(geometry.street_lines(inventory.problem)))
        dug = [trench.route for trench in inventory.result.trenches]
        self.trench_lines = self._add_lines(geometry.as_arrays(inventory.problem, dug))
        self.cabinet_areas: list[tuple[str, Polylines]] = []  # The outlines, by colour.
        for at, outlines in sorted(cabinet_areas(inventory, len(BRANCH_COLOURS)).items()):
            self.cabinet_areas.append((BRANCH_COLOURS[at], self._add_lines(outlines)))
        if inventory.problem.street_rules is not None:  # Joints have no mark.
            self.shown = self.shown[self.shown < len(self.places) - len(inventory.result.joints)]
        # Each border and obstacle with its rings, borders first. A hole runs the other way round than its outline.
        outlined = sorted((area for area in extras.areas if len(area.plane[0]) > 1), key=lambda area: area.kind)
        self.areas = [(area.kind, _oriented(area.plane)) for area in outlined]
        self.point_obstacles = np.reshape([area.plane[0] for area in extras.areas if len(area.plane[0]) == 1], (-1, 2))

    @cached_property
    def routes(self) -> list[Floats]:
        """The points of each link, as an array of its own."""
        if self.is_straight:
            return list(self.places[self.pairs])
        return self.inventory.routes()

    def _add_lines(self, lines: list[Floats]) -> Polylines:
        first, self.points = len(self.points), np.concatenate([self.points, *lines])
        return Polylines(np.arange(first, len(self.points)), np.array([len(line) for line in lines], int))

    @cached_property
    def fineness(self) -> float:
        """How much thinner lines and markers are in a full view, so that they leave room between the nodes."""
        ends = self.places[self.pairs]
        spacing = np.median(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)) if len(ends) else math.inf
        by_spacing = float(spacing / self.frame[1].max() / 0.06) ** 0.65
        if len(self.streets.sizes) or len(self.inventory.problem.facilities):  # Links are then longer than the gaps.
            by_spacing = min(by_spacing, (_ROOMY_SITES / max(len(self.shown), 1)) ** 0.5)
        return min(1.0, max(by_spacing, (30 / max(len(self.shown), 1)) ** 0.4, 0.12))

    @cached_property
    def label_sides(self) -> Ints:
        """For each node, the side that is furthest from its links: in eighths of a turn, anticlockwise from east."""
        angles = np.arange(8) * math.pi / 4
        crowding = np.full((len(self.places), 8), -1.0)
        last, path = self.link_lines.ends - 1, self.points[self.link_lines.vertices]
        first = last + 1 - self.link_lines.sizes
        steps = np.stack([path[first + 1] - path[first], path[last - 1] - path[last]], axis=1).reshape(-1, 2)
        bearings = np.arctan2(steps[:, 1], steps[:, 0])
        for side, angle in enumerate(angles):  # NumPy has a fast path for one dimension only.
            np.maximum.at(crowding[:, side], self.pairs.ravel(), np.cos(bearings - angle))
        return np.argmin(crowding.clip(0) - 0.01 * np.cos(angles - 0.5), axis=1)

    @cached_property
    def frame(self) -> tuple[Floats, Floats]:
        """The lower left corner and the size of a box around everything, with a margin."""
        points = self.points[np.append(self.shown, self.link_lines.vertices)] if len(self.shown) else np.zeros((1, 2))
        low, high = points.min(axis=0), points.max(axis=0)
        reach = _AREA_REACH * (high - low).max()
        areas = np.vstack([self.point_obstacles, *(rings[0] for _, rings in self.areas)])
        points = np.vstack([points, areas.clip(low - reach, high + reach)])
        low, high = points.min(axis=0), points.max(axis=0)
        longest = span if (span := float((high - low).max())) > NEGLIGIBLE else 1.0
        size = np.maximum(high - low, longest / 3) + 0.1 * longest
        return (low + high - size) / 2, size

    @cached_property
    def strokes(self) -> dict[str, Stroke]:
        """One for each line of the bill of materials. The thicker the cable, the thicker its line."""
        result = self.inventory.result
        lines = [line for line in result.bill_of_materials if line.links and line not in result.depot_materials]
        names = [line.name for line in lines if line.name != CABINETS]
        types = [name for name in names if name not in _KINDS]
        styles = dict(_KINDS)
        for at, name in enumerate(types):
            width = 1.4 + 2.2 * at / (len(types) - 1) if len(types) > 1 else 2.0
            styles[name] = _TYPE_COLOURS[at % len(_TYPE_COLOURS)], width, False
        if len(self.inventory.problem.facilities):
            styles |= _DUG_KINDS if self.inventory.result.trenches else {"tree": _KINDS["ring"]}
        return {name: Stroke(self.inventory.item(name), *styles[name]) for name in names}

    @cached_property
    def colours_branches(self) -> bool:
        """Whether colour is free to tell branches apart: no types of cable or ring, and no facilities, need it."""
        is_plain = self.strokes.keys() <= _KINDS.keys() and not len(self.inventory.problem.facilities)
        return is_plain and max(self.inventory.branch_at.values(), default=0) > 1

    @cached_property
    def markers(self) -> list[Marker]:
        problem = self.inventory.problem
        nodes = zip(problem.role.tolist(), self.inventory.states, problem.protected.tolist(), strict=True)
        markers = [
            _BY_STATE.get(state) or (PROTECTED if is_protected else _BY_ROLE[role][state == "unused"])
            for role, state, is_protected in nodes
        ]
        if self.inventory.result.trenches and len(problem.facilities):
            markers = [HOME if marker is CUSTOMER else marker for marker in markers]
        if self.inventory.chooses_depots:
            markers = [CANDIDATE if marker is UNUSED_DEPOT else marker for marker in markers]
        for exposure in self.inventory.result.exposed:
            markers[self.inventory.number[exposure.customer]] = EXPOSED
        return markers

    def link_layers(self) -> list[tuple[Stroke, str | None, Polylines]]:
        """The routes by stroke and branch colour, thin ones first; all on top of any trench.

        Where many drops lie in a trench, each stretch is drawn once for each kind of cable in it.
        """
        trenches = self.inventory.result.trenches
        by_kind = {kind: [at for at, each in enumerate(trenches) if each.kind == kind] for kind in (TRENCH, DUCT)}
        below = [(self.strokes[kind], None, self.trench_lines.taken(own)) for kind, own in by_kind.items() if own]
        if trenches and len(self.inventory.problem.facilities):
            holding = {name: [at for at, each in enumerate(trenches) if name in each.cables] for name in self.strokes}
            cables = [(self.strokes[name], None, self.trench_lines.taken(own)) for name, own in holding.items() if own]
            return [*below, *sorted(cables, key=lambda layer: layer[0].width)]
        colours = (branch_colour(record["branch"]) for record in self.inventory.links)
        groups = _positions(zip(map(material_of, self.inventory.result.links), colours, strict=True))
        layers = [
            (self.strokes[name], colour, self.link_lines.taken(links)) for (name, colour), links in groups.items()
        ]
        return [*below, *sorted(layers, key=lambda layer: layer[0].width)]

    def node_layers(self) -> list[tuple[Marker, str | None, Ints]]:
        """The nodes by marker and branch colour, in the order of drawing."""
        markers, branch_at = self.markers, self.inventory.branch_at
        groups = _positions(
            (markers[node], branch_colour(branch_at.get(node)) if markers[node].takes_branch_colour else None)
            for node in self.shown.tolist()
        )
        layers = [(marker, colour, self.shown[own]) for (marker, colour), own in groups.items()]
        return sorted(layers, key=lambda layer: MARKERS.index(layer[0]))

    def markers_in_use(self) -> list[Marker]:
        used = {self.markers[node] for node in self.shown.tolist()}
        markers = [marker for marker in reversed(MARKERS) if marker in used]
        return [*markers, POINT_OBSTACLE] if len(self.point_obstacles) else markers

    def lane(self, colour: str | None) -> float:
        """Points to the north-east by which a branch's lines are moved, to lie beside others in their street."""
        if colour is None or not len(self.streets.sizes):
            return 0.0
        return _LANES[BRANCH_COLOURS.index(colour) % len(_LANES)] * _LANE_POINTS

    def size_of(self, marker: Marker) -> float:
        """The size in points. Markers shrink on a dense map, but depots and open facilities stay visible."""
        least = 0.55 if marker in (DEPOT, UNUSED_DEPOT, CANDIDATE, POINT_OBSTACLE) else 0.0
        if marker is OPEN:  # The fewer there are, the larger they stay.
            least = min(max((20 / max(len(self.inventory.result.open_facilities), 1)) ** 0.5, 0.22), 0.55)
        return marker.size * max(self.fineness, least)


def _merged(pieces: Floats) -> list[Floats]:
    """Straight pieces joined into the longest lines that have no fork, which are quicker to draw."""
    if not len(pieces):
        return []
    import shapely

    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(shapely.linestrings(pieces))))
    return np.split(shapely.get_coordinates(lines), shapely.get_num_coordinates(lines).cumsum())[:-1]


def _positions(keys: Iterable[_Key]) -> dict[_Key, list[int]]:
    """For each distinct key, the positions at which it occurs."""
    positions: dict[_Key, list[int]] = defaultdict(list)
    for at, key in enumerate(keys):
        positions[key].append(at)
    return positions


def branch_colour(branch: int | None) -> str | None:
    return None if branch is None else BRANCH_COLOURS[(branch - 1) % len(BRANCH_COLOURS)]


def round_below(value: float) -> float:
    """The largest 1, 2 or 5 times a power of ten that is at most this."""
    power = 10.0 ** math.floor(math.log10(value))
    return max((step * power for step in (2, 5) if step * power <= value), default=power)
