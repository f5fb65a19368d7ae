"""The suites of wind farms with borders and obstacles, against OptiWindNet's published layouts with bent feeders.

A length within 0.02% of its reference has reached it.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from ringwood import formats
from ringwood.bench.cases import Case, Contender, Suite, references

_SECONDS = 30
_TOLERANCE = 2e-4


def _case(data: Path, site: str, name: str, reference: float, **rules: Any) -> Case:
    path = data / "wind-sites" / f"{site}.csv"
    rules |= {"area": str(path.with_suffix(".geojson")), "bends": True, "crs": "planar"}
    return Case(name, site, path, rules, _SECONDS, reference, _TOLERANCE * reference)


def _bent(data: Path, _scratch: Path) -> list[Case]:
    cases = []
    for row in references(data, "wind-bent.csv", "site", "capacity", "best_length"):
        site, capacity = row.needed("site"), int(row.number("capacity", 0))
        cases.append(_case(data, site, f"{site}/{capacity}", row.number("best_length", 0), capacity=capacity))
    return cases


def _with_obstacles(data: Path, _scratch: Path) -> list[Case]:
    cases, columns = [], ("site", "capacity", "topology", "feeders", "balanced", "optiwindnet_length")
    for row in references(data, "wind-obstacles.csv", *columns):
        site, topology, capacity = row.needed("site"), row.needed("topology"), int(row.number("capacity", 0))
        rules: dict[str, Any] = {"capacity": capacity}
        if topology == "radial":
            rules["max_degree"] = 2
        if row.flag("balanced"):
            rules["balanced"] = True
        if row.needed("feeders") == "minimum":
            turbines = len(formats.read(data / "wind-sites" / f"{site}.csv", crs="planar").customers)
            rules["max_feeders"] = math.ceil(turbines / capacity)
        cases.append(_case(data, site, f"{site}/{topology}", row.number("optiwindnet_length", 0), **rules))
    return cases


WITH_PEER = (Contender("auto"), Contender("OptiWindNet", peer="ringwood.bench.optiwindnet_peer"))

SUITES = {
    "wind-bent": Suite(_bent),
    "wind-obstacles": Suite(_with_obstacles),
    "wind-bent-peer": Suite(_bent, WITH_PEER, stops_at_reference=False),
    "wind-obstacles-peer": Suite(_with_obstacles, WITH_PEER, stops_at_reference=False),
}
