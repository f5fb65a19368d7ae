"""Makes a kernel callable: from the cache, by the custom compiler, or by plain numba where that fails.

numba is imported only when it is needed. Importing it takes longer than most small problems take to solve.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ringwood.kernels.compiler import cache, machine_code, toolchain
from ringwood.kernels.compiler.arguments import Kind, leaves
from ringwood.kernels.compiler.fingerprint import fingerprint
from ringwood.kernels.compiler.parts import KernelPart

log = logging.getLogger("ringwood")

# What the cache holds of a kernel. From the custom compiler: the object file, and the name of the result's type.
# From plain numba: the files of numba's own cache, by name.
Code = tuple[bytes, str] | dict[str, bytes]

_ALLOCATION_ERRORS = ("NRT", "Only accept returning of array")  # What numba says when it misses its memory manager.
_LOADED_BY_NUMBA: set[str] = set()  # The file names of the kernels that plain numba has loaded in this process.


class LoadedKernel(NamedTuple):
    file_name: str  # In the cache.
    code: Code
    call: Callable[[tuple[Any, ...], list[float]], Any]  # Takes the arguments, and their words from `describe`.


@dataclass
class Observer:
    """Learns which kernels a thread calls, and when it has to wait for one to be compiled."""

    on_compiling: Callable[[], None]
    called: dict[str, Code] = field(default_factory=dict)  # By file name.


OBSERVER: ContextVar[Observer | None] = ContextVar("observer", default=None)


def load(kernel: KernelPart, kind: Kind) -> LoadedKernel:
    """The kernel for this kind of arguments. What has to be compiled is also written to the cache."""
    for leaf in leaves(kind):
        if not isinstance(leaf, tuple) and leaf not in (bool, int, float):
            raise TypeError(f"kernel {kernel.function.__name__} takes numbers, arrays and tuples, not {leaf.__name__}")
    file_name = f"{kernel.function.__name__.strip('<>')}-{fingerprint(kernel, kind)}.code"
    if loaded := _from_cache(kernel, kind, file_name):
        return loaded
    if observer := OBSERVER.get():
        observer.on_compiling()
    with cache.locked(file_name):
        if loaded := _from_cache(kernel, kind, file_name):  # Another process held the lock, and compiled it.
            return loaded
        loaded = _compile(kernel, kind, file_name)
        if not cache.write(file_name, loaded.code):
            cache.warn_unwritable()
        return loaded


def is_ready(file_name: str) -> bool:
    """Whether the cache holds this file intact, and the first call of its kernel will be quick."""
    code = cache.read(file_name)
    return file_name in _LOADED_BY_NUMBA if isinstance(code, dict) else code is not None


def _from_cache(kernel: KernelPart, kind: Kind, file_name: str) -> LoadedKernel | None:
    if (code := cache.read(file_name)) is None:
        return None
    try:
        return (_by_plain_numba if isinstance(code, dict) else _linked)(kernel, kind, file_name, code)
    except Exception:  # Compiling it again either mends this, or meets the same failure and deals with it.
        return None


def _compile(kernel: KernelPart, kind: Kind, file_name: str) -> LoadedKernel:
    if toolchain.is_plain():
        toolchain.warn_if_untested()
        return _by_plain_numba(kernel, kind, file_name, {})
    name = kernel.function.__name__
    try:
        from ringwood.kernels.compiler import backend

        code = backend.compiled(kernel, kind)
        machine_code.verify(code[0])
        return _linked(kernel, kind, file_name, code)
    except Exception as error:
        if any(words in str(error) for words in _ALLOCATION_ERRORS):  # Plain numba would hide this mistake.
            raise TypeError(f"kernel {name} allocates memory; pass it scratch arrays instead") from error
        reason = f"{type(error).__name__}: {error}".splitlines()[0]
    loaded = _by_plain_numba(kernel, kind, file_name, {})  # A mistake in the kernel itself is raised here.
    log.warning(f"Kernel {name} runs on plain numba, which is slower, because the custom compiler failed ({reason}).")
    return loaded


def _linked(kernel: KernelPart, kind: Kind, file_name: str, code: Any) -> LoadedKernel:
    object_file, result = code
    layout = "".join("d" if leaf is float else "q" for leaf in leaves(kind))
    call = machine_code.MachineCode(kernel.function.__name__, object_file, result, layout)
    return LoadedKernel(file_name, code, call)


def _by_plain_numba(kernel: KernelPart, kind: Kind, file_name: str, files: dict[str, bytes]) -> LoadedKernel:
    from ringwood.kernels.compiler import plain

    call = plain.PlainKernel(kernel, kind, files)
    _LOADED_BY_NUMBA.add(file_name)
    return LoadedKernel(file_name, call.files, call)
