"""Compiles kernels, and keeps the machine code in a folder named after their sources.

numba's own cache is keyed on one file's path and time. It would miss a change in a callee, miss again
whenever a job ships the files elsewhere, and fail in a read-only install.
"""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from llvmlite import binding
from numba.core import caching
from numba.core.runtime import rtsys

from ringwood import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent

wide = cast(Callable[[Any], int], np.int64)  # To 64 bits. In a kernel, `int` would keep an integer's own width.


@cache
def cache_folder(module: str | None = None) -> Path:
    """The folder for one module's kernels, named after it and all that it imports; by default, after all sources."""
    modules = {source.stem for source in _PACKAGE.glob("*.py")} if module is None else _with_imports(module)
    digest = hashlib.sha256((_PACKAGE.parent / "model" / "branch_table.py").read_bytes())
    for name in sorted(modules):
        digest.update((_PACKAGE / f"{name}.py").read_bytes())
    folder = _machine_folder() / digest.hexdigest()[:16]
    folder.mkdir(exist_ok=True)
    return folder


@cache
def _with_imports(module: str) -> frozenset[str]:
    source = (_PACKAGE / f"{module}.py").read_text(encoding="utf-8")
    lists = re.findall(r"^from ringwood\.kernels(?:\.(\w+)| import (\([^)]*|.*))", source, re.MULTILINE)
    names = {name for pair in lists for name in re.findall(r"\w+", " ".join(pair))}
    return frozenset([module]).union(*(_with_imports(name) for name in names if (_PACKAGE / f"{name}.py").exists()))


@cache
def _machine_folder() -> Path:
    """A writable folder that only this release, this Python, this numba and this processor use."""
    machine = f"{__version__} {sys.version} {numba.__version__} {binding.get_host_cpu_name()}"
    folder = cache_root() / hashlib.sha256(machine.encode()).hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="ringwood-kernels-"))
    return folder


def cache_root() -> Path:
    return Path(os.environ.get("RINGWOOD_CACHE") or platformdirs.user_cache_dir("ringwood"))


class _Locator(caching._CacheLocator):
    def __init__(self, module: str) -> None:
        self._module = module

    def get_cache_path(self) -> str:
        return str(cache_folder(self._module))

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return "0"

    @classmethod
    def from_function(cls, _function: object, file: str) -> "_Locator":
        return cls(Path(file).stem)


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImpl

    def load_overload(self, signature: Any, context: Any) -> Any:
        """As numba's, but without first importing all that only compiling needs, which takes most of a second."""
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # A damaged cache file: forget it, and compile.
            self.flush()
            return None


def kernel(function: Function) -> Function:
    """A function that Python calls: cached on disk, and run without the GIL.

    It has no memory manager, so an allocation in it fails to compile, and passing arrays around is free.
    """
    return _entry_point(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """A kernel that makes arrays of its own."""
    return _entry_point(function)


def step(function: Function) -> Function:
    """A part of a kernel, inlined into it."""
    return _part(function, forceinline=True)


def routine(function: Function) -> Function:
    """A large part that is called in several places, and compiled once."""
    return _part(function)


def _part(function: Function, **options: bool) -> Function:
    options |= {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, named: template_for(tuple(map(_widened, arguments)), named)
    return cast(Function, dispatcher)


def _widened(kind: Any) -> Any:
    """One type for all signed integers and constants, or a step would be compiled anew for each mix of them."""
    kind = numba.types.unliteral(kind)
    return numba.int64 if isinstance(kind, numba.types.Integer) and kind.signed else kind


def _entry_point(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)
