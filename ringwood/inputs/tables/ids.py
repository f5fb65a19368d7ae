"""Finds the node that another table, or an option, names."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cached_property

from ringwood.model.errors import InputError


class Ids:
    """A name means the id that equals it, or else the only one that does but for letter case and spaces."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._ids = ids
        self._exact = {name: node for node, name in enumerate(ids)}

    @cached_property
    def _loose(self) -> dict[str, int]:
        keys = [_key(name) for name in self._exact]
        counts = Counter(keys)
        return {key: node for node, key in enumerate(keys) if counts[key] == 1}

    def find(self, name: str) -> int | None:
        if name in self._exact:
            return self._exact[name]
        bare = name.removeprefix("'")  # Spreadsheets mark text so, and so do our outputs where it is like a formula.
        node = self._exact.get(bare)
        return self._loose.get(_key(bare)) if node is None else node

    def spelt(self, name: str) -> str:
        """As the node table has it; unchanged if that lacks it."""
        node = self.find(name)
        return name if node is None else self._ids[node]

    def needed(self, name: str, place: str) -> int:
        node = self.find(name)
        if node is None:
            padded = [other for other in self._exact if other.lstrip("0") == name.lstrip("0")]
            close = padded or get_close_matches(name, self._ids[:10_000], n=1, cutoff=0.7)
            raise InputError(
                f"{place}: no node has the id {name!r}" + (f"; did you mean {close[0]!r}?" if close else "")
            )
        return node

    def separated(self, names: Sequence[str]) -> list[str]:
        """A name that is no id may be several, with commas between."""
        return [part.strip() for name in names for part in ([name] if self.find(name) is not None else name.split(","))]

    def depots(self, names: Sequence[str], source: str) -> list[int]:
        return [self.needed(name, f"{source}, --depot") for name in self.separated(names)]


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
