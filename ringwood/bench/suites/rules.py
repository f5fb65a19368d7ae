"""The witness test: a rule should cost nothing until it binds.

A plain problem is solved first. Each case adds rules that this very network obeys, with their limits cut to fit. The
network is then the case's reference value, so whatever a run ends above it is the search's own loss.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from ringwood import formats
from ringwood.bench.cases import Case, Contender, Suite, table_file
from ringwood.bench.generators import Recipe, Record, generate
from ringwood.bench.runner import NETWORK_FILE, measure
from ringwood.formats.result_json import parse_result
from ringwood.inputs.networks import check
from ringwood.model.network import Link
from ringwood.model.rules import RULES

_WITNESS_SEED = 1000  # Not that of any run, so that the case without a further rule shows the noise between seeds.
_PAIRS = 3  # Of rules, for each kind of network.
_BLOCK = 40.0  # The side of a block of the street grid, for 1,000 customers.
_KINDS: dict[str, tuple[Recipe, dict[str, Any]]] = {
    "trees": (Recipe(), {"topology": "tree", "cables": "4:1,10:1.6,20:2.4"}),
    "rings": (Recipe(), {"topology": "ring", "capacity": 20}),
    "ring-stars": (Recipe(), {"topology": "ring-star", "capacity": 30, "link_factor": 3}),
    "ring-trees": (Recipe(protected=0.5), {"topology": "ring-tree", "capacity": 30}),
    "streets": (Recipe(), {"topology": "tree", "capacity": 20, "trench_cost": 5}),
}


@dataclass
class _Variant:
    """An input that is being given further rules, and the network that has to obey them."""

    witness: list[Link]
    sites: list[Record]
    rules: dict[str, Any]
    links: list[Record] = field(default_factory=list)

    def __post_init__(self) -> None:
        import networkx

        self.graph = networkx.MultiGraph([(link.source, link.target, {"weight": link.length}) for link in self.witness])
        self.depots = [str(site["id"]) for site in self.sites if site["role"] == "depot"]
        self.branches = list(networkx.connected_components(self.graph.subgraph(set(self.graph) - set(self.depots))))

    def farthest(self, weight: Any) -> float:
        import networkx

        return max(networkx.multi_source_dijkstra_path_length(self.graph, self.depots, weight=weight).values())

    def longest_ring(self) -> float:
        on_rings = [link for link in self.witness if link.kind == "ring"]
        lengths = (
            sum(link.length or 0 for link in on_rings if own & {link.source, link.target}) for own in self.branches
        )
        return max(lengths)

    def limit_loads(self, factor: float) -> None:
        for depot in self.sites[: len(self.depots)]:
            served = [branch for branch in self.branches if not branch.isdisjoint(self.graph[depot["id"]])]
            depot["max_load"] = factor * sum(map(len, served))

    def list_link(self, status: str) -> None:
        link = [link for link in self.witness if link.kind != "assignment"][50 + len(self.links)]
        self.links.append({"from": link.source, "to": link.target, "status": status})


_ROOM = 1 + 1e-9  # For the rounding of a limit on lengths.
# By name: the rule whose topologies it takes, and what adds it.
_ADDITIONS: dict[str, tuple[str, Callable[[_Variant], object]]] = {
    "max-load": ("max_load", lambda each: each.limit_loads(1.0)),
    "idle-max-load": ("max_load", lambda each: each.limit_loads(1.5)),
    "max-feeders": ("max_feeders", lambda each: each.rules.update(max_feeders=len(each.branches))),
    "junction": ("junctions", lambda each: each.sites.append({"id": "J", "role": "junction", "x": 500, "y": 500})),
    "prize": ("prizes", lambda each: each.sites[10].update(prize=1e4)),
    "coverage": ("coverage", lambda each: each.rules.update(coverage=0.999)),
    "required": ("required", lambda each: each.list_link("required")),
    "existing": ("own_prices", lambda each: each.list_link("existing")),
    "max-hops": ("max_hops", lambda each: each.rules.update(max_hops=each.farthest(lambda *_: 1))),
    "max-degree": (
        "max_degree",
        lambda each: each.rules.update(
            max_degree=max(each.graph.degree[node] for own in each.branches for node in own)
        ),
    ),
    "max-path-length": (
        "max_path_length",
        lambda each: each.rules.update(max_path_length=_ROOM * max(each.farthest("weight"), each.longest_ring())),
    ),
    "max-link-length": (
        "max_link_length",
        lambda each: each.rules.update(max_link_length=_ROOM * max(link.length or 0 for link in each.witness)),
    ),
}


def _cases(scratch: Path, customers: int, seconds: float, kinds: list[str]) -> list[Case]:
    cases = []
    for number, kind in enumerate(kinds):
        recipe, rules = _KINDS[kind]
        sites = generate(replace(recipe, customers=customers, depots=4), seed=number)
        rules = rules | ({"streets": str(_street_grid(scratch, customers))} if "trench_cost" in rules else {})
        plain = Case(f"{kind}/plain", kind, table_file(scratch, kind, sites), rules, seconds)
        measure(plain, Contender("witness"), _WITNESS_SEED, {}, scratch)
        result = parse_result(NETWORK_FILE, (scratch / NETWORK_FILE).read_text(encoding="utf-8"))
        assert result is not None
        witness = list(result.links)
        names = [name for name, (rule, _) in _ADDITIONS.items() if rules["topology"] in RULES[rule].topologies]
        pairs = [pair for pair in combinations(names, 2) if _ADDITIONS[pair[0]][0] != _ADDITIONS[pair[1]][0]]
        sample = [pairs[at] for at in np.random.default_rng(number).choice(len(pairs), _PAIRS, replace=False)]
        cases += [_case(scratch, plain, witness, sites, added) for added in [(), *zip(names), *sample]]
    return cases


def _case(scratch: Path, plain: Case, witness: list[Link], sites: list[Record], added: tuple[str, ...]) -> Case:
    variant = _Variant(witness, [dict(site) for site in sites], dict(plain.rules))
    for each in added:
        _ADDITIONS[each][1](variant)
    name = f"{plain.group}/{'+'.join(added) or 'plain'}"
    if variant.links:
        variant.rules["links"] = str(table_file(scratch, f"{name}-links", variant.links))
    columns = dict.fromkeys(column for site in variant.sites for column in site)
    path = table_file(scratch, name, [columns | site for site in variant.sites])
    verdict = check(formats.read(path, **variant.rules), witness)
    assert verdict, f"{name}: the witness breaks a rule: {verdict.violations[0]}"
    return replace(plain, name=name, path=path, rules=variant.rules, reference=verdict.cost)


def _street_grid(scratch: Path, customers: int) -> Path:
    places = np.linspace(0, 1000, round(1000 / _BLOCK * (customers / 1000) ** 0.5) + 1).tolist()
    lines = [line for at in places for line in ([[at, 0], [at, 1000]], [[0, at], [1000, at]])]
    features = [{"type": "Feature", "geometry": {"type": "LineString", "coordinates": line}} for line in lines]
    path = scratch / "streets.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def _suite(customers: int, seconds: float, *kinds: str) -> Suite:
    return Suite(
        lambda _, scratch: _cases(scratch, customers, seconds, list(kinds)), needs_data=False, stops_at_reference=False
    )


SUITES = {
    "rules": _suite(1000, 10, *_KINDS),
    "rules-large": _suite(5000, 30, "trees", "rings"),
}
