"""Pictures of the benchmark history: speed-up, time to target and primal integral."""

from __future__ import annotations

import io
from collections.abc import Sequence
from statistics import fmean

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ringwood.bench.history import Row, best_costs, grouped, primal_integral, time_to_target


def draw(rows: Sequence[Row], latest: Row) -> bytes:
    """A PNG of the latest row's suite on its hardware. Speed-up is from the last batch that varied the workers."""
    best = best_costs(rows)
    rows = [row for row in rows if row["hardware"] == latest["hardware"] and row["case"] in best]
    figure = Figure(figsize=(15, 4.5), layout="constrained")
    figure.suptitle(f"ringwood bench {latest['suite']}, commit {latest['commit']}, on {latest['hardware']}")
    speed_up, target, integral = figure.subplots(1, 3)

    scaling = [row for row in rows if row["suite"] == "scaling"]
    last = [row for row in scaling if row["batch"] == scaling[-1]["batch"]]
    for case, runs in grouped(last, lambda row: row["case"]).items():
        work = {
            count: fmean(row["work"] for row in same)
            for count, same in grouped(runs, lambda row: row["workers"]).items()
        }
        speed_up.plot(list(work), [each / work[min(work)] for each in work.values()], "o-", label=case)
    most = max((row["workers"] for row in last), default=2)
    speed_up.plot([1, most], [1, most], ":", color="grey", label="ideal")
    speed_up.set(title="Speed-up" if last else "Speed-up (run the scaling suite)", xlabel="workers")
    speed_up.set_ylabel("search done, relative to one worker")

    own = [row for row in rows if row["suite"] == latest["suite"]]
    batches = sorted({row["batch"] for row in own})
    for (case, contender), runs in grouped(own, lambda row: (row["case"], row["contender"])).items():
        by_batch = grouped(runs, lambda row: batches.index(row["batch"]) + 1)
        for axes, measure in ((target, time_to_target), (integral, primal_integral)):
            means = [fmean(measure(row, best[case]) for row in same) for same in by_batch.values()]
            axes.plot(list(by_batch), means, "o-", label=f"{case}, {contender}")
    target.set(title="Time to within 1% of the best cost", xlabel="batch", ylabel="seconds")
    integral.set(title="Primal integral", xlabel="batch", ylabel="seconds")
    for axes in (speed_up, target, integral):
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.legend(fontsize="small")
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=110)
    return content.getvalue()
