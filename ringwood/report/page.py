"""The HTML report: one file that loads nothing, and runs no script but its own."""

from __future__ import annotations

import base64
import hashlib
import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

import numpy as np

from ringwood.inputs.account import account_of
from ringwood.model.input_extras import InputAccount
from ringwood.model.problem import UNLIMITED, Problem
from ringwood.model.result import DUCT, TRENCH, Result
from ringwood.model.result_tables import Inventory, Record
from ringwood.report import wording
from ringwood.report.chart import progress_chart
from ringwood.report.markup import bar, row, table, tag
from ringwood.report.reading import input_facts
from ringwood.report.scene import ALARM, Scene, branch_colour
from ringwood.report.summary import bill
from ringwood.report.web_map import WebMap, swatch
from ringwood.report.wording import counted, distance, rounded

_MOST_ROWS = 500  # Of any table. More would make a large network's page slow to open.
_VERDICTS = {"optimal": "Proven optimal", "feasible": "Meets every rule", "invalid": "Breaks the rules"}


def page(problem: Problem, result: Result) -> str:
    inventory = Inventory(problem, result)
    scene, account = Scene(inventory), account_of(problem)
    web_map, title = WebMap(scene), wording.title(inventory)
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-{digest}'"
    data = json.dumps(web_map.data(), separators=(",", ":"), check_circular=False).replace("<", "\\u003c")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", title),
        tag("style", style),
    )
    body = tag(
        "body",
        tag("header", tag("h1", title), tag(f"span.badge.{result.status}", _VERDICTS.get(result.status, "No network"))),
        tag("p.rules", " · ".join(f"{name.capitalize()}: {text}" for name, text in input_facts(account)), id="input"),
        tag("p.rules", " · ".join(_rules(problem))),
        _assumptions(account),
        _warnings(result),
        tag("section.figures", *_figures(inventory)),
        web_map.element(),
        tag("div.pair", _bill(scene), _facts(inventory)),
        _exposed(inventory),
        _depots(inventory),
        _facilities(inventory),
        _branches(inventory),
        tag("div.pair", _card("Cost over time", progress_chart(result)), _operators(result))
        if result.history
        else None,
        tag("footer", "Made with ringwood"),
        tag("script", data, type="application/json", id="data"),
        tag("script", script),
    )
    markup = tostring(tag("html", head, body, lang="en"), encoding="unicode", method="html")
    return f"<!DOCTYPE html>\n{wording.printable(markup)}\n"


def _card(heading: str, *content: Element | None, **attributes: object) -> Element:
    return tag("section.card", tag("h2", heading), *content, **attributes)


def _rules(problem: Problem) -> list[str]:
    """The rules in a line. A limit that differs among depots is given as a range."""
    words = []
    for phrase, values in (
        ("capacity {} a facility", problem.capacity[problem.facilities])
        if len(problem.facilities)
        else ("capacity {} a branch", problem.capacity[problem.depots]),
        ("at most {} branches a depot", problem.max_branches[problem.depots]),
        ("paths of at most {}", np.array([problem.max_path_length])),
        ("at most {} hops", problem.max_hops[problem.depots]),
        ("at most {} links a customer", problem.max_degree[problem.customers]),
    ):
        if limits := sorted({value for value in values.tolist() if value not in (math.inf, UNLIMITED)}):
            words.append(phrase.format(" to ".join(dict.fromkeys(map(rounded, (limits[0], limits[-1]))))))
    return words + _holding(
        {
            f"at most {problem.max_feeders} feeders": problem.max_feeders < UNLIMITED,
            f"at most {counted(problem.max_depots, 'depot')}": problem.max_depots < UNLIMITED,
            "balanced": problem.balanced,
            "bends": "bends" in problem.features,
            f"diameter at most {problem.max_diameter}": problem.max_diameter is not None,
            f"at least {problem.coverage:.0%} of demand covered": bool(problem.coverage),
            "within the area": problem.extras.terrain is not None,
            "no crossings": problem.no_crossings or problem.is_routed,
            "along streets": problem.extras.streets is not None,
        }
    )


def _holding(phrases: Mapping[str, bool]) -> list[str]:
    return [phrase for phrase, holds in phrases.items() if holds]


def _assumptions(account: InputAccount) -> Element | None:
    items = [tag("li", warning) for warning in account.warnings[:_MOST_ROWS]]
    return _card("Warnings about the input", tag("ul", *items), id="assumptions") if items else None


def _warnings(result: Result) -> Element | None:
    items = [tag("li", warning) for warning in result.warnings[:_MOST_ROWS]]
    heading = counted(len(result.warnings), "violation" if result.status == "invalid" else "warning")
    return tag("section.card.alarm", tag("h2", heading), tag("ul.scroll", *items)) if items else None


def _figures(inventory: Inventory) -> list[Element]:
    result, problem = inventory.result, inventory.problem
    tiles = [] if result.cost is None else [("Cost", rounded(result.cost), "")]
    if result.saving is not None and result.start_cost:
        against = f"{rounded(result.saving)} below the start's {rounded(result.start_cost)}"
        tiles.append(("Saving", f"{result.saving / result.start_cost:.1%}", against))
    if result.lower_bound is not None:
        tiles.append(("Gap", f"{result.gap or 0:.2f}%", f"no network costs less than {rounded(result.lower_bound)}"))
    if dug := math.fsum(trench.length for trench in inventory.result.trenches):
        tiles.append(("Trench", distance(inventory, dug), "each stretch is paid once"))
    if length := _cable_length(inventory):
        tiles.append(("Length", distance(inventory, length), wording.shape(inventory)))
    if inventory.chooses_depots:
        types = Counter(each.type for each in result.equipment if each.type)
        tiles.append(
            ("Depots used", f"{len(result.equipment):,}", ", ".join(f"{n} {name}" for name, n in types.items()))
        )
    if len(problem.facilities):
        tiles.append(("Facilities open", f"{len(result.open_facilities):,}", f"of {len(problem.facilities):,}"))
    if len(problem.customers):
        served = [inventory.states[node] for node in problem.customers.tolist()].count("connected")
        tiles.append(("Customers connected", f"{served:,}", f"of {len(problem.customers):,}"))
    return [tag("div", tag("h2", name), tag("strong", figure), tag("p", remark)) for name, figure, remark in tiles]


def _cable_length(inventory: Inventory) -> float:
    return math.fsum(line["length"] or 0.0 for line in inventory.costs if line["item"] not in (TRENCH, DUCT))


def _exposed(inventory: Inventory) -> Element | None:
    exposed = [each._asdict() for each in inventory.result.exposed]
    rows = [
        row(
            [
                each["customer"],
                each["street"] or "unnamed",
                "{:.7g}, {:.7g}".format(*each["place"]),
                distance(inventory, each["length"]),
            ]
        )
        for each in exposed[:_MOST_ROWS]
    ]
    heading, header = "Customers that one cut would disconnect", ("Customer", "Street", "Near", "Length at risk")
    return _card(heading, table(header, rows), _more(exposed), id="exposed") if rows else None


def _bill(scene: Scene) -> Element:
    inventory, keys = scene.inventory, [swatch(stroke) for stroke in scene.strokes.values()]
    rows = [
        row([tag("span.item", keys[at] if at < len(keys) else tag("span.key"), item), *figures])
        for at, (item, *figures) in enumerate(bill(inventory))
    ]
    length = _cable_length(inventory)
    total = ("Total", "", distance(inventory, length) if length else "", rounded(inventory.result.cost or 0.0))
    return _card("Bill of materials", table(("Item", "Count", "Length", "Cost"), rows, total), id="bill")


def _facts(inventory: Inventory) -> Element:
    pairs = [(tag("dt", name.capitalize()), tag("dd", text)) for name, text in wording.facts(inventory, rounded)]
    return _card("Summary", tag("dl", *(part for pair in pairs for part in pair)))


def _branches(inventory: Inventory) -> Element | None:
    branches, rows = inventory.branches, []
    for each, load in zip(branches, _load_bars(branches), strict=False):
        name = tag(
            "span.item", tag("span.chip", style=f"background:{branch_colour(each['branch'])}"), str(each["branch"])
        )
        cells = [name, each["kind"], each["depot"] or "", each["first"] or "", f"{each['customers']:,}", load]
        figures = [distance(inventory, each["length"]), rounded(each["cost"])]
        rows.append(row(cells + figures, data_branch=each["branch"]))
    header = ("Branch", "Kind", "Depot", "First site", "Customers", "Load", "Length", "Cost")
    return _card("Load per branch", table(header, rows), _more(branches), id="branches") if rows else None


def _depots(inventory: Inventory) -> Element | None:
    depots = inventory.depots
    rows = [
        row([each["depot"], each["type"] or "", f"{each['branches']:,}", load, rounded(each["cost"])])
        for each, load in zip(depots, _load_bars(depots), strict=False)
    ]
    header = ("Depot", "Type", "Branches", "Load", "Cost")
    return _card("Load per depot", table(header, rows), _more(depots), id="depots") if rows else None


def _facilities(inventory: Inventory) -> Element | None:
    facilities = inventory.facilities
    rows = [
        row([each["facility"], f"{each['customers']:,}", load, rounded(each["open_cost"])])
        for each, load in zip(facilities, _load_bars(facilities), strict=False)
    ]
    header = ("Facility", "Customers", "Load", "Opening cost")
    return _card("Load per facility", table(header, rows), _more(facilities), id="facilities") if rows else None


def _load_bars(records: Sequence[Record]) -> list[Element]:
    """Against capacity; where there is none, against the heaviest load."""
    heaviest, bars = max((each["load"] for each in records), default=0.0), []
    for each in records[:_MOST_ROWS]:
        load, capacity = each["load"], each["capacity"]
        share = load / (capacity or heaviest or 1.0)
        text = rounded(load) + ("" if capacity is None else f" of {rounded(capacity)}")
        bars.append(bar(share, text, ALARM if share > 1 + 1e-9 else None))
    return bars


def _more(records: Sequence[Record]) -> Element | None:
    remark = f"The first {_MOST_ROWS} of {len(records):,}. The Excel output lists them all."
    return tag("p.remark", remark) if len(records) > _MOST_ROWS else None


def _operators(result: Result) -> Element:
    operators = sorted(result.operators.items(), key=lambda named: (-named[1].gain, -named[1].seconds))
    seconds = math.fsum(each.seconds for _, each in operators) or 1.0
    gain = math.fsum(each.gain for _, each in operators) or 1.0
    rows = []
    for name, each in operators:
        shares = (bar(share, f"{share:.0%}") for share in (each.seconds / seconds, each.gain / gain))
        rows.append(row([name, f"{each.tasks:,}", *shares]))
    header = ("Operator", "Tasks", "Share of time", "Share of gain")
    return _card("What found the improvements", table(header, rows), id="operators")
