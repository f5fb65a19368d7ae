"""Each problem's operators and methods, and the method that a user's settings describe."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ringwood.methods import (
    bounds,
    cables,
    cooling,
    depots,
    facilities,
    long_rings,
    published,
    registry,
    rings,
    shared,
    streets,
    trees,
)
from ringwood.methods.family import Family, Tuning
from ringwood.model.errors import InputError, unknown
from ringwood.model.feasibility import refuse_if_impossible
from ringwood.model.problem import Problem, Topology
from ringwood.model.reformulation import Reformulation, reformulate
from ringwood.model.rules import require_number
from ringwood.model.streets.street_form import StreetForm
from ringwood.subproblems.operator import Method, Operator

METHODS = (
    *("auto", "refinement", "local-branching", "grasp", "multi-exchange", "brkga", "ramp", "pd-ramp"),
    *("ant-colony", "relax-and-cut", "exact"),
)
_BOUNDS_SHARE = 0.1  # Of a search's effort;
_SEARCH_SHARE = 0.1  # and of a bound's, as a good network rules links out.
# With no more nodes than this, an operator does not repay the compiling of its kernels. It then runs only if the
# settings name it.
_IDLE_UP_TO = {
    "cool-soft": 100,  # Shared cooling gets at most a tenth of the run.
    "construct-large": 100,  # No construction uses its sparse kernels.
    "dive": 40,  # The anneals find the optimum first.
}


def reformulated(problem: Problem) -> Reformulation:
    """The problem that the operators see. Raises if it plainly has no network."""
    if problem.street_rules is not None:
        from ringwood.subproblems.streets.reformulation import along_streets

        return along_streets(problem)
    if problem.topology is Topology.FACILITY:
        from ringwood import presolve

        return presolve.reformulate(problem)
    if problem.routing is not None:
        from ringwood.subproblems.wind import pricing

        refuse_if_impossible(problem)
        return pricing.reformulate(problem)
    form = reformulate(problem)
    refuse_if_impossible(form.problem)
    return form


def family_of(problem: Problem, as_trees: bool = False) -> Family:
    if isinstance(problem, StreetForm):
        return streets.family(problem)
    if problem.is_routed or problem.has_cabled_rings:
        from ringwood.methods import wind

        return wind.family(problem, family_of)
    if problem.topology is Topology.FACILITY:
        return facilities.family(problem)
    is_large_star = problem.topology is Topology.RING_STAR and len(problem) > rings.LARGE_STAR
    own = trees.family() if as_trees or problem.topology is Topology.TREE else rings.family(is_large_star)
    own = cables.family(problem) if problem.needs_explicit_links else own
    own += cooling.family(problem, as_trees) + bounds.family(problem) + published.family(problem)
    return cooling.with_mending(problem, own + long_rings.family(problem))


def build_method(problem: Problem, name: str, mix: Sequence[str] | None = None, tuning: Tuning | None = None) -> Method:
    """The named method. `mix` replaces its list of operators, and `tuning` their parameters."""
    family = registry.extended(family_of(problem), problem, tuning)
    if isinstance(problem, StreetForm) and len(family.operators) > len(family_of(problem).operators):
        raise InputError(f"your operator {family.operators[-1].name!r} is not supported where routes are decisions")
    if name == "auto" and mix is None and _needs_no_ring(problem):
        as_trees = registry.extended(family_of(problem, as_trees=True), problem, tuning)
        if {each.name for each in as_trees.openers + as_trees.operators}.issuperset(tuning or ()):
            family = as_trees
    family = depots.with_race(problem, family)
    if name not in family.mixes:
        if name in METHODS:
            raise InputError(
                f"method {name!r} is not supported with these rules; choose from {', '.join(family.mixes)}"
            )
        raise InputError(unknown("method", name, family.mixes))
    sites = len(problem) - len(problem.depots)
    if name == "exact" and problem.topology is not Topology.FACILITY and sites > shared.EXACT_LIMIT:
        raise InputError(f"method 'exact' takes at most {shared.EXACT_LIMIT} nodes, and this problem has {sites}")
    openers = (family.own_openers[name], *family.openers) if name in family.own_openers else family.openers
    known = _known((*openers, *family.operators), family.tuning.get(name, {}), tuning or {})
    idle = {each for each, most in _IDLE_UP_TO.items() if len(problem) <= most} - {*(mix or ()), *(tuning or ())}
    names = [each for each in dict.fromkeys(family.mixes[name] if mix is None else mix) if each not in idle]
    if strangers := set(names) - {operator.name for operator in family.operators}:
        raise InputError(unknown("operator", min(strangers), [operator.name for operator in family.operators]))
    background = [known[each] for each in family.bounds.get("background", ()) if mix is None and each not in names]
    searches = [known[each] for each in names if not known[each].cools]
    coolers = [known[each] for each in names if known[each].cools and known[each].share > 0]
    soft, coolers = [each for each in coolers if each.is_soft], [each for each in coolers if not each.is_soft]
    if mix is not None and soft and not coolers:
        raise InputError(f"operator {soft[0].name!r} needs 'cool' beside it, which finishes its anneals")
    total = sum(each.share for each in searches) or 1.0  # While it runs, shared cooling stands in for all the searches.
    method = Method(
        openers=tuple(known[opener.name] for opener in openers if opener.name not in idle),
        operators=_with_share(searches, background, _BOUNDS_SHARE)
        + tuple(replace(each, share=total) for each in coolers)
        + tuple(soft if coolers else ()),
        cooling_share=min(coolers[0].share, 1.0) if coolers else 0.0,
        background=frozenset(each.name for each in background),
        restarts=name not in ("exact", "ant-colony") and not isinstance(problem, StreetForm),
        phases=family.phases_of(name, known),
    )
    return depots.with_heats(method, _bound_names(family), has_race_first=name != "exact")


def build_bound(problem: Problem, name: str, tuning: Tuning | None = None) -> Method:
    """The named method of `ringwood bound`. Its own tuning is the family's under "bound" and "bound NAME"."""
    family = depots.with_race(problem, registry.extended(family_of(problem), problem, tuning))
    choices = [each for each in family.bounds if each != "background"]
    if name not in choices:
        raise InputError(unknown("bound method, for these rules,", name, choices))
    own = (family.tuning.get(key, {}) for key in ("bound", f"bound {name}"))
    known = _known(family.openers + family.operators, *own, tuning or {})
    proving = [known[each] for each in dict.fromkeys(family.bounds[name])]
    method = Method(
        openers=tuple(known[opener.name] for opener in family.openers),
        operators=_with_share(proving, [known[family.mixes["auto"][0]]], _SEARCH_SHARE),
        restarts=False,
        ends_with=frozenset(operator.name for operator in proving if operator.share > 0),
    )
    return depots.with_heats(method, _bound_names(family), has_race_first=False)


def _bound_names(family: Family) -> frozenset[str]:
    return frozenset(name for names in family.bounds.values() for name in names)


def _needs_no_ring(problem: Problem) -> bool:
    """Whether it is a ring-tree problem with a cheapest network of plain trees."""
    has_reason = problem.protected.any() or problem.required or problem.no_crossings or problem.limits_paths
    return problem.topology is Topology.RING_TREE and not has_reason


def _known(every: Sequence[Operator], *tunings: Tuning) -> dict[str, Operator]:
    known = {operator.name: operator for operator in every}
    for tuning in tunings:
        for operator, parameters in tuning.items():
            if operator not in known:
                raise InputError(unknown("operator", operator, known))
            known[operator] = _tuned(known[operator], parameters)
    return known


def _with_share(main: list[Operator], minor: list[Operator], share: float) -> tuple[Operator, ...]:
    """Those that are switched on, the minor ones scaled to this share of the effort."""
    scale = share / (1 - share) * (sum(each.share for each in main) or 1.0) / (sum(each.share for each in minor) or 1.0)
    scaled = [replace(each, share=each.share * scale) for each in minor]
    return tuple(each for each in main + scaled if each.share > 0)


def _tuned(operator: Operator, values: Mapping[str, Any]) -> Operator:
    """The operator with a config file's values, each held to the kind of number that its default is."""
    scheduling = ("share", "size", "seconds", "growth", "longest")
    numeric = {name: value for name, value in vars(operator.parameters).items() if type(value) in (int, float)}
    changes: dict[str, Any] = {}
    parameters: dict[str, Any] = {}
    for key, value in values.items():
        name = key.replace("-", "_")
        if name in registry.DEFINING_KEYS:
            continue
        if name not in (*scheduling, *numeric):
            raise InputError(unknown(f"key in operators.{operator.name}", key, (*scheduling, *numeric)))
        is_count = name == "size" or isinstance(numeric.get(name), int)
        may_be_zero = name.endswith(("share", "rounds")) or numeric.get(name) == 0
        least = 1 if (is_count or name == "growth") and not may_be_zero else 0
        require_number(
            f"operators.{operator.name}.{key}",
            value,
            least,
            whole=is_count,
            above=not least and not may_be_zero,
        )
        (changes if name in scheduling else parameters)[name] = value
    return replace(operator, **changes, parameters=replace(operator.parameters, **parameters))
