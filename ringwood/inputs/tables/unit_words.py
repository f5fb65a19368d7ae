"""The units that headings state, by their words in lower case. A unit that is not here is refused."""

from __future__ import annotations

import re
from typing import NamedTuple, TypeVar

POWER, APPARENT_POWER, CURRENT, ENERGY, COUNT = "power", "apparent power", "current", "energy", "count"

_Value = TypeVar("_Value")


class Load(NamedTuple):
    """A unit of demand or capacity."""

    name: str
    quantity: str  # Only units of one quantity convert into each other.
    size: float  # In MW, MVA, amperes, MWh, customers, Mbit, cubic metres or tonnes.


class Money(NamedTuple):
    code: str  # Empty for a name that several currencies share.
    multiple: float


def _each(words: str, value: _Value) -> dict[str, _Value]:
    return dict.fromkeys(words.split(), value)


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


METRES = (
    _each("m metre metres meter meters lm lfm", 1.0)
    | _each("km kms kilometre kilometres kilometer kilometers", 1000.0)
    | _each("ft foot feet lf", 0.3048)
    | _each("usft ftus", 1200 / 3937)
    | _each("mi mile miles", 1609.344)
    | _each("yd yard yards", 0.9144)
    | _each("inch inches", 0.0254)
    | {"kft": 304.8, "nmi": 1852.0, "cm": 0.01, "mm": 0.001}
)

CUSTOMERS = Load("turbines or customers", COUNT, 1.0)
_PREFIXES = (("", "", 1e-6), ("k", "kilo", 1e-3), ("M", "mega", 1.0), ("G", "giga", 1e3))
_COUNTED = (
    "customers clients consumers subscribers users people persons inhabitants homes houses households hh dwellings "
    "flats apartments premises buildings connections lines fibres fibers strands cores pairs ports pallets"
)
LOADS = {
    word: Load(short + symbol, quantity, size)
    for short, long, size in _PREFIXES
    for symbol, quantity, spellings in (
        ("W", POWER, f"{short}w {short}we {short}wel {short}wth {long}watt {long}watts"),
        ("Wp", POWER, f"{short}wp"),
        ("VA", APPARENT_POWER, f"{short}va"),
        ("Wh", ENERGY, f"{short}wh"),
        ("bit", "data", f"{short}bit {short}bits"),
        ("bit/s", "data/s", f"{short}bps"),
    )
    for word in spellings.lower().split()
}
LOADS |= _each("a amp amps ampere amperes", Load("amperes", CURRENT, 1.0)) | {"ka": Load("kA", CURRENT, 1000.0)}
LOADS |= _each("turbines wtg wtgs wt", CUSTOMERS) | {word: Load(word, COUNT, 1.0) for word in _COUNTED.split()}
LOADS |= {"m3": Load("m³", "volume", 1.0)} | _each("l litres liters", Load("l", "volume", 1e-3))
LOADS |= {"kg": Load("kg", "mass", 1e-3)} | _each("t tonnes", Load("t", "mass", 1.0))
PERIODS = _each("s sec", "s") | _each("h hr hour", "h") | _each("d day", "day") | _each("a yr year annum", "year")
PERIODS |= {"month": "month"}

_CODES = (
    "eur usd gbp dkk nok sek isk chf pln czk huf ron bgn rsd uah rub try cad aud nzd mxn brl ars clp cop pen inr pkr "
    "bdt lkr npr cny jpy krw twd hkd sgd myr thb idr php vnd aed sar qar ils egp mad zar ngn ghs kes tzs ugx rwf etb "
    "zmw mzn xof xaf"
)
_CURRENCIES = {code: code.upper() for code in _CODES.split()} | _each("euro euros", "EUR")
_CURRENCIES |= {"zł": "PLN", "kč": "CZK", "rmb": "CNY", "yuan": "CNY"}
_CURRENCIES |= _each("dollar dollars kr kroner kronor yen rs rupees pesos francs fcfa ksh", "")
MONEY = {
    prefix + word: Money(code, multiple)
    for prefix, multiple in (("k", 1e3), ("t", 1e3), ("m", 1e6), ("mio", 1e6), ("", 1.0))
    for word, code in _CURRENCIES.items()
}
MULTIPLES = (
    _each("k thousand thousands tsd 1000 000 000s", 1e3)
    | _each("lakh lakhs", 1e5)
    | _each("million millions mio mn mln mill", 1e6)
    | _each("crore crores", 1e7)
    | _each("billion bn mrd", 1e9)
)
OHMS = {
    prefix + word: size
    for prefixes, size in (("", 1.0), ("m milli", 1e-3), ("μ u micro", 1e-6), ("k kilo", 1e3))
    for prefix in prefixes.split(" ")
    for word in ("ohm", "ohms", "ω")
}
KILOVOLTS = _each("kv kilovolt kilovolts", 1.0) | _each("v volt volts", 1e-3)
ANGLES = _set("deg degree degrees grad dd ddm dms lon lat long longitude latitude")
OTHER_UNITS = _set("mm2 kcmil awg percent nf uf μf mh")  # Of columns that are only carried along.

PER = _set("per pro par je")
FILLERS = _set("in decimal coord coords coordinate wgs 84 wgs84 unit units pcs us")  # They may end a heading.
REMARKS = _set(
    "of at and the no nr number count qty each total max maximum peak average avg mean rated nominal design est "
    "estimated approx optional net gross incl excl including excluding ex vat real prices installed installation "
    "supply supplied material laid buried ground air duct seabed continuous ac dc rms el phase survey linear route "
    "circuit cable ring site"
)
REFERENCE_SYSTEM = re.compile(
    r"[a-z]*\d+[a-z]*\d*|[nesw]|[xy]|(north|east)(ing)?|south|west|utm|epsg|crs|zone|etrs|nad|gda|mga|osgb|bng|itm|rd|"
    r"gk|lambert|sweref|tm|nztm|rgf|sirgas|jgd|mercator|web|state|plane|national|british|grid|local|planar|projected|"
    r"gps|map|dec|min|sec|mm|ss|d|m"
)
