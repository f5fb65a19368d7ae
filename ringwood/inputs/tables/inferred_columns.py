"""What a catalogue's column holds where its heading is no synonym: prices, ratings or voltages."""

from __future__ import annotations

from collections.abc import Iterable

from ringwood.inputs.tables import units

_WORDS = {
    "cost": "cost costs price prices capex opex preis kosten prix coût cout precio coste costo prezzo pris prijs cena",
    "voltage": "voltage voltages spannung nennspannung tension tensión tensione spanning spænding spenning",
    "current": "ampacity current imax inom strom nennstrom strombelastbarkeit courant corriente",
    "power": "power leistung puissance potencia",
    "capacity": "capacity capacities rating ratings load limit turbines kapazität capacité capacidad",
}
_COLUMN_BY_WORD = {word: column for column, words in _WORDS.items() for word in words.split()}
_SYMBOLS = ("i", "p", "s", "u", "smax", "pmax")
# With one of these, a heading is about something that limits no load and is paid for no length.
_OTHER_MATTERS = (
    "short fault sc isc charging capacitive loss losses drop factor test impulse withstand tensile pulling crush "
    "temperature temp fire ip year date source currency basis note notes comment"
)


def of_cables(heading: str) -> str | None:
    name, unit = units.split(heading)
    words, others = name.split("_"), set(_OTHER_MATTERS.split())
    if heading[:1].isdecimal():  # A cell such as "480 A".
        return None
    if unit.currency is not None:
        return "cost"
    if words[-1] in others or (others.intersection(units.words(heading)) and _by_word(words) != "cost"):
        return None  # As "price year" and "short-circuit current".
    if unit.kilovolts and not unit.below:
        return "voltage"
    is_rating = unit.load and unit.load.quantity in (units.POWER, units.APPARENT_POWER, units.CURRENT)
    return _by_word(words) or _by_word(unit.above) or ("capacity" if is_rating and not unit.below else None)


def of_ring_types(heading: str) -> str | None:
    column = of_cables(heading)
    return "capacity" if column in ("current", "power") else None if column == "voltage" else column


def _by_word(words: Iterable[str]) -> str | None:
    named = {_COLUMN_BY_WORD.get(word) for word in words}
    return next((column for column in _WORDS if column in named), None)


def unclear_words(heading: str) -> list[str]:
    """The words of such a heading's name that may be a unit which is not understood, as in `cost_per_rod`."""
    name, unit = units.split(heading)
    words = name.split("_")
    if "per" in words:
        return words[words.index("per") :]
    is_whole_unit = units.without_remarks(heading) != heading and unit.above
    if is_whole_unit or units.is_unit(heading):
        return []
    return [word for word in words if word not in (*_COLUMN_BY_WORD, *_SYMBOLS) and not units.is_remark(word)]
