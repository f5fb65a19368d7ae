"""The model space of a DXF drawing, through ezdxf: its marks, texts and curves, not yet given a meaning."""

from __future__ import annotations

import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

from ringwood.formats.encodings import decode
from ringwood.formats.signatures import gis_library
from ringwood.inputs.account import count_left_out
from ringwood.inputs.geo.areas import named_kind
from ringwood.inputs.geo.features import require_few
from ringwood.inputs.tables.rows import as_word
from ringwood.model.errors import InputError
from ringwood.model.input_extras import OBSTACLE
from ringwood.model.rules import MAX_NUMBER

# The length in metres of each code of $INSUNITS that a map may be drawn in. ezdxf's own table lacks the survey foot.
UNITS = {1: 0.0254, 2: 0.3048, 3: 1609.344, 4: 0.001, 5: 0.01, 6: 1.0, 7: 1000.0, 10: 0.9144, 14: 0.1, 21: 1200 / 3937}

_LAYER, _PAPER_SPACE, _MARKER = 8, 67, 100  # Group codes.
_CURVES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "ELLIPSE", "SPLINE")
_FILLS = ("HATCH", "MPOLYGON")
_FURNITURE = re.compile(r"title|legend|logo|north_?arrow|scale_?bar")  # In a block's name.
_FLATNESS = 1e-4  # The most that the pieces of a curve stray from it, as a share of its size.
_DEEPEST = 8  # Blocks within blocks.
_MOST_COPIES = 250_000  # Entities that blocks and arrays of blocks add. A small file could otherwise be endless.

Point = tuple[float, float]


class Mark(NamedTuple):
    """A point, a block, a circle or a text."""

    place: str
    layer: str
    entity: str  # The DXF type.
    point: Point
    cells: dict[str, str]  # A block's attributes, or a text as `name`.
    radius: float = 0.0


class Curve(NamedTuple):
    place: str
    layer: str
    points: list[Point]
    fill: int | None = None  # The rings of one hatch share a number.

    @property
    def is_closed(self) -> bool:
        return len(self.points) > 3 and self.points[0] == self.points[-1]


@dataclass
class Drawing:
    source: str
    unit_metres: float | None
    marks: list[Mark] = field(default_factory=list)
    texts: list[Mark] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)


def area_kind(layer: str) -> str | None:
    """Border or obstacle, by a layer's name. An obstacle's may have more words, as in ENV-EXCLUSION-ZONE."""
    words = re.findall(r"[^\W\d_]+", layer)[:12]
    if kind := named_kind(["_".join(words)]):
        return kind
    runs = ("_".join(words[at : at + size]) for size in (1, 2) for at in range(len(words)))
    return OBSTACLE if any(named_kind([run]) == OBSTACLE for run in runs) else None


def read(source: str, content: bytes, encoding: str | None) -> Drawing:
    gis_library(source, "ezdxf")
    try:
        document = _document(source, content, encoding)
        code = document.header.get("$INSUNITS", 0) if b"$INSUNITS" in content else 0  # ezdxf makes up a lacking header.
        if code and code not in UNITS:
            raise InputError(f"{source}: its unit, $INSUNITS {code}, is not one of a map; set it to metres or feet")
        drawing = Drawing(source, UNITS.get(code))
        for number, (entity, layer) in enumerate(_Blocks(source, document).opened(document.modelspace()), 1):
            require_few(source, number)
            _add(drawing, entity, layer, number)
        count_left_out("paper space object", sum(len(each) for each in document.layouts if each.is_any_paperspace))
    except InputError:
        raise
    except Exception as error:  # ezdxf checks little as it loads, so damage fails wherever it is first used.
        cause = str(error) or "it ends too early"
        raise InputError(f"{source}: cannot read it as DXF ({cause}); save it again from a CAD program") from None
    return drawing


def _document(source: str, content: bytes, encoding: str | None) -> Any:
    """GIS programs write UTF-8 into every release of DXF, so the header's code page is only for text that is not."""
    from ezdxf import document, filemanagement
    from ezdxf.lldxf.tagger import ascii_tags_loader, binary_tags_loader

    if content.startswith(b"AutoCAD Binary DXF"):
        return document.Drawing.load(binary_tags_loader(content))
    stated = filemanagement.dxf_stream_info(io.TextIOWrapper(io.BytesIO(content), "utf-8-sig", "replace")).encoding
    text = "\n".join(line.rstrip() for line in decode(source, content, encoding or stated).split("\n"))
    return document.Drawing.load(_with_whole_markers(ascii_tags_loader(io.StringIO(text))))


def _with_whole_markers(tags: Iterable[Any]) -> Iterator[Any]:
    """Scripts often write only some of an entity's subclass markers. ezdxf needs all or none, or it drops data."""
    from ezdxf.lldxf.types import DXFTag

    entity: list[Any] = []
    for tag in chain(tags, [DXFTag(0, "")]):
        if tag.code == 0:
            if any(each.code == _LAYER for each in entity) and (_MARKER, "AcDbEntity") not in map(tuple, entity):
                kind, *rest = (each for each in entity if each.code != _MARKER)
                entity = [kind, *rest]
                if kind.value == "LWPOLYLINE":  # It has no form without markers.
                    common = [each for each in rest if each.code in (_LAYER, _PAPER_SPACE)]
                    entity = [kind, DXFTag(_MARKER, "AcDbEntity"), *common, DXFTag(_MARKER, "AcDbPolyline"), *rest]
            yield from entity
            entity = []
        entity.append(tag)


class _Blocks:
    """Tells a block that is a symbol, and so one site, from one that groups a part of the drawing."""

    def __init__(self, source: str, document: Any) -> None:
        self._source, self._copies = source, 0
        self._uses = Counter(each.dxf.name for block in document.blocks for each in block.query("INSERT"))
        self._groups: dict[str, bool] = {}

    def opened(self, entities: Iterable[Any], outer_layer: str = "0", depth: int = 0) -> Iterator[tuple[Any, str]]:
        """Each entity with its layer. In a block, the layer 0 stands for that of the block itself."""
        for entity in entities:
            layer = _unescaped(entity.dxf.layer) if entity.dxf.is_supported("layer") else "0"
            layer = outer_layer if layer == "0" else layer
            if entity.dxftype() != "INSERT":
                yield entity, layer
            elif _FURNITURE.search(as_word(entity.dxf.name)):
                count_left_out("title block or legend", 1)
            else:
                is_group = self._is_group(entity, layer)
                self._copies += entity.mcount * (len(entity.block()) if is_group else 1) - 1
                if self._copies > _MOST_COPIES or depth > _DEEPEST:
                    raise InputError(f"{self._source}: its blocks hold too many objects; explode those that matter")
                for each in entity.multi_insert() if entity.mcount > 1 else [entity]:
                    yield from self.opened(each.virtual_entities(), layer, depth + 1) if is_group else [(each, layer)]

    def _is_group(self, insert: Any, layer: str) -> bool:
        name, block = insert.dxf.name, insert.block()
        if block is None:
            return False
        if block.block.is_xref:
            raise InputError(
                f"{self._source}: it refers to the drawing {name!r}, which is not loaded; bind or detach it"
            )
        if name not in self._groups:
            holds_sites = self._uses[name] == 1 and not insert.attribs and len(block.query("INSERT POINT")) > 1
            self._groups[name] = holds_sites or any(
                area_kind(each.dxf.layer) for each in block.query(" ".join(_CURVES))
            )
        return (self._groups[name] and not insert.attribs) or area_kind(layer) is not None


def _add(drawing: Drawing, entity: Any, layer: str, number: int) -> None:
    from ezdxf import path

    kind = entity.dxftype()
    place = f"{drawing.source}, layer {layer!r}, {kind} {number}"

    def flat(point: Any) -> Point:
        if not (abs(point.x) <= MAX_NUMBER and abs(point.y) <= MAX_NUMBER):
            raise InputError(f"{place}: a coordinate is too large, or no number")
        return point.x, point.y

    def pieces(curve: Any) -> list[Point]:
        corners = [flat(each) for each in curve.control_vertices()]
        size = max((math.dist(corners[0], each) for each in corners), default=0.0)
        if size and curve.has_curves:
            corners = [flat(each) for each in curve.flattening(max(size, math.hypot(*corners[0]) / 1e8) * _FLATNESS)]
        return [*corners[:-1], corners[0]] if size and math.dist(corners[0], corners[-1]) < size * 1e-6 else corners

    if kind == "POINT":
        if layer.lower() != "defpoints":  # Where dimensions keep their points.
            drawing.marks.append(Mark(place, layer, kind, flat(entity.dxf.location), {}))
    elif kind == "CIRCLE":
        centre = flat(entity.ocs().to_wcs(entity.dxf.center))
        if not abs(entity.dxf.radius) <= MAX_NUMBER:
            raise InputError(f"{place}: its radius is too large, or no number")
        drawing.marks.append(Mark(place, layer, kind, centre, {}, abs(entity.dxf.radius)))
    elif kind == "INSERT":
        cells = {_unescaped(each.dxf.tag).lower(): _text(each) for each in entity.attribs}
        drawing.marks.append(Mark(place, layer, kind, flat(entity.ocs().to_wcs(entity.dxf.insert)), cells))
    elif kind in ("TEXT", "MTEXT"):
        point = entity.dxf.insert if kind == "MTEXT" else entity.ocs().to_wcs(entity.get_placement()[1])
        if text := _text(entity):
            drawing.texts.append(Mark(place, layer, kind, flat(point), {"name": text}))
    elif kind == "LINE":
        drawing.curves.append(Curve(place, layer, [flat(entity.dxf.start), flat(entity.dxf.end)]))
    elif kind in _FILLS:
        rings = (pieces(ring) for whole in path.from_hatch(entity) for ring in whole.sub_paths())
        drawing.curves += [Curve(place, layer, [*ring, ring[0]], number) for ring in rings if len(ring) > 2]
    elif kind in _CURVES and (kind != "POLYLINE" or entity.is_2d_polyline or entity.is_3d_polyline):
        if len(points := pieces(path.make_path(entity))) > 1:
            drawing.curves.append(Curve(place, layer, points))
    else:
        count_left_out(f"{kind} object", 1)


def _text(entity: Any) -> str:
    """Without its formatting, and on one line."""
    return " ".join(_unescaped(entity.plain_text()).split("\n")).strip()


def _unescaped(text: str) -> str:
    return re.sub(r"\\U\+((?!D[89A-F])[0-9A-F]{4})", lambda found: chr(int(found[1], 16)), text, flags=re.IGNORECASE)
