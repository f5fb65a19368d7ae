"""Builds HTML and SVG as a tree, so that users' text can only ever be text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element


def tag(name: str, /, *content: Element | str | None, **attributes: object) -> Element:
    """`tag("p.note", ...)` has the class `note`. In an attribute's name, _ stands for -. None is left out."""
    name, *classes = name.split(".")
    attributes = {"class": " ".join(classes) or None} | attributes
    element = Element(name, {key.replace("_", "-"): str(each) for key, each in attributes.items() if each is not None})
    for part in content:
        if isinstance(part, Element):
            element.append(part)
        elif part and len(element):
            element[-1].tail = (element[-1].tail or "") + part
        elif part:
            element.text = (element.text or "") + part
    return element


def row(cells: Iterable[Element | str], cell: str = "td", **attributes: object) -> Element:
    return tag("tr", *(tag(cell, each) for each in cells), **attributes)


def table(header: Sequence[str], rows: Iterable[Element], total: Sequence[str] = ()) -> Element:
    foot = tag("tfoot", row(total)) if total else None
    return tag("div.scroll", tag("table", tag("thead", row(header, "th")), tag("tbody", *rows), foot))


def bar(share: float, text: str, colour: str | None = None) -> Element:
    style = f"width:{100 * min(max(share, 0), 1):.1f}%" + (f";background:{colour}" if colour else "")
    return tag("span.bar", tag("span.track", tag("span", style=style)), tag("span.figure", text))
