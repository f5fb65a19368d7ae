"""Follows the depots' loads and feeders through a walk on slots, under `DepotRules`.

Only those of the current network are stored. A move touches few slots, so the trial's are worked out from these, and
no move has to report what it changes. `walk` is a `SearchState`.
"""

from typing import Any

import numpy as np

from ringwood.kernels.common.depot_rules import DepotRules, added_excess, imbalance
from ringwood.kernels.compiler.jit import routine, step, wide

DEPOT_LOAD = np.dtype(
    [
        ("load", np.float64),  # The demand of all its branches in the current network.
        ("imbalance", np.float64),  # Of those branches.
        ("change", np.float64),  # Scratch: what the move adds to the load.
        ("is_listed", np.int64),  # Scratch: 1 while `_list_changed` has it in its list.
    ]
)


@step
def depot_excess(rules: DepotRules, walk: Any, depot: int, demand: float) -> float:
    """How much of this demand would lie above the depot's `max_load` in the trial network."""
    if rules.max_load[depot] == np.inf:
        return 0.0
    load, trial, current = walk.depot[depot].load, walk.trial, walk.current
    for slot in walk.touched[: walk.tally[0].touched]:
        load += trial.load[slot] if trial.size[slot] and trial.depot[slot] == depot else 0.0
        load -= current.load[slot] if current.size[slot] and current.depot[slot] == depot else 0.0
    return added_excess(load, demand, rules.max_load[depot])


@step
def trial_feeders(rules: DepotRules, walk: Any) -> int:
    """The branches of all real depots in the trial network."""
    feeders, trial, current = walk.tally[0].feeders, walk.trial, walk.current
    for slot in walk.touched[: walk.tally[0].touched]:
        feeders += trial.size[slot] > 0 and rules.is_real[trial.depot[slot]]
        feeders -= current.size[slot] > 0 and rules.is_real[current.depot[slot]]
    return feeders


@routine
def _list_changed(walk: Any) -> int:
    """Lists the depots of the touched slots in `changed_depots`, and sets their `change`. Returns their number."""
    count = 0
    for slot in walk.touched[: walk.tally[0].touched]:
        for is_trial in range(2):
            if walk.trial.size[slot] if is_trial else walk.current.size[slot]:
                depot = walk.trial.depot[slot] if is_trial else walk.current.depot[slot]
                record = walk.depot[depot]
                if not record.is_listed:
                    record.is_listed, record.change, walk.changed_depots[count] = 1, 0.0, depot
                    count += 1
                record.change += walk.trial.load[slot] if is_trial else -walk.current.load[slot]
    for depot in walk.changed_depots[:count]:
        walk.depot[depot].is_listed = 0
    return count


@routine
def _trial_imbalance(rules: DepotRules, walk: Any, depot: int) -> float:
    """O(slots) under `balanced`."""
    if rules.spread == np.inf:
        return 0.0
    count = 0
    for slot in range(walk.tally[0].slots):
        if walk.trial.size[slot] and walk.trial.depot[slot] == depot:
            walk.reach[count] = walk.trial.load[slot]
            count += 1
    walk.tally[0].work += walk.tally[0].slots
    return imbalance(rules, depot, walk.reach, count)


@routine
def more_excess(rules: DepotRules, walk: Any) -> float:
    """The overload that the move adds at its depots, on the assumption that it leaves them in balance."""
    more = 0.0
    for depot in walk.changed_depots[: _list_changed(walk)]:
        record, most = walk.depot[depot], rules.max_load[depot]
        more += max(record.load + record.change - most, 0.0) - max(record.load - most, 0.0) - record.imbalance
    return more


@routine
def imbalance_left(rules: DepotRules, walk: Any) -> float:
    """What that assumption leaves out."""
    left = 0.0
    for depot in walk.changed_depots[: _list_changed(walk)]:
        left += _trial_imbalance(rules, walk, wide(depot))
    return left


@routine
def book_depots(rules: DepotRules, walk: Any) -> None:
    """Stores the trial network's loads and feeders, for a move that is being accepted."""
    tally = walk.tally[0]
    tally.feeders = trial_feeders(rules, walk)
    for depot in walk.changed_depots[: _list_changed(walk)]:
        record = walk.depot[depot]
        tally.overloaded -= record.load > rules.max_load[depot] or record.imbalance > 0.0
        record.load += record.change
        record.imbalance = _trial_imbalance(rules, walk, wide(depot))
        tally.overloaded += record.load > rules.max_load[depot] or record.imbalance > 0.0
