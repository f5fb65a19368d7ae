"""Operators and kernels are named by strings, which neither mypy nor the import contracts see."""

import inspect
import pkgutil
import re

import networkx
import pytest
from processes import ROOT

from ringwood import Problem
from ringwood.methods.catalogue import family_of, reformulated
from ringwood.methods.facilities import facility_warmup_problem
from ringwood.subproblems.operator import PricingKernel, SearchKernel
from ringwood.subproblems.search.soft_cooling import SoftKernel

DRIVEN_DIRECTLY = r"\.(state|regrouping|wind\.\w+)$"  # Kernels that only their own operators call, not the annealer.
STREETS = networkx.grid_2d_graph(12, 7)
RULES = [
    *({"topology": topology, "capacity": 4} for topology in ("tree", "ring", "ring-star", "ring-tree")),
    *({}, {"cables": "1:1,4:2"}, {"cables": "1:1,4:2", "max_hops": 3}, {"max_hops": 3}, {"max_diameter": 4}),
    *({"max_degree": 2}, {"no_crossings": True}),
    *({"topology": topology, "bends": True} for topology in ("tree", "ring", "ring-star", "ring-tree")),
    *(
        {"bends": True, "max_degree": 2},
        {"bends": True, "cables": "1:1,4:2"},
        {"topology": "ring", "cables": "1:1,4:2"},
    ),
    *({"streets": STREETS, "trench_cost": 3} | rules for rules in ({}, {"topology": "ring"}, {"cables": "1:1,4:2"})),
    {"streets": STREETS, "trench_cost": 3, "topology": "facility", "facility_spacing": 4},
]


def methods_of(protocol):
    return [name for name in vars(protocol) if not name.startswith("_")]


@pytest.mark.parametrize("rules", [*RULES, None], ids=lambda rules: "-".join(rules or ["facility"]))
def test_every_operator_and_kernel_of_a_family_exists(rules):
    nodes = [{"id": at, "x": at, "y": at * at % 7} for at in range(12)]
    nodes[0] |= {"role": "depot"} | ({"open_cost": 5} if rules and "capacity" in rules else {})
    if rules is None:
        family = family_of(facility_warmup_problem().problem)
    else:
        family = family_of(reformulated(Problem.from_table(nodes, **rules)).problem)
    operators = (*family.openers, *family.own_openers.values(), *family.operators)
    for operator in operators:
        inspect.signature(pkgutil.resolve_name(operator.entry)).bind("problem", "task", "budget")
        search = SoftKernel if operator.is_soft else SearchKernel
        for field, protocol in (("kernel", search), ("pricing", PricingKernel)):
            for name in (getattr(operator.parameters, field, None) or "").split():  # A wrapper names several things.
                module = pkgutil.resolve_name(name)
                if name.startswith("ringwood.kernels.") and not re.search(DRIVEN_DIRECTLY, name):
                    assert all(callable(getattr(module, method)) for method in methods_of(protocol))
    listed = {name for names in (*family.mixes.values(), *family.bounds.values()) for name in names}
    assert listed <= {operator.name for operator in operators}


def test_every_whole_dotted_name_in_the_methods_exists():
    """Also those of operators that only a large or unusual problem gets."""
    names = [name for path in (ROOT / "ringwood" / "methods").glob("*.py") for name in dotted_names(path)]
    assert "ringwood.subproblems.streets.bounds:street_bound" in names  # One that an f-string builds.
    for name in names:
        pkgutil.resolve_name(name if ":" in name else f"{name}:__name__")


def dotted_names(path):
    """Those in plain strings, and in f-strings whose only field is the module's `_HOME`."""
    source = path.read_text(encoding="utf-8")
    if home := re.search(r'^_HOME = "(.+)"', source, re.MULTILINE):
        source = source.replace("{_HOME}", home[1])
    return re.findall(r'"(ringwood(?:\.\w+)+(?::\w+)?)"', source)
