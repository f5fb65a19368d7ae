"""Which of OpenStreetMap's buildings and power objects are sites, with their roles, demands and ratings.

The rules hold for its data in any format. A role or a demand that the user gave a feature always wins.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import Any

from ringwood.inputs.account import count_left_out
from ringwood.inputs.geo.features import LINES, POINTS, POLYGONS, Feature, Layer
from ringwood.inputs.options import Reading
from ringwood.inputs.tables.rows import as_text, as_word, notice
from ringwood.model.errors import InputError

SUBSTATIONS = ("substation", "sub_station")
ALL_BUILDINGS = "all_buildings"  # As --layer, it keeps the buildings that are no customers.

_UNINHABITED = (  # Values of `building`.
    "garage garages carport parking shed hut outbuilding allotment_house roof canopy shelter toilets entrance bridge "
    "greenhouse glasshouse barn cowshed stable sty livestock farm_auxiliary silo slurry_tank storage_tank digester "
    "boathouse bunker container service transformer_tower water_tower "
    "ruins ruin collapsed destroyed demolished razed abandoned proposed"
)
_NO_CUSTOMERS = frozenset(_UNINHABITED.split())
_GONE = ("ruins", "abandoned", "demolished", "razed", "destroyed")  # Keys that say so of a building of any kind.
_IN_USE = ("shop", "office", "craft", "tourism")  # Keys that make even a shed a customer.
_OWN_KEYS = ("@id", "osm_id", "osm_way_id", "full_id", "osmid")
_KEPT = re.compile(r"id|name|ref|role|demand|building|power|addr:(street|housenumber)")
_OSM_ID = re.compile(r"(node/|way/|relation/|[nwr])-?\d+")
_RATING = re.compile(r"(\d{1,9}(?:\.\d{1,9}|,\d{1,2})?) ?([kMG]?)Wp?", re.IGNORECASE)
_MEGAWATTS = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_SMALL_MEGAWATTS = 0.1  # A smaller generator feeds a house or a street, and no collection network.
_WHOLE_EXPORTS = ("points", "multipolygons")  # The layers into which ogr2ogr puts all that a map has.


class _Object:
    """A feature, with what its tags say."""

    def __init__(self, feature: Feature, reading: Reading) -> None:
        self.feature = feature
        self.tags = {as_word(str(key)): text for key, cell in feature.cells.items() if (text := as_text(cell))}
        if self.tags.get("fclass") == "building":  # Geofabrik's shapefiles.
            self.tags["building"] = self.tags.get("type", "yes")
        names = {as_text(feature.id), *(self.tags.get(key) for key in ("id", "name", "ref", *_OWN_KEYS))}
        asked = {part.strip().casefold() for name in reading.depots for part in (name, *name.split(","))}
        self.is_named = any(name.casefold() in asked for name in names if name)  # By --depot.
        self.role, self.demand = (
            self.tags.get(as_word(reading.columns.headings.get(column, column))) for column in ("role", "demand")
        )
        self.is_users = self.is_named or bool(self.role or self.demand)
        self.is_building = self.tag("building") not in ("", "no")
        self.power = self.tag("power") or self.tag("construction_power")
        if self.is_building and self.power not in (*SUBSTATIONS, "transformer"):
            self.power = ""  # A house with panels on its roof is a house.

    def tag(self, key: str) -> str:
        return self.tags.get(key, "").lower()

    @cached_property
    def megawatts(self) -> float | None:
        found = _RATING.fullmatch(self.tag("generator_output_electricity"))
        return float(found[1].replace(",", ".")) * _MEGAWATTS[found[2]] if found else None

    @property
    def is_turbine(self) -> bool:
        return self.tag("generator_source") == "wind" or self.tag("generator_method") == "wind_turbine"

    @property
    def is_household_generator(self) -> bool:
        is_on_roof = any(self.tag(key) in ("roof", "rooftop") for key in ("location", "generator_place"))
        is_small = self.tag("generator_output_electricity") == "small_installation"
        return is_on_roof or is_small or 0 < (self.megawatts or 0) < _SMALL_MEGAWATTS

    @property
    def is_minor(self) -> bool:
        """Whether a substation or transformer feeds houses."""
        is_on_pole = self.tag("location") in ("pole", "platform", "overhead", "kiosk")
        return is_on_pole or self.tag("substation") == "minor_distribution" or self.tag("transformer") == "distribution"

    @cached_property
    def flats(self) -> int | None:
        """From their number, or else from their addresses, such as 1-12;14."""
        if count := self.tags.get("building_flats") or self.tags.get("flats"):
            if re.fullmatch(r"[0-9]{1,5}", count):
                return int(count) or None
            notice(f"{self.feature.place}: building:flats is {count[:40]!r}, which is no number; it counts as 1")
            return None
        parts = [part.strip() for part in re.split("[;,]", self.tags.get("addr_flats", "")) if part.strip()]
        ranges = (re.fullmatch(r"([0-9]{1,4}) ?- ?([0-9]{1,4})", part) for part in parts)
        return sum(abs(int(each[2]) - int(each[1])) + 1 if each else 1 for each in ranges) or None

    @property
    def uninhabited(self) -> str | None:
        """What a building is, if it is no customer."""
        if self.tag("historic") == "ruins" or any(self.tag(key) == "yes" for key in _GONE):
            return "ruined building"
        if self.tag("building") not in _NO_CUSTOMERS or self.flats or any(map(self.tag, _IN_USE)):
            return None
        return f"{self.tag('building').replace('_', ' ')} building"


def site_layers(layers: Sequence[Layer], reading: Reading, role: str | None, is_map: bool) -> list[Layer]:
    """The layers without what is no site. Those that are not from OpenStreetMap stay as they are.

    `role` is the one that the user gave the whole file. `is_map` says that it is in OpenStreetMap's own format.
    """
    picked = {name.casefold(): own for name, own in reading.layers.items()}
    names = [{name.casefold() for name in layer.names} for layer in layers]
    objects = {
        at: own
        for at, layer in enumerate(layers)
        if (is_map or _is_from_osm(layer))
        and (own := [_Object(each, reading) for each in layer.features if each.shape not in LINES])
    }
    if asked := {at: own for at, own in objects.items() if names[at] & picked.keys()}:
        objects = asked
    elif is_map and objects:
        meant = set(_town_or_farm(layers[0].source, list(chain(*objects.values())), ALL_BUILDINGS in picked))
        objects = {at: [each for each in own if each in meant] for at, own in objects.items()}
    given = {at: next(filter(None, map(picked.get, names[at])), role) for at in objects}
    for at, own in objects.items():
        for each in (each for each in own if each.is_building and not each.power):
            each.is_users |= ALL_BUILDINGS in picked or given[at] not in (None, "customer")
    roles, left_out = _judge(list(chain(*objects.values())))
    for what, count in Counter(left_out.values()).items():
        count_left_out(what, count)
    found = list(layers)
    for at, own in objects.items():
        kept = [each for each in own if each not in left_out]
        columns = set[str]() if is_map else None
        if roles and names[at].intersection(_WHOLE_EXPORTS):
            sites = [each for each in kept if each in roles or each.is_users]
            count_left_out("other map object", len(kept) - len(sites))
            kept, columns = sites, set.intersection(*(set(each.feature.cells) for each in own))
        takes_given = given[at] is not None and len({roles.get(each) for each in kept}) == 1
        features = [_site(each, given[at] if takes_given else roles.get(each), reading, columns) for each in kept]
        further = (ALL_BUILDINGS,) if ALL_BUILDINGS in picked and any(each.is_building for each in kept) else ()
        found[at] = layers[at]._replace(
            features=features + [each for each in layers[at].features if each.shape in LINES],
            names=(*further, *layers[at].names),
            is_part=is_map or layers[at].is_part,
        )
    return found


def _is_from_osm(layer: Layer) -> bool:
    return any(
        each.cells.get("building") == "yes"
        or _OSM_ID.fullmatch(str(each.cells.get("id", each.id)))
        or any(key in _OWN_KEYS or str(key).startswith(("building:", "generator:", "addr:")) for key in each.cells)
        for each in layer.features
    )


def _town_or_farm(source: str, objects: list[_Object], is_town: bool) -> list[_Object]:
    """A whole map stands for its buildings or for its power objects. What --depot names goes with either."""
    buildings = [each for each in objects if not each.power]
    homes = sum(not each.uninhabited for each in buildings)
    generators = sum(each.power == "generator" and not each.is_household_generator for each in objects)
    if len(buildings) == len(objects):
        return objects
    if is_town or (homes and (not generators or any(each.is_named for each in buildings))):
        meant = [each for each in objects if each.is_named or not each.power]
    elif generators > homes or not homes:
        meant = [each for each in objects if each.is_named or each.power]
    else:
        raise InputError(f"{source}: it has both buildings and generators; give --layer buildings or --layer power")
    count_left_out("power object" if any(not each.power for each in meant) else "building", len(objects) - len(meant))
    return meant


def _judge(objects: list[_Object]) -> tuple[dict[_Object, str], dict[_Object, str]]:
    """The role of each building or power object that is a site, and what each of the others is."""
    roles: dict[_Object, str] = {}
    left_out: dict[_Object, str] = {}
    buildings = [each for each in objects if each.is_building and not each.power]
    is_town = any(not each.is_named and not each.uninhabited for each in buildings)
    generators = [each for each in objects if each.power == "generator"]
    large = [each for each in generators if not each.is_household_generator]
    has_turbines = any(each.is_turbine for each in large)
    for each in generators:
        is_stray = has_turbines and not each.is_turbine and each.tag("generator_source") and not each.megawatts
        if is_stray or (each.is_household_generator and (large or is_town)):
            left_out[each] = "small generator"
        else:
            roles[each] = "customer"
    for each in buildings:
        if not each.is_users and (what := each.uninhabited):
            left_out[each] = what
        else:
            roles[each] = "customer"
    stations = [each for each in objects if each.power in (*SUBSTATIONS, "transformer")]
    if roles or not any(each.is_named for each in stations):  # Else the substations are to be joined to that one.
        depots = _depots(stations, is_farm=bool(large) and not is_town)
        roles |= dict.fromkeys(depots, "depot")
        left_out |= {each: "transformer or minor substation" for each in stations if each not in depots}
    if "customer" in roles.values():
        left_out |= {
            each: "other power object" for each in objects if each.power and each not in roles and each not in left_out
        }
    return roles, {each: what for each, what in left_out.items() if not each.is_users}


def _depots(stations: list[_Object], is_farm: bool) -> set[_Object]:
    """A transformer is part of the substation that it stands in. A farm needs more than those that feed houses."""
    import shapely

    stations = [
        each for each in stations if each.feature.shape in POINTS + POLYGONS and not (is_farm and each.is_minor)
    ]
    if is_farm and len(stations) > 1:  # Each turbine may have a transformer of its own.
        stations = [each for each in stations if each.power in SUBSTATIONS]
    yards = [each for each in stations if each.power in SUBSTATIONS and each.feature.shape in POLYGONS]
    fences = shapely.make_valid([each.feature.polygon() for each in yards])
    tree, sizes = shapely.STRtree(fences), shapely.area(fences)

    def is_part(station: _Object) -> bool:
        size = station.feature.polygon().area if station.feature.shape in POLYGONS else 0.0
        try:
            around = tree.query(shapely.Point(station.feature.point()), "within")
        except (TypeError, ValueError):  # The node table names what is wrong with its coordinates.
            return False
        return any(yards[at] is not station and sizes[at] > size for at in around)

    return {each for each in stations if not is_part(each)}


def _site(each: _Object, role: str | None, reading: Reading, columns: set[str] | None) -> Feature:
    """With `columns`, only those, the chosen ones and a few tags stay: a whole map has thousands of keys."""
    chosen = reading.columns.headings
    wanted = {heading.casefold() for heading in chosen.values()}
    cells: dict[str, Any] = {
        key: cell
        for key, cell in each.feature.cells.items()
        if columns is None or key in columns or _KEPT.fullmatch(key) or key.casefold() in wanted
    }
    if "osm_way_id" in cells:  # ogr2ogr has one column for the ids of ways, and one for those of relations.
        cells["osm_id"] = cells.pop("osm_way_id") or cells.get("osm_id")
    if role and each.power and not each.role:
        cells["role"] = role
    if role == "customer" and not each.is_named:
        if each.power and each.megawatts:
            cells["rated_power_mw"] = each.megawatts
        if "demand" not in chosen and not each.demand and each.flats:
            cells["demand"] = each.flats
    return each.feature._replace(cells=cells)
