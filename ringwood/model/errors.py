"""The errors that a user's input can cause."""

import contextlib
from collections.abc import Iterable, Iterator
from difflib import get_close_matches

_LONGEST_MESSAGE = 1000


class InputError(ValueError):
    """A file, table or option is malformed, or asks for something unsupported."""

    def __str__(self) -> str:
        """What a message quotes may be of any length. Its place comes first and its cause last, so both ends stay."""
        message, half = super().__str__(), _LONGEST_MESSAGE // 2
        return message if len(message) <= _LONGEST_MESSAGE else f"{message[:half]} ... {message[-half:]}"


class InfeasibleError(Exception):
    """It is proven that no network obeys the rules."""


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Words the complaint about an unknown name, with the nearest known one."""
    names = list(known)
    nearest = get_close_matches(str(name), names, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
    return f"unknown {what} {name!r}; {hint}"


@contextlib.contextmanager
def within_parser_limits(source: str) -> Iterator[None]:
    """Words what Python's own parsers raise on text that is well formed, but too much for them."""
    try:
        yield
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{source}: its brackets are nested too deeply") from None
    except ValueError:
        raise InputError(f"{source}: a number has too many digits") from None
