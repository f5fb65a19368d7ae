"""A relaxation of a link table, in which a link that has a way of its own is one more street, open to all."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ringwood.model.costs import Costs
from ringwood.model.streets.street_form import StreetForm
from ringwood.subproblems.streets.branches import FREE_RATE


def without_link_table(form: StreetForm) -> StreetForm:
    """Every network is one of this form too, and is no dearer or longer there. The further stretches come last."""
    if not form.link_table:
        return form
    old = form.stretches
    ends, lengths = [old.ends], [old.length]
    for costs, rate in ((form.link_costs, form.rate), (form.assignment_costs, form.drop_rate)):
        if costs.terms is not None:
            start, end, length = (costs.terms.rows[name] for name in ("start", "end", "length"))
            is_apart = old.vertex[start] != old.vertex[end]
            ends.append(old.vertex[np.column_stack([start, end])][is_apart])
            lengths.append(np.minimum(length, costs.between(start, end) / (rate or FREE_RATE))[is_apart])
    pairs = np.vstack(ends)
    _, first, same = np.unique(np.sort(pairs) @ [len(old.plane), 1], return_index=True, return_inverse=True)
    kept = np.sort(first)  # No two stretches may have the same ends.
    number = np.searchsorted(kept, first[same])
    length, trench = np.full(len(kept), np.inf), np.pad(old.trench, (0, len(kept) - len(old.ends)))
    np.minimum.at(length, number, np.concatenate(lengths))
    trench[number[len(old.ends) :]] = 0.0
    return replace(
        form,
        stretches=old._replace(ends=pairs[kept], length=length, trench=trench, is_bridge=np.zeros(len(kept), bool)),
        link_costs=_unlisted(form, form.link_costs),
        assignment_costs=_unlisted(form, form.assignment_costs),
        link_table=b"",
    )


def _unlisted(form: StreetForm, costs: Costs) -> Costs:
    """With only the virtual links listed."""
    stays = form.virtual[np.array(np.divmod(costs.listed_pairs, costs.size))].any(axis=0)
    return replace(costs, listed_pairs=costs.listed_pairs[stays], listed_costs=costs.listed_costs[stays], terms=None)
