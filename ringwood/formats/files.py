"""Reads and writes whole files, here or at a URI, with errors that a user can act on."""

from __future__ import annotations

import os
import re
import shutil
import uuid
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ringwood.formats.encodings import decode
from ringwood.model.errors import InputError

Location = str | os.PathLike[str]


def _remote(location: str) -> ModuleType | None:
    """The module that handles the location, if it is a URI. Refuses what no file can be called."""
    if "\0" in location:
        raise InputError(f"{location!r}: a file's name cannot hold a zero byte")
    return import_module("ringwood.formats.remote") if re.match(r"[A-Za-z][\w+.-]+://", location) else None


def exists(location: str) -> bool:
    return bool(remote.exists(location)) if (remote := _remote(location)) else Path(location).exists()


def make_folder(location: str) -> None:
    if remote := _remote(location):
        remote.make_folder(location)
        return
    try:
        Path(location).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{location}: cannot make this folder: {error.strerror or error}") from None


def read_bytes(location: str) -> bytes:
    if remote := _remote(location):
        return bytes(remote.read_bytes(location))
    try:
        return Path(location).read_bytes()
    except OSError as error:
        raise InputError(f"{location}: cannot read it: {error.strerror or error}") from None


def read_text(location: str) -> str:
    return decode(location, read_bytes(location))


def require_writable(location: str, keep: Iterable[str | None] = ()) -> None:
    """Refuses, before any work is done, a location that plainly cannot be written, or is one to keep."""
    if remote := _remote(location):
        remote.write_atomically(location, None)
        return
    path = Path(location)
    if path.exists() and any(other and Path(other).exists() and path.samefile(other) for other in keep):
        raise InputError(f"{location}: cannot write it: it is an input")
    if path.is_dir():
        raise InputError(f"{location}: cannot write it: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"{location}: cannot write it: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{location}: cannot write it: the folder is read-only")


def write_atomically(location: str, content: bytes) -> None:
    """Readers see the old content or the new, never a part."""
    if remote := _remote(location):
        remote.write_atomically(location, content)
        return
    path = Path(location).resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        if path.exists() and not path.is_file():  # A pipe or a device must be written to, not replaced.
            path.write_bytes(content)
            return
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{location}: cannot write it: {error.strerror or error}") from None
    finally:
        if draft.exists():
            draft.unlink()
