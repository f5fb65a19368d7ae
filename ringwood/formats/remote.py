"""Files at a URI, through pyarrow's filesystems: s3://, gs://, abfs://, hdfs://, file:// and the like."""

from __future__ import annotations

import contextlib
import posixpath
import uuid
from collections.abc import Iterator
from typing import Any

from pyarrow import ArrowException, fs

from ringwood.model.errors import InputError


@contextlib.contextmanager
def _opened(location: str, verb: str) -> Iterator[tuple[Any, str]]:
    try:
        yield fs.FileSystem.from_uri(location)
    except (OSError, ArrowException, ImportError, ValueError) as error:
        raise InputError(f"{location}: cannot {verb} it: {error}") from None


def exists(location: str) -> bool:
    with _opened(location, "read") as (system, path):
        return bool(system.get_file_info(path).type != fs.FileType.NotFound)


def read_bytes(location: str) -> bytes:
    with _opened(location, "read") as (system, path), system.open_input_stream(path, compression=None) as stream:
        return bytes(stream.read())


def make_folder(location: str) -> None:
    with _opened(location, "make") as (system, path):
        system.create_dir(path, recursive=True)


def write_atomically(location: str, content: bytes | None) -> None:
    """Writes a draft beside the file and moves it over. Without content it only tries whether it could."""
    with _opened(location, "write") as (system, path):
        draft = posixpath.join(posixpath.dirname(path), f".{uuid.uuid4().hex}.part")
        try:
            with system.open_output_stream(draft, compression=None) as stream:
                stream.write(content or b"")
            if content is not None:
                system.move(draft, path)
        finally:
            with contextlib.suppress(OSError):
                system.delete_file(draft)
