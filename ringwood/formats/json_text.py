"""JSON documents from text, for every format that is JSON."""

from __future__ import annotations

import json
import re
from typing import Any

from ringwood.model.errors import InputError, within_parser_limits

_ESCAPE = re.compile(r"\\(?:ud[89ab]..\\ud[c-f]..|(?P<half>ud[89a-f]..)|.)", re.IGNORECASE)


def parse_json(source: str, text: str) -> Any:
    """Refuses half of a surrogate pair, which JSON's syntax allows but no output can hold."""
    with within_parser_limits(source):
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            raise InputError(f"{source}, row {error.lineno}: not JSON ({error.msg})") from None
    for escape in _ESCAPE.finditer(text):
        if escape["half"]:
            row = text.count("\n", 0, escape.start()) + 1
            raise InputError(f"{source}, row {row}: {escape[0]} is only half of a character")
    return document
