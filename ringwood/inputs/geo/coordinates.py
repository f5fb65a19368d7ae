"""Where a node table's sites are: planar, in degrees, or in a named reference system."""

from __future__ import annotations

import re
from functools import partial

import numpy as np

from ringwood.inputs import account
from ringwood.inputs.geo.projections import PLANAR, WGS84, in_degrees, is_geographic, standard_name, unit_metres
from ringwood.inputs.tables import number_parsing
from ringwood.inputs.tables.header_detection import Table
from ringwood.inputs.tables.rows import Row, as_word, notice
from ringwood.inputs.tables.units import length_name, unit_of
from ringwood.model.arrays import Floats
from ringwood.model.costs import Costs
from ringwood.model.errors import InputError
from ringwood.model.input_extras import InputExtras
from ringwood.model.metrics import earth_centred, euclidean, over_ground
from ringwood.model.rules import MAX_NUMBER

_STRAY_METRES = 300_000  # A site this far from the others, and 50 times as far as most, is probably mistyped.
_WIDEST_DEGREES = 65  # Sites that span more are not suspected of being degrees. The largest countries span about this.
_LONGITUDE, _LATITUDE = (partial(number_parsing.angle, hemispheres=sides) for sides in ("EW", "NS"))


def locate(
    table: Table, chosen_crs: str | None, is_alone: bool = True, is_priced: bool = True
) -> tuple[Costs, InputExtras]:
    """Wherever the sites' place on the earth is known, lengths are metres over the ground.

    Among several tables, `chosen_crs` is for those that do not show a system of their own. Without `is_priced`,
    the coordinates give no lengths.
    """
    rows = table.rows
    has_xy, has_degrees = (
        any(row.given(column) for column in pair if column in table.headings for row in rows)
        for pair in (("x", "y"), ("lat", "lon"))
    )
    has_xy |= table.has_geometry
    is_planar = (chosen_crs or "").lower() == PLANAR
    if not is_alone and (table.crs or not has_xy or (table.default_crs and _can_be_degrees(_planar(table)))):
        chosen_crs = chosen_crs if is_planar else None
    crs = None if is_planar else _crs(table, chosen_crs)
    has_degrees &= not (is_planar and has_xy)
    if crs and not has_xy and not (has_degrees and is_geographic(crs)):
        raise InputError(f"{table.source}: the CRS {crs} needs the columns x and y, or easting and northing")
    if not has_xy and not has_degrees:
        return Costs(len(rows)), InputExtras(table.extras)
    metres = _unit(table) if has_xy else None
    if crs or has_degrees:
        account.current().systems.append(crs or WGS84)
    xy: Floats | None
    if crs and not is_geographic(crs):
        scale = metres / unit_metres(crs) if metres else 1.0
        xy = _planar(table) * (1.0 if abs(scale - 1) < 1e-5 else scale)  # "ft" also stands for the US survey foot.
        degrees = in_degrees(xy, crs, lambda at: rows[at].place)
    elif has_degrees or crs:
        given = _angles(table, *(("lon", "lat") if has_degrees else ("x", "y")))
        degrees = in_degrees(given, crs or WGS84, lambda at: rows[at].place)
        xy, crs = _planar(table) if has_xy and has_degrees else None, None
    else:
        xy = _planar(table)
        if is_priced and not is_planar:
            _refuse_degrees_as_planar(table.source, xy, has_unit=metres is not None)
        return Costs(len(rows), points=xy), InputExtras(table.extras, xy, unit_metres=metres)
    points = earth_centred(degrees[:, 1], degrees[:, 0])
    if xy is not None and crs is None:
        _refuse_disagreement(rows, xy * (metres or 1.0), points)
    _mind_strays(rows, points)
    extras = InputExtras(table.extras, xy, crs, degrees, unit_metres=1.0)
    return Costs(len(rows), points=points, metric=over_ground), extras


def _crs(table: Table, chosen: str | None) -> str | None:
    own, given = (name and standard_name(name, table.source) for name in (table.crs, chosen))
    if own and given and own != given:
        raise InputError(f"{table.source}: it is in {own}, but --crs says {given}")
    says_wgs84 = all(re.search("wgs_?84|4326", as_word(table.headings.get(axis, ""))) for axis in "xy")
    return own or given or table.default_crs or (WGS84 if says_wgs84 and _can_be_degrees(_planar(table)) else None)


def _can_be_degrees(xy: Floats) -> bool:
    return bool(((xy >= (-180, -90)) & (xy <= (360, 90))).all())


def _headings(table: Table, *columns: str) -> list[str]:
    for column in columns:
        if column not in table.headings:
            others = ", ".join(map(repr, table.extras)) or "none"
            raise InputError(
                f"{table.source}: needs both {' and '.join(columns)}, but has no {column}; other columns: {others}"
            )
    return [as_word(table.headings[column]) for column in columns]


def _unit(table: Table) -> float | None:
    """In metres, if the headings of x and y state it."""
    stated = {metres for axis in "xy" if (metres := unit_of(table.headings.get(axis)).metres)}
    if len(stated) > 1:
        names = " and ".join(sorted(map(length_name, stated)))
        raise InputError(f"{table.source}: x and y have different units, {names}")
    return next(iter(stated), None)


def _planar(table: Table) -> Floats:
    _headings(table, "x", "y")
    return np.array([(row.number("x", least=-MAX_NUMBER), row.number("y", least=-MAX_NUMBER)) for row in table.rows])


def _angles(table: Table, east: str, north: str) -> Floats:
    """Longitudes may run on past 180, if they then lie together."""
    rows = table.rows
    if east == "x":
        rows = [Row(row.place, {"lon": row.cells.get("x"), "lat": row.cells.get("y")}) for row in rows]
    for column, heading in zip((east, north), _headings(table, east, north), strict=True):
        if re.search(r"_(w|west|s|south)$", heading) and not re.search(r"_(e|east|n|north|m)_", heading):
            raise InputError(f"{table.source}: the column {table.headings[column]!r} must count east or north")
    try:
        degrees = np.array(
            [
                (row.number("lon", None, -180, 360, _LONGITUDE), row.number("lat", None, -90, 90, _LATITUDE))
                for row in rows
            ]
        )
        if np.ptp(degrees[:, 0]) > 90:
            for at in np.flatnonzero(degrees[:, 0] > 180):
                rows[at].number("lon", None, -180, 180, _LONGITUDE)
    except InputError as error:
        if table.has_geometry and "must be at" in str(error):
            raise InputError(
                f"{error}; if these are not degrees, give --crs with their system, or --crs planar"
            ) from None
        raise
    degrees[degrees[:, 0] > 180, 0] -= 360
    return degrees


def _refuse_disagreement(rows: list[Row], xy: Floats, points: Floats) -> None:
    """A table may give its sites both ways, if both give the same distances."""
    planar, ground = euclidean(xy, xy[0]), over_ground(points, points[0])
    disagrees = np.abs(planar - ground) > 0.01 * ground + 20
    if disagrees.any():
        at = int(disagrees.argmax())
        raise rows[at].error(
            f"the table has both x, y and lat, lon, and they disagree: {planar[at]:.0f} against {ground[at]:.0f} m "
            "from the first site; keep one pair"
        )


def _refuse_degrees_as_planar(source: str, xy: Floats, has_unit: bool) -> None:
    """Made-up planar sites mostly have whole coordinates near the origin, or a site on it. Degrees have neither."""
    span = float(np.ptp(xy, axis=0).max())
    if not _can_be_degrees(xy) or not 0 < span < (1 if has_unit else _WIDEST_DEGREES) or not xy.any(axis=1).all():
        return
    if (xy % 1).any() or np.abs(xy).max() > 5 * span:
        raise InputError(
            f"{source}: x and y may be degrees of longitude and latitude; if they are, give --crs {WGS84}; "
            f"if not, --crs {PLANAR}"
        )


def _mind_strays(rows: list[Row], points: Floats) -> None:
    metres = euclidean(points, np.median(points, axis=0))
    for at in np.flatnonzero(metres > max(_STRAY_METRES, 50 * float(np.median(metres)))):
        notice(
            f"{rows[at].place}: this site is {metres[at] / 1000:,.0f} km from the others; is a sign or a digit wrong?"
        )
