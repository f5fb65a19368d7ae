"""Text from bytes: UTF-8, or what the user names, or what charset-normalizer finds."""

from __future__ import annotations

import math
import re

from ringwood.inputs.tables.rows import notice
from ringwood.model.errors import InputError

_WIDE = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]  # The only text that has zero bytes.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949"]  # The commonest first.
_MOST_CHAOS = 0.2  # The library's own limit for a plausible reading.


def decode(source: str, content: bytes, code_page: str | None = None) -> str:
    """With Unix line ends. `code_page` is for text that is not Unicode."""
    try:
        text = _detected(source, content, _WIDE) if b"\0" in content else content.decode()
    except UnicodeError:
        text = _named(source, content, code_page) if code_page else _detected(source, content, _CODE_PAGES)
    text = re.sub(r"\r+\n?", "\n", text).removesuffix("\x1a").lstrip("\ufeff")
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    return text


def _named(source: str, content: bytes, code_page: str) -> str:
    try:
        return content.decode(code_page)
    except UnicodeError as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{source}, row {row}: not {code_page} text; save the file as UTF-8") from None


def _detected(source: str, content: bytes, choices: list[str]) -> str:
    """A table has too few words for the library to rank the plausible readings, so the commonest of them stands."""
    from charset_normalizer import from_bytes

    found = from_bytes(content, cp_isolation=choices, threshold=math.inf, preemptive_behaviour=False)
    readings = {name: each for name in choices for each in found if name in each.could_be_from_charset}
    if not readings:
        raise InputError(f"{source}: not text in a known encoding; save it as UTF-8, or give --encoding")
    name = min(readings, key=lambda name: readings[name].chaos > _MOST_CHAOS)
    text = str(readings[name])
    if name in _CODE_PAGES and (word := re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)):
        row = text.count("\n", 0, word.start()) + 1
        notice(f"{source}, row {row}: not UTF-8, so read as {name}; if {word[0]!r} is wrong, give --encoding")
    return text
