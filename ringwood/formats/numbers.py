"""Lines of numbers, as the benchmark libraries' formats have them."""

from __future__ import annotations

import math

import numpy as np

from ringwood.model.arrays import Floats
from ringwood.model.errors import InputError

Lines = list[tuple[int, str]]  # Each with its row in the file.


def numbered_lines(text: str) -> Lines:
    return [(row, line) for row, line in enumerate(text.split("\n"), 1) if line.strip()]


def numbers_in(source: str, lines: Lines, least: float = 0.0) -> Floats:
    numbers = []
    for row, line in lines:
        for word in line.split():
            try:
                number = float(word)
            except ValueError:
                number = math.nan
            if not math.isfinite(number) or "_" in word:
                raise InputError(f"{source}, row {row}: {word[:20]!r} is not a number")
            if number < least:
                raise InputError(f"{source}, row {row}: {word} is below {least:g}")
            numbers.append(number)
    return np.array(numbers)
