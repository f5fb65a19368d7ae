"""Chooses between the custom compiler and plain numba, and identifies the tools in use. It does not import numba."""

from __future__ import annotations

import logging
import os
import re
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import llvmlite
import numpy as np

from ringwood.kernels.compiler.fingerprint import short_hash
from ringwood.kernels.compiler.machine_code import processor

# The release series of numba and llvmlite on which the custom compiler has passed the tests.
TESTED = {("0.68", "0.50")}

_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_OPT")  # They change numba's output.


@cache
def is_plain() -> bool:
    """Whether plain numba compiles all kernels: on request, or because the custom compiler is untested here."""
    return _is_plain_requested() or not _is_tested()


@cache
def warn_if_untested() -> None:
    """Says, once in a process, that plain numba is compiling although nobody asked for it."""
    if not _is_plain_requested() and not _is_tested():
        logging.getLogger("ringwood").warning(
            f"ringwood's compiler is untested on numba {numba_version()} with llvmlite {llvmlite.__version__}, so "
            "plain numba compiles the kernels. That takes several times as long, and each later run starts seconds "
            f"later and searches more slowly. To avoid it: pip install 'numba=={max(TESTED)[0]}.*'"
        )


def _is_plain_requested() -> bool:
    return os.environ.get("RINGWOOD_PLAIN_NUMBA", "") not in ("", "0")


def _is_tested() -> bool:
    return tuple(".".join(version.split(".")[:2]) for version in (numba_version(), llvmlite.__version__)) in TESTED


@cache
def numba_version() -> str:
    """Read from numba's files if possible: importing numba or `importlib.metadata` would slow every start."""
    spec = find_spec("numba")
    if spec and spec.origin and (file := Path(spec.origin).with_name("_version.py")).is_file():
        found = re.search(r'"version": "([^"]+)"', file.read_text("utf-8"))
        if found:
            return found[1]
    from importlib.metadata import version

    return version("numba")


def identity() -> str:
    """A hash of all but the kernel that decides the compiled code: versions, processor, settings and compiler."""
    generators = ("translation", "plain") if is_plain() else ("translation", "frontend", "backend")
    versions = sys.version, sys.platform, np.__version__, numba_version(), llvmlite.__version__
    machine = repr((versions, processor(), [os.environ.get(name) for name in _SETTINGS])).encode()
    return short_hash(machine + b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in generators))
