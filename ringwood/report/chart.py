"""Cost and lower bound over time, as SVG."""

from __future__ import annotations

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from ringwood.model.result import Result
from ringwood.report.markup import tag
from ringwood.report.scene import BRANCH_COLOURS, NEGLIGIBLE, round_below
from ringwood.report.wording import rounded

_WIDTH, _HEIGHT, _TOP, _BOTTOM, _RIGHT = 520, 270, 30, 40, 14
_MOST_DOTS = 150


def progress_chart(result: Result) -> Element:
    """Early values far from the last ones run off the chart, or they would flatten the rest."""
    costs = [(step.seconds, max(step.cost, 0.0)) for step in result.history]
    bounds = [step for step in result.bounds if step[1] > 0]
    if result.lower_bound is not None:
        bounds.append((result.seconds, max(result.lower_bound, 0.0)))
    end = max(result.seconds, *(seconds for seconds, _ in costs + bounds), 1e-3)
    last_cost, last_bound = costs[-1][1], (bounds or costs)[-1][1]
    high = max(min(max(cost for _, cost in costs), 1.3 * last_cost), last_bound)
    low = min(max(min(value for _, value in bounds or costs), 0.85 * last_bound), last_cost)
    margin = max(0.08 * (high - low), 0.002 * high) if high > NEGLIGIBLE else 1.0
    low, high = max(low - margin, 0.0), high + margin
    levels = _ticks(low, high)
    left = 16 + 7 * max(len(label) for _, label in levels)

    def x(seconds: float) -> float:
        return round(left + (_WIDTH - left - _RIGHT) * seconds / end, 1)

    def y(value: float) -> float:
        share = min(max((value - low) / (high - low), -1), 2)
        return round(_HEIGHT - _BOTTOM - (_HEIGHT - _BOTTOM - _TOP) * share, 1)

    def steps(points: Sequence[tuple[float, float]], colour: str) -> Element:
        corners = "".join(f"H{x(seconds)}V{y(value)}" for seconds, value in points)
        return tag("path.series", d=f"M{x(points[0][0])} {y(points[0][1])}{corners}H{x(end)}", stroke=colour)

    parts = [tag("text", "seconds", x=x(end / 2), y=_HEIGHT - 4, text_anchor="middle")]
    for value, label in levels:
        parts.append(tag("path.grid", d=f"M{left} {y(value)}H{x(end)}"))
        parts.append(tag("text", label, x=left - 8, y=y(value) + 4, text_anchor="end"))
    parts.append(tag("path.axis", d=f"M{left} {y(low)}H{x(end)}"))
    parts += [tag("text", label, x=x(at), y=y(low) + 17, text_anchor="middle") for at, label in _ticks(0, end)]
    drawn = []
    for at, (name, points) in enumerate((("best network", costs), ("lower bound", bounds))):
        if points:
            colour, key = BRANCH_COLOURS[at], left + 120 * at
            parts += [tag("path.series", d=f"M{key} 10h18", stroke=colour), tag("text", name, x=key + 24, y=14)]
            drawn.append(steps(points, colour))
            for seconds, value in points[-_MOST_DOTS:]:
                hint = tag("title", f"{name}: {rounded(value)} at {seconds:.2f} s")
                drawn.append(tag("circle", hint, cx=x(seconds), cy=y(value), r=2.5, fill=colour))
    window = tag("rect", y=_TOP, width=_WIDTH, height=_HEIGHT - _TOP - _BOTTOM + 3)
    parts += [tag("clipPath", window, id="window"), tag("g", *drawn, clip_path="url(#window)")]
    return tag("svg.chart", *parts, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label="Cost over time")


def _ticks(low: float, high: float) -> list[tuple[float, str]]:
    step = round_below((high - low) / 3.5)
    digits = max(0, -math.floor(math.log10(step)))
    values = (at * step for at in range(math.ceil(low / step), math.floor(high / step) + 1))
    return [(value, f"{value:,.{digits}f}") for value in values]
