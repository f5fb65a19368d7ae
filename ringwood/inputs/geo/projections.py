"""From coordinates in any reference system to WGS84 degrees. The only code that imports pyproj."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ringwood.model.arrays import Floats
from ringwood.model.errors import InputError

WGS84 = "EPSG:4326"
PLANAR = "planar"  # As a CRS: x and y are plain coordinates, whatever the format implies.
_WGS84_NAMES = (
    WGS84,
    "4326",
    "WGS84",
    "WGS 84",
    "CRS84",
    "EPSG:4979",
    "OGC:CRS84H",
    "OGC:CRS84",
    "URN:OGC:DEF:CRS:OGC:1.3:CRS84",
    "URN:OGC:DEF:CRS:EPSG::4326",
)
_MARGIN = 20.0  # Degrees. A country may use one UTM zone far beyond its edges.


def standard_name(crs: str, source: str) -> str:
    """One name for each system, such as EPSG:25832, however it was spelt. The order of its axes does not count."""
    if crs.upper() in _WGS84_NAMES:
        return WGS84
    from pyproj.exceptions import CRSError

    try:
        system = _system(crs)
    except (CRSError, ValueError):
        raise InputError(f"{source}: unknown CRS {crs[:60]!r}; give a code such as EPSG:25832") from None
    if not (system.is_projected or system.is_geographic):
        raise InputError(f"{source}: the CRS {crs[:60]!r} ({system.name}) is neither projected nor geographic")
    if system.is_compound:  # Heights do not matter.
        system = system.sub_crs_list[0]
    if system.to_2d().equals(_system(WGS84), ignore_axis_order=True):
        return WGS84
    code = None if system.is_bound else system.to_authority()
    return ":".join(code) if code else str(system.to_string())


def unit_metres(crs: str) -> float:
    """The length of a projected system's unit."""
    return float(_system(crs).axis_info[0].unit_conversion_factor)


def utm_zone(degrees: Floats) -> str:
    """The UTM system of the first of these points."""
    longitude, latitude = degrees[0].tolist()
    return f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6) % 60}"


def proj_string(crs: str) -> str:
    with warnings.catch_warnings(action="ignore"):  # That a PROJ string says less than the code does.
        return str(_system(crs).to_proj4()).removesuffix(" +type=crs")


def transformed(points: Floats, source: str, target: str) -> Floats:
    """East and north in another system. PROJ downloads no grids for it, whatever its own settings are."""
    from pyproj import network

    was_enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        return np.column_stack(_transformer(source, target).transform(*points.T.tolist()))
    finally:
        network.set_network_enabled(was_enabled)


def is_geographic(crs: str) -> bool:
    return crs == WGS84 or bool(_system(crs).is_geographic)


def in_degrees(points: Floats, crs: str, place: Callable[[int], str]) -> Floats:
    """Longitude and latitude, from east and north. Refuses a point far from where the CRS is meant for."""
    if crs == WGS84:
        return points
    from pyproj.exceptions import ProjError

    try:
        degrees = transformed(points, crs, WGS84)
    except ProjError:
        raise InputError(f"{place(0)}: the CRS {crs[:60]!r} cannot be turned into degrees on the earth") from None
    area = _system(crs).area_of_use
    west, south, east, north = area.bounds if area else (-180, -90, 180, 90)
    width = east - west if east > west else east - west + 360
    longitude, latitude = np.nan_to_num(degrees, nan=999, posinf=999, neginf=999).T
    is_inside = (longitude - west + _MARGIN) % 360 <= width + 2 * _MARGIN
    is_inside &= (south - _MARGIN <= latitude) & (latitude <= north + _MARGIN)
    if not is_inside.all():
        at = int(is_inside.argmin())
        raise InputError(
            f"{place(at)}: {points[at, 0]:.10g}, {points[at, 1]:.10g} is far outside the area of "
            f"{_system(crs).name}; is the CRS right, and is x the easting?"
        )
    return degrees


@cache
def _transformer(source: str, target: str) -> Any:
    from pyproj import Transformer

    return Transformer.from_crs(_system(source), _system(target), always_xy=True)


@cache
def _system(crs: str) -> Any:
    from pyproj import CRS

    return CRS.from_user_input(int(crs) if crs.isdecimal() else crs)
