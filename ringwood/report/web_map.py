"""The report's map: an SVG that needs no script, and the data with which `page.js` makes it interactive."""

from __future__ import annotations

from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ringwood.model.arrays import Floats, Ints
from ringwood.model.result_tables import columns_of
from ringwood.report.markup import tag
from ringwood.report.scene import AREA_STYLES, MARKERS, POINT_OBSTACLE, STREET, Marker, Polylines, Scene, Stroke

_UNITS = 1000.0  # Along the map's longer side. Browsers draw in single precision, which real coordinates exceed.
_PIXELS_A_POINT = 1.35
# The most lines or dots in one path. A browser skips a path that is out of view, but strokes all of one that is in it.
_LINES_A_PATH = 128


class WebMap:
    """A scene in SVG coordinates: from the top left corner, with the longer side `_UNITS` long."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        corner, size = scene.frame
        self.unit = float(size.max()) / _UNITS
        self.origin, self.size = corner + size * [0, 1], size / self.unit
        self._points = self._drawn(scene.points)
        self._texts = np.array([f"{x} {y}" for x, y in self._points.tolist()], object)  # Each is formatted only once.

    def element(self) -> Element:
        scene = self.scene
        layers = [_area(kind, "".join(map(self._ring, rings))) for kind, rings in scene.areas]
        layers += [
            tag("path.street", d=part, style=f"--colour:{STREET};--width:5") for part in self._parts(scene.streets)
        ]
        layers[:0] = [tag("path.served", d=self._lines(lines), fill=fill) for fill, lines in scene.cabinet_areas]
        for stroke, colour, routes in scene.link_layers():
            layers += [_stroke(stroke, colour, part, scene.lane(colour)) for part in self._parts(routes)]
        if len(scene.point_obstacles):
            dots = "".join(f"M{x} {y}h0" for x, y in self._drawn(scene.point_obstacles).tolist())
            layers += _marker(POINT_OBSTACLE, None, dots, POINT_OBSTACLE.size, 0.55)
        for marker, colour, nodes in scene.node_layers():
            for part in _clusters(self._points[nodes]):
                dots = "M" + "h0M".join(self._texts[nodes[part]].tolist()) + "h0"
                layers += _marker(marker, colour, dots, marker.size, scene.size_of(marker) / marker.size)
        box = f"0 0 {self.size[0]:.2f} {self.size[1]:.2f}"
        drawing = tag("svg", *layers, id="network", viewBox=box, style=f"--fineness:{scene.fineness:.3f}")
        controls = tag(
            "div.controls",
            tag("input", id="find", type="search", placeholder="Find a site", aria_label="Find a site"),
            tag("button", "+", id="zoom-in", title="Zoom in"),
            tag("button", "\N{MINUS SIGN}", id="zoom-out", title="Zoom out"),
            tag("button", "Fit", id="fit", title="Show everything"),
        )
        overlay = tag("svg", tag("path", id="highlight"), tag("g", id="labels"), id="overlay")
        scale = tag("div", "Schematic: the input has no coordinates" if scene.is_schematic else "", id="scale")
        view = tag(
            "div", tag("div", drawing, id="sheet"), overlay, scale, controls, tag("div", id="tip"), id="map", tabindex=0
        )
        return tag("section.atlas", view, self._legend())

    def _legend(self) -> Element:
        scene = self.scene
        entries = [tag("li", swatch(stroke), stroke.label) for stroke in scene.strokes.values()]
        for marker in scene.markers_in_use():
            entries.append(tag("li", _key(*_marker(marker, None, "M14 9h0", marker.size)), marker.label))
        for kind in dict.fromkeys(kind for kind, _ in scene.areas):
            entries.append(tag("li", _key(_area(kind, "M5 3H23V15H5Z")), kind))
        by_branch = tag("input", id="by-branch", type="checkbox", checked="" if scene.colours_branches else None)
        names = tag("input", id="names", type="checkbox", checked="")
        switches = [
            tag("li.switch", tag("label", by_branch, "colour by branch")),
            tag("li.switch", tag("label", names, "names")),
        ]
        return tag("ul.legend", *entries, *switches)

    def data(self) -> dict[str, Any]:
        """Tables by column, which is shorter than by row. Links name their ends by row."""
        scene, inventory = self.scene, self.scene.inventory
        nodes, links, trenches = inventory.all_nodes, inventory.links, inventory.trenches
        listed = set(inventory.listed)
        places: list[Any] = self._points[: len(nodes)].tolist()
        for node, is_lost in enumerate(np.isnan(scene.places[:, 0]).tolist()):
            if is_lost or node not in listed:
                places[node] = None
        return {
            "size": self.size.tolist(),
            "fineness": scene.fineness,
            "unit": None if scene.is_schematic else self.unit,
            "isMetres": inventory.problem.extras.degrees is not None,
            "places": places,
            "ranks": [MARKERS.index(marker) for marker in scene.markers],
            "sides": scene.label_sides.tolist(),
            "pairs": inventory.pairs,
            **self._routes(),
            "trenches": [[name, _short([each[name] for each in trenches])] for name in columns_of(trenches)[1:]],
            "nodes": [[name, [own[name] if at in listed else "" for at, own in enumerate(nodes)]] for name in nodes[0]],
            "links": [[name, _short([link.get(name) for link in links])] for name in columns_of(links)[2:]],
        }

    def _routes(self) -> dict[str, Any]:
        """The lines of links and trenches, as rows of one table of points: many routes pass the same point."""
        scene = self.scene
        if scene.is_straight:
            return {"routes": None, "dug": []}
        vertices = np.append(scene.link_lines.vertices, scene.trench_lines.vertices)
        points, rows = np.unique(self._points[vertices] @ [1, 1j], return_inverse=True)
        ends, listed = np.append(scene.link_lines.sizes, scene.trench_lines.sizes).cumsum().tolist(), rows.tolist()
        lines = [listed[first:end] for first, end in pairwise([0, *ends])]
        table = np.column_stack([points.real, points.imag]).tolist()
        return {"points": table, "routes": lines[: len(scene.pairs)], "dug": lines[len(scene.pairs) :]}

    def _drawn(self, points: Floats) -> Floats:
        return np.round((points - self.origin) * [1, -1] / self.unit, 3)

    def _ring(self, points: Floats) -> str:
        return "M" + "L".join(f"{x} {y}" for x, y in self._drawn(points).tolist()) + "Z"

    def _parts(self, lines: Polylines) -> list[str]:
        """The lines as the data of several SVG paths, each for one neighbourhood."""
        middles = self._points[lines.vertices[lines.ends - 1 - lines.sizes // 2]]
        return [self._lines(lines.taken(part)) for part in _clusters(middles)]

    def _lines(self, lines: Polylines) -> str:
        """The lines as the data of one SVG path."""
        words = np.full((len(lines.vertices), 2), " ", object)
        words[lines.ends - lines.sizes, 0] = "M"
        words[:, 1] = self._texts[lines.vertices]
        return "".join(words.ravel().tolist())


def _clusters(points: Floats) -> list[Ints]:
    """The points' positions in groups of neighbours, by halving along the longer side."""
    waiting, groups = [np.arange(len(points))] if len(points) else [], []
    while waiting:
        group = waiting.pop()
        if len(group) <= _LINES_A_PATH:
            groups.append(group)
        else:
            along = points[group, np.ptp(points[group], axis=0).argmax()]
            waiting += np.array_split(group[np.argsort(along, kind="stable")], 2)
    return groups


def swatch(stroke: Stroke) -> Element:
    return _key(_stroke(stroke, "var(--ink)", "M2 9h24"))


def _area(kind: str, outline: str) -> Element:
    fill, stroke = AREA_STYLES[kind]
    return tag("path", d=outline, fill=fill, stroke=stroke, vector_effect="non-scaling-stroke")


def _key(*shapes: Element) -> Element:
    return tag("svg.key", *shapes, viewBox="0 0 28 18")


def _stroke(stroke: Stroke, branch_colour: str | None, path: str, lane: float = 0.0) -> Element:
    style = f"{_style(stroke.colour, branch_colour, stroke.width)};--lane:{lane * _PIXELS_A_POINT:.2f}"
    return tag("path.link.dashed" if stroke.is_dashed else "path.link", d=path, style=style)


def _marker(marker: Marker, branch_colour: str | None, path: str, size: float, least: float = 0.0) -> list[Element]:
    """A dot is a line of no length, so that one element draws thousands, at a size that zooming leaves alone.

    It shrinks with the map's fineness, down to the share `least` of its size.
    """
    name, floor = "path.node.square" if marker.is_square else "path.node", f";--least:{least:.3f}"
    dot = tag(name, d=path, style=_style(marker.colour, branch_colour, size) + floor)
    white = tag(name, d=path, style=_style("#fff", None, size * (0.52 if marker.is_hollow else 1.24)) + floor)
    return [dot, white] if marker.is_hollow else [white, dot]


def _style(colour: str, branch_colour: str | None, points: float) -> str:
    return f"--colour:{colour};--branch:{branch_colour or colour};--width:{points * _PIXELS_A_POINT:.2f}"


def _short(column: list[Any]) -> list[Any]:
    """Rounds a column's fractions to seven digits, which halves their text. Each distinct value is rounded once."""
    short = {value: float(f"{value:.7g}") for value in set(column) if isinstance(value, float)}
    return [short.get(value, value) for value in column] if short else column
