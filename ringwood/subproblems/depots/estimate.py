"""Capacitated facility location on the estimated costs: prices a choice of depots, and finds good ones."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ringwood.model.arrays import Floats, Ints
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.subproblems.depots.options import Choice, Options
from ringwood.subproblems.mip.highs import Program
from ringwood.subproblems.operator import Budget

_NEAREST_OPEN = 6  # The open depots that a group may be served from. Farther ones count as one, at a high price.
_LINKED = 4  # A group's nearest depots, whose use is tied to their opening. More tighten the model, and slow it.
_POOL = 40  # The options that the integer program chooses among, besides those of its start.
_DESCENT_WIDTH = 4  # The neighbours that a step of the descent prices. More lead to better choices, more slowly.


class Estimate:
    """`weight` is the part of a branch's way out that serves no customer on the way. More opens more depots."""

    def __init__(self, options: Options, weight: float, budget: Budget) -> None:
        self._options, self._budget = options, budget
        self._service = weight * options.radial + options.flat
        self._needed = options.demand.sum() / CAPACITY_SLACK
        self._known: dict[Choice, tuple[float, Floats]] = {}

    def cost(self, choice: Choice) -> float:
        """Infinite if the choice cannot carry the demand."""
        return self._priced(choice)[0]

    def radial(self, choice: Choice) -> float:
        """What the estimate's ways to these depots come to at a weight of 1."""
        home = (self._service[:, choice] + np.outer(self._options.demand, self._priced(choice)[1])).argmin(axis=1)
        return float(self._options.radial[np.arange(len(home)), np.array(choice)[home]].sum())

    def _priced(self, choice: Choice) -> tuple[float, Floats]:
        """Its cost, and what a unit of each of its depots' capacity is worth."""
        if choice not in self._known:
            options, service = self._options, self._service[:, choice]
            capacity, opening = options.capacity[list(choice)], float(options.cost[list(choice)].sum())
            loads = np.bincount(service.argmin(axis=1), options.demand, len(choice))
            self._budget.charge(2e-5 + 5e-9 * service.size)
            if (loads <= capacity * CAPACITY_SLACK).all():
                self._known[choice] = opening + float(service.min(axis=1).sum()), np.zeros(len(choice))
            elif capacity.sum() < self._needed:
                self._known[choice] = np.inf, np.zeros(len(choice))
            else:
                model = _Model(self, np.array(choice), _NEAREST_OPEN, self._budget.part(1.0))
                cost, prices = model.transport()
                self._budget.charge(model.program.budget.work)
                self._known[choice] = opening + cost, prices
        return self._known[choice]

    def neighbours(self, choice: Choice, count: int) -> list[tuple[Choice, float]]:
        """So many choices that open a depot, close one or do both, each with the rise in cost; the cheapest first."""
        rise = self._least_rises(choice)
        best = np.argsort(rise, axis=None, kind="stable")[:count]
        found = []
        for closed, opened in zip(*np.unravel_index(best[np.isfinite(rise.flat[best])], rise.shape), strict=True):
            added = [int(opened)] if opened < len(self._options.cost) else []
            other = tuple(sorted([*choice[:closed], *choice[closed + 1 :], *added]))
            found.append((other, self.cost(other) - self.cost(choice)))
        return sorted(found, key=lambda each: each[1])

    def _least_rises(self, choice: Choice) -> Floats:
        """By closed and opened option: a floor under the rise in cost, from the present prices of capacity.

        The last row closes nothing, and the last column opens nothing. What the rules forbid is infinite.
        """
        options, chosen, prices = self._options, list(choice), self._priced(choice)[1]
        own = self._service[:, chosen] + np.outer(options.demand, prices)
        home, never = own.argmin(axis=1), np.full(len(own), np.inf)
        first, second = np.sort(np.column_stack([own, never]), axis=1)[:, :2].T
        offers = np.column_stack([self._service, never])
        best = np.minimum(offers, first[:, None])
        is_home = (home == np.arange(len(chosen) + 1)[:, None]).astype(float)
        rise = is_home @ (np.minimum(offers, second[:, None]) - best).clip(max=1e300) + (best - first[:, None]).sum(
            axis=0
        )
        self._budget.charge(2e-4 + 2e-8 * offers.size)

        def pairs(values: np.ndarray, nothing: float) -> tuple[np.ndarray, np.ndarray]:
            """The values of the closed option as a column, and of the opened one as a row."""
            return np.append(values[chosen], nothing)[:, None], np.append(values, nothing)

        (old_cost, new_cost), (old_room, new_room) = pairs(options.cost, 0.0), pairs(options.capacity, 0.0)
        (old_depot, new_depot), (old_count, new_count) = pairs(options.depot, -1), pairs(options.is_counted, 0)
        rise += new_cost - old_cost + np.append(prices, 0.0)[:, None] * old_room
        is_retyped = old_depot == new_depot
        is_allowed = is_retyped | ~(np.isin(new_depot, options.depot[chosen]) | (pairs(options.is_forced, 0)[0] > 0))
        is_allowed &= options.capacity[chosen].sum() + new_room - old_room >= self._needed
        count = options.is_counted[chosen].sum() + new_count - old_count
        is_allowed &= (count <= options.most) & (count > 0)
        is_allowed[:, chosen] = is_allowed[-1, -1] = False
        return np.where(is_allowed, rise, np.inf)

    def first_choice(self) -> Choice | None:
        """The forced depots at their largest, and then greedily those that gain most for their capacity."""
        options = self._options
        largest = np.flatnonzero(np.append(np.diff(options.depot) != 0, True))
        chosen = largest[options.is_forced[largest]].tolist()
        best = self._service[:, chosen].min(axis=1, initial=self._service.max())
        while options.capacity[chosen].sum() < self._needed or not options.is_counted[chosen].any():
            others = np.setdiff1d(largest, chosen)
            if not len(others) or options.is_counted[chosen].sum() >= options.most:
                return None
            room, service = options.capacity[others], np.minimum(self._service[:, others], best[:, None])
            total = options.cost[others] * max(self._needed, 1e-100) / room.clip(1e-100) + service.sum(axis=0)
            is_limited = options.most < len(largest)  # The largest come first then, as only they may suffice.
            chosen.append(int(others[np.lexsort((total, -room * is_limited))[0]]))
            best = np.minimum(best, self._service[:, chosen[-1]])
        return tuple(sorted(chosen))

    def descended(self, choice: Choice) -> Choice:
        """A choice that none of its most promising neighbours beats; or where the budget ran out."""
        while self._budget.left and (near := self.neighbours(choice, _DESCENT_WIDTH)):
            if not near[0][1] < -1e-9 * self.cost(choice):
                break
            choice = near[0][0]
        return choice

    def best_near(self, choice: Choice, excluded: Collection[Choice], rng: np.random.Generator) -> Choice | None:
        """The best choice, but for those excluded, that HiGHS finds in time among these options and some others."""
        rises = self._least_rises(choice)[:, :-1].min(axis=0)
        ranks = np.argsort(np.argsort(rises, kind="stable")) * rng.uniform(0.3, 1.0, len(rises))
        pool = np.union1d(choice, np.argsort(ranks)[: max(_POOL, 2 * len(choice))])
        model = _Model(self, pool, _NEAREST_OPEN * len(pool) // len(choice), self._budget)
        return model.located([each for each in excluded if np.isin(each, pool).all()], choice)


class _Model:
    """A column for each group at each of its nearest options of the pool, and one for all its others together."""

    def __init__(self, estimate: Estimate, pool: Ints, nearest: int, budget: Budget) -> None:
        self.program, self._options, self._pool = Program(budget), estimate._options, pool
        service, self._unit = estimate._service[:, pool], float(self._options.demand.mean()) or 1.0
        self._near = np.argsort(service, axis=1, kind="stable")[:, :nearest]
        cost = np.take_along_axis(service, self._near, axis=1)
        self._base, self._scale = float(cost[:, 0].sum()), float(np.median(cost)) or 1.0
        self._columns = np.arange(cost.size).reshape(cost.shape)
        groups = np.arange(len(cost))
        self._add_columns((cost - cost[:, :1]).ravel())
        rows, columns = groups.repeat(cost.shape[1]), self._columns.ravel()
        if nearest < len(pool):
            self._add_columns(3 * cost[:, -1])
            rows, columns = np.append(rows, groups), np.append(columns, cost.size + groups)
        self._add_rows(np.ones(len(cost)), np.ones(len(cost)), rows, columns, np.ones(len(rows)))
        self._loads = (
            self._near.ravel(),
            self._columns.ravel(),
            (self._options.demand / self._unit).repeat(cost.shape[1]),
        )

    def _add_columns(self, cost: Floats) -> Ints:
        first = self.program.highs.getNumCol()
        self.program.add_columns((cost / self._scale).clip(max=1e9), 1.0, np.zeros(len(cost), int), np.zeros(0, int))
        return first + np.arange(len(cost))

    def _add_rows(self, lower: Floats, upper: Floats, rows: Ints, columns: Ints, values: Floats) -> None:
        order = np.argsort(rows, kind="stable")
        self.program.add_rows(
            lower, upper, np.searchsorted(rows[order], np.arange(len(lower))), columns[order], values[order]
        )

    def transport(self) -> tuple[float, Floats]:
        """With the whole pool open: the cost of serving the groups, and the price of each option's capacity."""
        room = self._options.capacity[self._pool] * (1 + 1e-7) / self._unit
        self._add_rows(np.full(len(room), -np.inf), room, *self._loads)
        if self.program.solve() != "optimal":
            return np.inf, np.zeros(len(room))
        prices = -self.program.duals[len(self._near) :].clip(max=0.0) * self._scale / self._unit
        return self._base + self.program.objective * self._scale, prices

    def located(self, excluded: Collection[Choice], start: Choice) -> Choice | None:
        """Decides which options of the pool to open."""
        options, pool, program = self._options, self._pool, self.program
        opened, each = self._add_columns(options.cost[pool]), np.arange(len(pool))
        room = options.capacity[pool] * (1 + 1e-7) / self._unit
        entries = (np.append(*pair) for pair in zip(self._loads, (each, opened, -room), strict=True))
        self._add_rows(np.full(len(pool), -np.inf), np.zeros(len(pool)), *entries)
        linked = self._columns[:, : _LINKED * len(pool) // len(start) // 2 + 1].ravel()
        count, pairs = len(linked), np.column_stack([linked, opened[self._near.ravel()[linked]]]).ravel()
        self._add_rows(
            np.full(count, -np.inf), np.zeros(count), np.arange(count).repeat(2), pairs, np.tile([1.0, -1], count)
        )
        depots, first, row = np.unique(options.depot[pool], return_index=True, return_inverse=True)
        self._add_rows(options.is_forced[pool][first] * 1.0, np.ones(len(depots)), row, opened, np.ones(len(pool)))
        signs = [np.where(np.isin(pool, choice), -1.0, 1.0) for choice in excluded]  # Some option must change.
        sums = np.array([room, options.is_counted[pool], *signs], float)
        lower = [options.demand.sum() / self._unit, 1, *(1 - len(choice) for choice in excluded)]
        upper = np.array([np.inf, options.most, *[np.inf] * len(signs)])
        self._add_rows(
            np.array(lower, float),
            upper,
            np.arange(len(sums)).repeat(len(pool)),
            np.tile(opened, len(sums)),
            sums.ravel(),
        )
        if not program.solve_in_integers(None, opened):
            return None
        return tuple(pool[program.values[opened] > 0.5].tolist())
