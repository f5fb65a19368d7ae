"""Operators and kernels are named by strings, which neither mypy nor the import contracts see."""

import inspect
import pkgutil
import re
from importlib import import_module

import pytest
from processes import ROOT

from ringwood import Problem
from ringwood.methods.catalogue import family_of, reformulated
from ringwood.methods.facilities import facility_warmup_problem
from ringwood.subproblems.operator import PricingKernel, SearchKernel
from ringwood.subproblems.search.soft_cooling import SoftKernel

RULES = [
    *({"topology": topology, "capacity": 4} for topology in ("tree", "ring", "ring-star", "ring-tree")),
    *({}, {"cables": "1:1,4:2"}, {"cables": "1:1,4:2", "max_hops": 3}, {"max_hops": 3}, {"max_diameter": 4}),
    *({"max_degree": 2}, {"no_crossings": True}),
]


def methods_of(protocol):
    return [name for name in vars(protocol) if not name.startswith("_")]


@pytest.mark.parametrize("rules", [*RULES, None], ids=str)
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
            if name := getattr(operator.parameters, field, None):
                module = import_module(name)
                is_state_only = name.endswith(".state")  # Its operators drive their kernels themselves.
                assert is_state_only or all(callable(getattr(module, method)) for method in methods_of(protocol))
    listed = {name for names in (*family.mixes.values(), *family.bounds.values()) for name in names}
    assert listed <= {operator.name for operator in operators}


def test_every_whole_dotted_name_in_the_methods_exists():
    """Also those of operators that only a large or unusual problem gets."""
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "ringwood" / "methods").glob("*.py"))
    names = re.findall(r'"(ringwood(?:\.\w+)+)(?::(\w+))?"', sources)
    assert names
    for module, function in names:
        assert hasattr(import_module(module), function or "__name__")
