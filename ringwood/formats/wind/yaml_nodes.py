"""YAML as a tree of text. No object is constructed from it, and an `!include` is loaded only when it is looked into."""

from __future__ import annotations

import posixpath
import re
from pathlib import Path
from typing import Any

import yaml

from ringwood.formats.files import read_text
from ringwood.inputs.tables.rows import Row
from ringwood.model.errors import InputError
from ringwood.model.rules import MAX_NUMBER

_MOST_CHARACTERS = 10_000_000  # Of a file and all that it includes. The parser takes some seconds for each million.
_MOST_FILES = 50
_MOST_STEPS = 3_000_000  # Values looked at. Aliases could otherwise make a small file endless.


class Node:
    """A value, with its place. An absent one is false, and has no entries."""

    def __init__(self, source: str, node: Any, loaded: dict[str, tuple[int, Any]], steps: list[int]) -> None:
        """`loaded` has the size and root of each file so far, and `steps` the count of values. All nodes share them."""
        self._source, self._node, self._loaded, self._steps = source, node, loaded, steps
        self.place = source if node is None else f"{source}, row {node.start_mark.line + 1}"
        steps[0] += 1
        if steps[0] > _MOST_STEPS:
            raise InputError(f"{source}: over {_MOST_STEPS:,} values")

    @staticmethod
    def parse(source: str, text: str) -> Node:
        root = Node(source, None, {}, [0])
        return root._child(root._compose(source, text))

    def __bool__(self) -> bool:
        return self._node is not None and self._node.value not in ("", "~", "null", [])

    def __getitem__(self, key: str) -> Node:
        return self.entries().get(key) or self._child(None)

    @property
    def is_list(self) -> bool:
        return isinstance(self._resolved(), yaml.SequenceNode)

    def entries(self) -> dict[str, Node]:
        node, found = self._resolved(), dict[str, Node]()
        for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
            name = self._child(key).text()
            if name in found:
                raise InputError(f"{self._child(key).place}: {name} is given twice")
            found[name] = self._child(value)
        return found

    def items(self) -> list[Node]:
        """A single value is a list of one."""
        if self.is_list:
            return [self._child(each) for each in self._resolved().value]
        return [self] if self else []

    def text(self) -> str:
        if not isinstance(node := self._resolved(), yaml.ScalarNode):
            raise InputError(f"{self.place}: expected a single value")
        return str(node.value)

    def word(self) -> str:
        """The text of a single value that stands in this file; else empty."""
        return str(self._node.value) if isinstance(self._node, yaml.ScalarNode) else ""

    def number(self, name: str, least: float = -MAX_NUMBER) -> float:
        return Row(self.place, {name: self.text()}).number(name, least=least)

    def _child(self, node: Any) -> Node:
        return Node(self._source, node, self._loaded, self._steps)

    def _resolved(self) -> Any:
        if self._node is not None and self._node.tag == "!include":
            name = self._node.value if isinstance(self._node.value, str) else ""
            if not re.fullmatch(r"[^/\\:][^:]*\.ya?ml", name, re.IGNORECASE):
                raise InputError(f"{self.place}: !include takes the relative path of a .yaml file, not {name!r}")
            path = posixpath.join(posixpath.dirname(self._source), name)
            if "://" not in path and not (Path(path).is_file() and Path(path).stat().st_size <= _MOST_CHARACTERS):
                raise InputError(f"{self.place}: the included {path} is missing, or over 10 MB")
            root = self._loaded[path][1] if path in self._loaded else self._compose(path, read_text(path))
            if root is not None and root.tag == "!include":
                raise InputError(f"{path}: an included file must hold more than another !include")
            self._source, self._node = path, root
        return self._node

    def _compose(self, source: str, text: str) -> Any:
        if (
            len(self._loaded) >= _MOST_FILES
            or len(text) + sum(size for size, _ in self._loaded.values()) > _MOST_CHARACTERS
        ):
            raise InputError(f"{source}: with its includes, over 10 MB or {_MOST_FILES} files of YAML")
        try:
            self._loaded[source] = len(text), yaml.compose(text, yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError, ValueError) as error:
            raise InputError(f"{source}: not YAML ({' '.join(str(error).split())[:200]})") from None
        return self._loaded[source][1]
