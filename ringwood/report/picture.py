"""The map as PNG or SVG, drawn by matplotlib without a screen."""

from __future__ import annotations

import io
import warnings
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import offset_copy

from ringwood.model.arrays import Floats
from ringwood.model.problem import Problem
from ringwood.model.result import Result
from ringwood.model.result_tables import Inventory
from ringwood.report import wording
from ringwood.report.scene import (
    AREA_STYLES,
    GREY,
    INK,
    MARKERS,
    POINT_OBSTACLE,
    STREET,
    Marker,
    Polylines,
    Scene,
    Stroke,
    round_below,
)

_STYLE = {
    "text.parse_math": False,  # An id with dollar signs is no formula.
    "text.color": INK,
    "svg.fonttype": "none",
    "svg.hashsalt": "ringwood",
    "agg.path.chunksize": 20_000,
}
_MAP_INCHES, _MARGIN_INCHES = np.array([8.0, 7.0]), 0.25
_MOST_LABELS = 120
_LABEL_POINTS = 6.5


def png(problem: Problem, result: Result, dots_an_inch: int = 160) -> bytes:
    return _saved(Inventory(problem, result), format="png", dpi=dots_an_inch)


def svg(problem: Problem, result: Result) -> bytes:
    return _saved(Inventory(problem, result), format="svg", metadata={"Date": None, "Creator": None})


def _saved(inventory: Inventory, **options: Any) -> bytes:
    content = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        _figure(Scene(inventory)).savefig(content, bbox_inches="tight", pad_inches=_MARGIN_INCHES, **options)
    return content.getvalue()


def _figure(scene: Scene) -> Figure:
    corner, size = scene.frame
    inches = size * (_MAP_INCHES / size).min()
    figure = Figure(figsize=tuple(inches))
    FigureCanvasAgg(figure)  # To measure text.
    axes = figure.add_axes((0, 0, 1, 1), xlim=(corner[0], corner[0] + size[0]), ylim=(corner[1], corner[1] + size[1]))
    axes.set_axis_off()
    for kind, rings in scene.areas:
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        axes.add_artist(PathPatch(outline, **_area_style(kind), zorder=0))
    axes.plot(*_joined(scene, scene.streets).T, color=STREET, linewidth=1 + 3 * scene.fineness, solid_capstyle="round")
    for fill, outlines in scene.cabinet_areas:
        polygons = np.split(scene.points[outlines.vertices], outlines.ends[:-1])
        axes.add_collection(PolyCollection(polygons, facecolor=fill, alpha=0.16, linewidth=0, zorder=1))
    for stroke, colour, routes in scene.link_layers():
        style = _line(stroke, scene.colours_branches and colour, scene.fineness)
        shift = scene.lane(colour) * scene.fineness
        lane = offset_copy(axes.transData, figure, shift, shift, units="points")
        axes.plot(*_joined(scene, routes).T, transform=lane, **style)
    axes.plot(*scene.point_obstacles.T, **_dot(POINT_OBSTACLE, None, scene.size_of(POINT_OBSTACLE)))
    for marker, colour, nodes in scene.node_layers():
        axes.plot(*scene.places[nodes].T, **_dot(marker, scene.colours_branches and colour, scene.size_of(marker)))
    _label(axes, scene, 72 * inches[0] / size[0])
    overhang = max((text.get_window_extent().x1 / figure.bbox.width for text in axes.texts), default=1.0)
    _heading(axes, scene)
    _legend(axes, scene, max(overhang, 1.0) + 0.03)
    if not scene.is_schematic:
        length = round_below(size[0] / 5)
        left = corner[0] + 0.01 * size[0]
        axes.plot([left, left + length], [corner[1]] * 2, "|-", color=GREY, linewidth=1, clip_on=False)
        label = wording.distance(scene.inventory, length).replace(".00 km", " km")
        _text(axes, label, (left + length, corner[1]), (6, 0), size=8, va="center")
    return figure


def _area_style(kind: str) -> dict[str, Any]:
    return {"facecolor": AREA_STYLES[kind][0], "edgecolor": AREA_STYLES[kind][1], "linewidth": 0.8}


def _joined(scene: Scene, lines: Polylines) -> Floats:
    """The lines as one, with NaN between them, which matplotlib draws much faster than many lines."""
    return np.insert(scene.points[lines.vertices].astype(float), np.append(0, lines.ends), np.nan, axis=0)


def _line(stroke: Stroke, colour: str | bool | None, fineness: float = 1.0) -> dict[str, Any]:
    style = {"color": colour or stroke.colour, "linewidth": stroke.width * fineness, "solid_capstyle": "round"}
    return style | {"linestyle": (0, (3, 1.6)) if stroke.is_dashed else "-"}


def _dot(marker: Marker, colour: str | bool | None, size: float) -> dict[str, Any]:
    colour = colour or marker.colour
    face, edge = ("white", colour) if marker.is_hollow else (colour, "white")
    rim = size * (0.24 if marker.is_hollow else 0.12)
    style = {"linestyle": "", "marker": "s" if marker.is_square else "o", "mfc": face, "mec": edge, "mew": rim}
    return style | {"markersize": size - rim if marker.is_hollow else size + rim}


def _text(axes: Axes, text: str, place: Any, offset: Any, **style: Any) -> None:
    axes.annotate(wording.printable(text), place, offset, textcoords="offset points", annotation_clip=False, **style)


def _label(axes: Axes, scene: Scene, points_a_unit: float) -> None:
    """Names the depots, with any type and load, and in a small network every node in use whose name finds room."""
    inventory, halo = scene.inventory, [withStroke(linewidth=2, foreground="white")]
    nodes = [node for node in scene.shown.tolist() if inventory.states[node] != "unused"]
    if len(nodes) > _MOST_LABELS:
        nodes = [node for node in nodes if inventory.problem.is_real_depot[node]]
        nodes = nodes if len(nodes) <= _MOST_LABELS / 4 else []
    ratings = {each["depot"]: wording.rating(each) for each in inventory.depots}
    spots = scene.places * points_a_unit
    taken = np.hstack([spots[nodes] - 2, spots[nodes] + 2])  # Boxes, as left, bottom, right and top in points.
    for node in sorted(nodes, key=lambda node: -MARKERS.index(scene.markers[node])):
        name, is_depot = inventory.problem.ids[node], scene.markers[node].label == "depot"
        lines = [_shortened(name, 28), _shortened(ratings[name], 36)] if name in ratings else [_shortened(name, 28)]
        size = 1.3 * _LABEL_POINTS if is_depot else _LABEL_POINTS * max(scene.fineness, 0.8)
        half = np.array([(0.36 if is_depot else 0.31) * size * max(map(len, lines)), 0.55 * size * len(lines)])
        for turn in (0, 1, -1, 2, -2, 3, -3, 4):
            angle = (scene.label_sides[node] + turn) * np.pi / 4
            side = np.array([np.cos(angle), np.sin(angle)])
            offset = side * (0.5 * scene.size_of(scene.markers[node]) + 2.5) + np.round(side) * half
            low, high = spots[node] + offset - half, spots[node] + offset + half
            if is_depot or not ((low < taken[:, 2:]) & (high > taken[:, :2])).all(axis=1).any():
                taken = np.vstack([taken, [*low, *high]])
                style = {"weight": "bold", "color": INK} if is_depot else {"color": "#52606d"}
                _text(
                    axes,
                    "\n".join(lines),
                    scene.places[node],
                    offset,
                    size=size,
                    ha="center",
                    va="center",
                    path_effects=halo,
                    **style,
                )
                break


def _shortened(name: str, most: int) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def _heading(axes: Axes, scene: Scene) -> None:
    inventory, result = scene.inventory, scene.inventory.result
    parts = [wording.shape(inventory)]
    if result.cost is not None:
        parts.insert(0, f"cost {wording.rounded(result.cost)}")
    if result.status == "optimal":
        parts.append("proven optimal")
    elif result.status == "invalid":
        parts.append(f"not valid: {wording.counted(len(result.warnings), 'violation')}")
    elif result.gap is not None:
        parts.append(f"gap {result.gap:.2f}%")
    if result.saving and result.start_cost:
        parts.append(f"saves {result.saving / result.start_cost:.1%}")
    heading = wording.title(inventory) + (" (schematic)" if scene.is_schematic else "")
    _text(axes, heading, (0, 1), (4, 24), xycoords="axes fraction", size=14, weight="bold")
    _text(axes, "  ·  ".join(parts), (0, 1), (4, 8), xycoords="axes fraction", size=9.5, color="#52606d")


def _legend(axes: Axes, scene: Scene, left: float) -> None:
    entries = []
    for line in (line for line in scene.inventory.result.bill_of_materials if line.name in scene.strokes):
        stroke = scene.strokes[line.name]
        length = f", length {wording.distance(scene.inventory, line.length)}" if line.length else ""
        entries.append((_line(stroke, scene.colours_branches and INK), _shortened(stroke.label, 40) + length))
    entries += [(_dot(marker, None, marker.size), marker.label) for marker in scene.markers_in_use()]
    kinds = dict.fromkeys(kind for kind, _ in scene.areas)
    labels = [label for _, label in entries] + list(kinds)
    legend = axes.legend(
        [Line2D([], [], **style) for style, _ in entries] + [Patch(**_area_style(kind)) for kind in kinds],
        [f" {wording.printable(label)}" for label in labels],  # A label that began with _ would be hidden.
        loc="upper left",
        bbox_to_anchor=(left, 0.98),
        frameon=False,
        fontsize=9,
        labelspacing=0.9,
        title="one colour a branch" if scene.colours_branches else None,
        title_fontsize=8,
        alignment="left",
    )
    legend.get_title().set_color(GREY)
