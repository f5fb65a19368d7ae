"""The result file."""

from __future__ import annotations

import json
from dataclasses import asdict

from ringwood.model.errors import InputError
from ringwood.model.network import KINDS, Link
from ringwood.model.problem import Problem
from ringwood.model.result import Result
from ringwood.model.rows import Row

FORMAT = 1


def dumps(_problem: Problem, result: Result) -> str:
    """One key a line, and one link a line."""
    keys = {
        "format": FORMAT,
        "status": result.status,
        "cost": result.cost,
        "lower_bound": result.lower_bound,
        "seconds": round(result.seconds, 3),
        "stopped_by": result.stopped_by,
        "operators": {name: asdict(statistics) for name, statistics in result.operators.items()},
        "workers": dict(result.workers),
        "warnings": result.warnings,
        "history": [step._asdict() for step in result.history],
    }
    encode = json.JSONEncoder(ensure_ascii=False).encode
    links = [
        {"from": link.source, "to": link.target, "kind": link.kind, "cost": link.cost, "load": link.load}
        for link in result.links
    ]
    head = "".join(f' "{key}": {encode(value)},\n' for key, value in keys.items())
    return "{\n" + head + ' "links": [' + ",".join(f"\n  {encode(link)}" for link in links) + "\n ]\n}\n"


def parse_links(source: str, text: str) -> list[Link]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, row {error.lineno}: not JSON ({error.msg})") from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"{source}: not a result file ({error})") from None
    if not isinstance(document, dict) or not isinstance(document.get("links"), list):
        raise InputError(f'{source}: expected an object with a list under "links"')
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(f"{source}: format {document['format']!r}, but this release reads format {FORMAT}")
    links = []
    for number, cells in enumerate(document["links"], 1):
        row = Row(f"{source}, link {number}", cells if isinstance(cells, dict) else {})
        row.needed("from"), row.needed("to")
        links.append(Link(str(cells["from"]), str(cells["to"]), row.choice("kind", KINDS, "link")))
    return links
