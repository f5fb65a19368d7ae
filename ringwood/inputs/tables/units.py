"""The unit that a heading states, as in `Cost (kEUR/km)`, `demand_kW` or `X_deg`."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeVar
from unicodedata import normalize

from ringwood.inputs.tables import unit_words as known
from ringwood.inputs.tables.unit_words import APPARENT_POWER, COUNT, CURRENT, CUSTOMERS, POWER, Load

__all__ = ["APPARENT_POWER", "COUNT", "CURRENT", "CUSTOMERS", "POWER", "Load"]

_Value = TypeVar("_Value")


class Unit(NamedTuple):
    """All that a heading says of its numbers. What it does not say is None."""

    metres: float | None = None  # Of a length: 1000 for km.
    per_metres: float | None = None  # Of a rate by length: 1000 for EUR/km.
    multiple: float = 1.0  # Of money or resistance: 1000 for kEUR.
    load: Load | None = None
    is_angle: bool = False
    currency: str | None = None  # Its code; empty for a name that several currencies share, such as "kr".
    kilovolts: float | None = None  # Of a voltage: 0.001 for V.
    above: tuple[str, ...] = ()  # The words before "per" or a slash, without remarks such as "installed".
    below: tuple[str, ...] = ()  # And those after it.


class _Measure(NamedTuple):
    """The words that the unit of one kind of column may have."""

    above: frozenset[str]
    below: frozenset[str]
    examples: str


_BY_LENGTH = frozenset((*known.METRES, "1", "100", "1000"))
_LENGTH = _Measure(frozenset(known.METRES), frozenset(), "m, km or ft")
_POSITION = _LENGTH._replace(above=frozenset((*known.METRES, *known.ANGLES)), examples="m, km, ft or deg")
_ANGLE = _Measure(frozenset(known.ANGLES), frozenset(), "deg")
_MONEY = _Measure(frozenset((*known.MONEY, *known.MULTIPLES, *known.METRES)), _BY_LENGTH, "EUR, kUSD or EUR/km")
_LOAD = _Measure(frozenset(known.LOADS), frozenset(known.PERIODS), "kW, MVA, A, homes or fibres")
_MEASURES = {
    **dict.fromkeys(("x", "y"), _POSITION),
    **dict.fromkeys(("lat", "lon"), _ANGLE),
    **dict.fromkeys(("cost", "open_cost", "prize", "trench_cost"), _MONEY),
    **dict.fromkeys(("demand", "capacity", "max_load", "power", "current"), _LOAD),
    "length": _LENGTH,
    "resistance": _Measure(frozenset((*known.OHMS, *known.METRES)), _BY_LENGTH, "ohm/km or mohm/m"),
    "voltage": _Measure(frozenset(known.KILOVOLTS), frozenset(), "kV or V"),
}
_UNITS = frozenset((*known.PER, *known.FILLERS)).union(*(each.above for each in _MEASURES.values()), ("100", "1000"))

NUMBER_AND_UNIT = re.compile(r"([-+]?\d[\d.,' ]{0,30}?) ?((?:[^\W\d_]|[€$£¥]).{0,20})")
_REMARK = re.compile(r"[(\[].*?[)\]]")
_SPELLINGS = [  # Each is rewritten, in this order, before a heading is cut into words.
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"(?<=[a-z]{2})(k?[A-Z])", r" \1"),  # DemandKW
        (r"(?i)\d+ ?(° ?C|deg ?C|Hz)\b", " "),  # The conditions of a rating.
        (r"(?i)\b(milli|micro|kilo|m|μ|u)[- ](?=ohm|Ω)", r"\1"),
        (r"(?i)\b([kMG]) (W|Wh|VA?)\b", r"\1\2"),
        (r"\b(US|AU?|CA?|NZ|HK|R|S)\$", "$"),
        (r"([€$£¥₹])(MM|M|m)\b", r"\1 million"),
        (r"\b[x\N{MULTIPLICATION SIGN}]? ?(1[,.' ]?000|10\^3|1e3)(?!\d)", " 1000 "),
        (r"\b[x\N{MULTIPLICATION SIGN}]? ?(10\^6|1e6)\b", " million "),
        (r"\b(100)(k?m|ft)\b", r"\1 \2"),
        (r"\b(k?m|ft)\^?[-\N{MINUS SIGN}]1\b", r"/\1"),
        (r"(?<![^\W\d_])p\.a\.", "/year"),
    )
]
_SIGNS = str.maketrans(
    {"/": " per ", "€": "eur ", "$": "dollar ", "£": "gbp ", "¥": "yen ", "₹": "inr ", "°": " deg ", "%": " percent "}
)


def words(text: str) -> list[str]:
    """In lower case, with signs spelt out."""
    text = normalize("NFKC", text)
    for pattern, plain in _SPELLINGS:
        text = pattern.sub(plain, text)
    return re.findall(r"[^\W_]+", text.translate(_SIGNS).casefold())


def is_remark(word: str) -> bool:
    """Whether a word beside a unit leaves it as it is, as "installed" and a year do."""
    return word in known.REMARKS or word in known.FILLERS or bool(re.fullmatch(r"(19|20)\d\d", word))


def is_unit(text: str) -> bool:
    """Whether a cell holds nothing but a unit, as those of a row of units under the header do."""
    return all(word in _UNITS or word in known.PERIODS or word in known.OTHER_UNITS for word in words(text))


def unit_in_cells(column: str, heading: str, cells: Sequence[str]) -> str | None:
    """The unit that is typed after every number, as in "480 A", unless the heading states another."""
    if column in ("lat", "lon") or not cells or not all(map(NUMBER_AND_UNIT.fullmatch, cells)):
        return None
    text, *others = {NUMBER_AND_UNIT.sub(r"\2", cell) for cell in cells}
    own, stated = unit_of(f"{column} ({text})"), unit_of(heading)
    if others or not own.above or own.is_angle or complaint(column, f"{column} ({text})"):
        return None
    return text if stated in (own, Unit()) else None


def without_remarks(heading: str) -> str:
    return _REMARK.sub("", heading)


@lru_cache(1024)
def split(heading: str) -> tuple[str, Unit]:
    """The heading's name, as words with underscores between, and the unit that follows it or stands in brackets."""
    name = words(without_remarks(heading))
    start = len(name)
    for at in range(len(name) - 1, 0, -1):
        if name[at] in _UNITS:
            start = at
        elif not is_remark(name[at]) and not (name[at] in known.PERIODS and name[at - 1] in known.PER):
            break
    is_only_unit = start == 1 and name[0] in _UNITS and len(name[0]) > 1  # As "kV" or "EUR/m".
    above, below = _fraction(name if is_only_unit else name[start:])
    if not below and len(above) > 1 and above[-1] in known.METRES and above[-2] not in known.METRES:
        below.append(above.pop())  # As in cost_eur_km, where a heading cannot hold a slash.
    for remark in _REMARK.findall(heading):
        upper, lower = _fraction(["inch"] if words(remark) == ["in"] else words(remark))
        above += [word for word in upper if word not in above]  # The brackets may repeat what the name says.
        below += [word for word in lower if word not in below]
    return "_".join(name[:start]), _unit(above, below)


def _fraction(stated: list[str]) -> tuple[list[str], list[str]]:
    stated = [word for word in stated if not is_remark(word)]
    per = next((at for at, word in enumerate(stated) if word in known.PER), len(stated))
    return stated[:per], [word for word in stated[per:] if word not in known.PER]


def _unit(above: list[str], below: list[str]) -> Unit:
    def first(sizes: Mapping[str, _Value], among: list[str]) -> _Value | None:
        return next((sizes[word] for word in among if word in sizes), None)

    money, load = first(known.MONEY, above), first(known.LOADS, above)
    if money:  # Beside a currency, M is a million: "M EUR".
        above = ["million" if word in ("m", "mm") else word for word in above]
    multiple = math.prod(known.MULTIPLES.get(word, 1.0) * known.OHMS.get(word, 1.0) for word in above)
    if load and (period := first(known.PERIODS, below)):
        load = Load(f"{load.name}/{period}", f"{load.quantity}/{period}", load.size)
    per_metres = first(known.METRES, below)
    return Unit(
        first(known.METRES, above),
        per_metres and per_metres * math.prod(int(word) for word in below if word in ("100", "1000")),
        multiple * (money.multiple if money else 1.0),
        load,
        any(word in known.ANGLES for word in above),
        money.code if money else None,
        first(known.KILOVOLTS, above),
        tuple(above),
        tuple(below),
    )


def unit_of(heading: str | None) -> Unit:
    return split((heading or "")[:200])[1]


def complaint(column: str, heading: str) -> str | None:
    """Why the unit in this heading is none for this column; None if it is one, or if the heading states none."""
    unit, measure = unit_of(heading), _MEASURES.get(column)
    if measure is None:
        return None
    odd = [word for word in unit.above if word not in measure.above]
    odd += [word for word in unit.below if word not in measure.below]
    if measure in (_POSITION, _ANGLE):  # Their brackets often name the reference system.
        odd = [word for word in odd if word in ("100", "1000") or not known.REFERENCE_SYSTEM.fullmatch(word)]
    is_product = (
        measure is not _ANGLE
        and len({known.METRES[word] for word in (*unit.above, *unit.below) if word in known.METRES}) > 1
    )
    if not odd and not is_product:
        return None
    stated = " ".join(remark[1:-1] for remark in _REMARK.findall(heading) if set(words(remark)) & set(odd))
    return (
        f"the unit {stated or ' '.join(odd or unit.below)!r} of the column {heading!r} is not understood as one of "
        f"{column}; state one such as {measure.examples} in the heading, or with --column '{column} (UNIT)=HEADING'"
    )


def length_name(metres: float) -> str:
    return next((name for name, size in known.METRES.items() if size == metres), f"{metres:g} m")
