"""The values that an option may have."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import NamedTuple

from ringwood.model.errors import InputError, unknown
from ringwood.model.topology import UNLIMITED

MAX_NUMBER = 1e15  # Of a cost, a demand or a coordinate: beyond it, sums lose whole units.


def require_number(name: str, value: object, least: float, *, whole: bool = False, above: bool = False) -> None:
    """Refuses an option that is set, but is not a finite number of at least (or above) `least`."""
    if value is None:
        return
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    try:
        number = float(value) if is_number else math.nan  # type: ignore[arg-type]
    except OverflowError:
        raise InputError(f"{name} has too many digits") from None
    if not math.isfinite(number) or number < least or (above and number == least):
        limit = "" if least == -math.inf else f" {'above' if above else 'of at least'} {least:g}"
        raise InputError(f"{name} must be a {'whole number' if whole else 'number'}{limit}, not {value!r}")


def require_flag(name: str, value: object) -> None:
    if value is not None and not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")


class Values(NamedTuple):
    """What a rule may be set to."""

    kind: type | None  # bool, int, float or str; None for a catalogue, which its own reader checks.
    least: float = 0.0
    most: float = math.inf
    is_above_least: bool = False
    may_be_infinite: bool = False
    choices: tuple[str, ...] = ()
    range_in_words: str = ""  # For a value above `most`, where that number alone would not explain the refusal.

    def require(self, name: str, value: object) -> None:
        """Refuses a value that is set, and is not one of these."""
        if value is None or self.kind is None or (self.may_be_infinite and value == math.inf):
            return
        if self.kind is bool:
            require_flag(name, value)
        elif self.kind is str:
            if value not in self.choices:
                raise InputError(unknown(name, value, self.choices))
        else:
            require_number(name, value, self.least, whole=self.kind is int, above=self.is_above_least)
            if value > self.most:  # type: ignore[operator]
                words = self.range_in_words and f"is {self.range_in_words}, not {value!r}"
                raise InputError(f"{name} {words or f'must be at most {self.most:.10g}'}")


SWITCH, CATALOGUE = Values(bool), Values(None)
COUNT, LENGTH, PRICE = Values(int, most=UNLIMITED), Values(float), Values(float, most=MAX_NUMBER)
POSITIVE = Values(float, most=MAX_NUMBER, is_above_least=True)
