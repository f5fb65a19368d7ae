"""From `voltage`, `loss_price` and a catalogue of cables to the cable of least lifetime cost for each load."""

from __future__ import annotations

import numpy as np

from ringwood.inputs.loads import DemandUnit
from ringwood.inputs.tables.rows import notice
from ringwood.model.arrays import Floats
from ringwood.model.equipment import CAPACITY_SLACK, Cable, CableData
from ringwood.model.errors import InputError
from ringwood.model.input_extras import InputExtras
from ringwood.model.link_terms import Losses
from ringwood.model.rules import Rules
from ringwood.model.wind.electrical import Electrical

_MOST_LOADS = 400  # Up to so many different loads, each is a step of a link's price. Kernels search the steps in turn.
_COARSE_STEPS = 64  # With more loads, the steps are floors under the price. More are closer to it, and slower.
_MOST_OHMS_A_METRE = 0.003  # More than any power cable has; in ohms a kilometre, less than any has.


def electrical_of(source: str, rules: Rules, demand: DemandUnit, extras: InputExtras) -> Electrical | None:
    """None without a voltage."""
    if rules.voltage is None:
        if given := [name for name in ("power_factor", "loss_price") if getattr(rules, name) is not None]:
            raise InputError(f"{given[0]} needs voltage")
        return None
    if (megawatts := demand.megawatts) is None:
        raise InputError(
            f"{source}: voltage needs the customers' power; give --rated-power, or a column such as 'demand (MW)'"
        )
    stated = [each for each in extras.cable_data if each.resistance is not None]
    per_metre, metres = 1.0, extras.unit_metres or 1.0
    if stated and not stated[0].resistance_has_unit:
        per_metre = 1e-3 if max(each.resistance or 0.0 for each in stated) > _MOST_OHMS_A_METRE else 1.0
        notice(
            f"cables: the resistance has no unit; by its size it is taken as ohms per {'m' if per_metre == 1 else 'km'}"
        )
    if stated and extras.unit_metres is None:
        notice(f"{source}: the sites' lengths have no unit; for losses they are taken as metres")
    resistance = {each.name: (each.resistance or 0.0) * per_metre * metres for each in stated}
    if len(resistance) < len(stated):
        raise InputError("cables: two types have the same name")
    if rules.loss_price is not None:
        if lacking := [each.name for each in extras.cable_data if each.name not in resistance]:
            raise InputError(f"cables: loss_price needs each type's resistance, and {lacking[0]} has none")
        if not resistance or rules.cables is None:
            raise InputError("loss_price needs a table of cables with a column 'resistance'")
    return Electrical(rules.voltage, rules.power_factor or 1.0, megawatts, resistance, rules.loss_price or 0.0)


def lifetime_cables(
    electrical: Electrical, types: tuple[CableData, ...], demand: Floats, has_idle_links: bool, link_factor: float
) -> tuple[tuple[Cable, ...], Losses]:
    """The steps of a link's price, each with the type of least cost with its losses; and the types' own figures.

    There is a step for each load that a link can have. Where those are too many, a step has the rate of its least load.
    The link factor multiplies the whole step, but should apply to the cable's price alone.
    """
    types, most = tuple(sorted(types, key=lambda each: each.name)), max(each.capacity for each in types)
    loads = possible = _possible_loads(demand[demand > 0], most)
    if possible is None:
        most = min(most, float(demand.sum()))
        even = np.linspace(0.0, most, _COARSE_STEPS + 1)[1:]
        loads = np.union1d(even, [each.capacity for each in types if 0 < each.capacity < most]).tolist()
    assert loads is not None
    tops = [1e-9 * loads[0], *loads] if has_idle_links else loads
    step_loads = [0.0, *tops[:-1]] if possible is None else tops

    def losses_at(load: float, cable: CableData) -> float:
        return electrical.loss_price * electrical.figures(load, 1.0, cable.name)["loss"] / (link_factor or 1.0)

    steps = []
    for top, load in zip(tops, step_loads, strict=True):
        fitting = (each for each in types if top <= each.capacity * CAPACITY_SLACK)
        cost, name = min(((each.cost or 0.0) + losses_at(load, each), each.name) for each in fitting)
        steps.append(Cable(name, top, cost))
    capacities, prices, heats = np.array([(each.capacity, each.cost or 0.0, losses_at(1.0, each)) for each in types]).T
    names = tuple(each.name for each in types)
    losses = Losses(names, capacities, prices, heats, np.array(step_loads), np.empty(0), is_coarse=possible is None)
    return tuple(steps), losses._replace(step_heats=heats[losses.choice(np.array(tops))])


def _possible_loads(demands: Floats, most: float) -> list[float] | None:
    """The sums of some of these demands, up to `most`, rising. None if there are too many."""
    sums = np.zeros(1)
    for value, count in zip(*np.unique(demands, return_counts=True), strict=True):
        sums = np.sort((sums[:, None] + value * np.arange(min(count, _MOST_LOADS + 1) + 1)).ravel())
        sums = sums[(sums <= most * CAPACITY_SLACK) & (np.diff(sums, append=np.inf) > 1e-11 * sums)]
        if len(sums) > _MOST_LOADS + 1:
            return None
    if len(sums) == 1:
        raise InputError("loss_price needs a customer with a demand that some cable carries")
    return sums[1:].tolist()
