"""The `--out` files of a command."""

from __future__ import annotations

import contextlib
import os
import tempfile
from typing import TYPE_CHECKING, Any

from ringwood.cli.options import input_files
from ringwood.model.errors import InputError

if TYPE_CHECKING:
    from ringwood.model.problem import Problem
    from ringwood.model.result import Result


def require_outputs(locations: tuple[str, ...], problem: Problem, flags: dict[str, Any], *keep: str) -> float:
    """Refuses, before any work is done, what could not be written. Returns about how long writing will take."""
    from ringwood.formats import writer_for
    from ringwood.formats.files import require_writable

    writers = [writer_for(location, problem) for location in locations]
    for location in locations:
        require_writable(location, keep=[*input_files(flags), *keep])
    return sum(writer.seconds + writer.seconds_a_node * len(problem) for writer in writers)


def write_outputs(locations: tuple[str, ...], problem: Problem, result: Result) -> list[str]:
    """Writes what it can, and returns the failures. After one, the network is also saved in the temporary folder."""
    from ringwood import formats

    failures = []
    for location in locations:
        try:
            formats.write(location, problem, result)
        except InputError as error:
            failures.append(str(error))
        except Exception as error:  # Whatever goes wrong in a library that draws or packs, the network is not lost.
            failures.append(f"{location}: cannot write it: {error!r}")
    if failures:
        with contextlib.suppress(OSError, InputError):
            handle, rescue = tempfile.mkstemp(prefix="ringwood-", suffix=".json")
            os.close(handle)
            formats.write(rescue, problem, result)
            failures.append(f"the network is saved in {rescue}")
    return failures
