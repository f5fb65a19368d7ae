"""Zip archives: workbooks, KMZ files, zipped shapefiles. A member is unpacked only when it is read."""

from __future__ import annotations

import io
import zipfile

from ringwood.formats.signatures import unsupported
from ringwood.model.errors import InputError

_MOST_UNPACKED = 1_000_000_000  # Bytes, of all the members that are read.


class Archive:
    """A member's location is that of the archive, a slash, and its name."""

    def __init__(self, source: str, content: bytes) -> None:
        self._source, self._unpacked = source, 0
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        except Exception as error:  # Damage fails in the zip or the decompression code, each in its own way.
            raise InputError(f"{source}: cannot read it as a workbook or other zip archive ({error})") from None
        names = self._zip.namelist()
        if "mimetype" in names and "content.xml" in names:
            raise unsupported(source, "OpenDocument")
        self.is_workbook = "[Content_Types].xml" in names and any(name.startswith("xl/") for name in names)
        self.members = {f"{source}/{name}": name for name in names if "__MACOSX" not in name}

    def ending_in(self, suffixes: tuple[str, ...]) -> list[str]:
        return [location for location in self.members if location.lower().endswith(suffixes)]

    def read(self, location: str) -> bytes:
        member = self._zip.getinfo(self.members[location])
        self._unpacked += member.file_size
        if self._unpacked > _MOST_UNPACKED:
            raise InputError(f"{self._source}: its data unpack to over 1 GB; cut them down to the area of the network")
        try:
            with self._zip.open(member) as packed:
                return packed.read(member.file_size + 1)
        except Exception as error:
            raise InputError(f"{location}: cannot unpack it ({error})") from None
