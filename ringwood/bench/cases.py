"""The parts of a benchmark suite: its cases, its contenders, and the tables of reference values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from ringwood.formats.csv_tables import format_records, parse_rows
from ringwood.formats.files import read_text
from ringwood.inputs.tables.rows import Row

REFERENCE_VALUES = Path(__file__).parent / "reference_values"  # docs/benchmark-data.md gives each table's source.

Goal = Literal["time_limit", "target", "proof"]  # What should end a run; the target is the reference value.


@dataclass(frozen=True)
class Case:
    """One instance with its rules, its time limit and the cost to reach."""

    name: str  # Unique in its suite; `--only` matches it.
    group: str  # The cases of a group are averaged in one row of the overview.
    path: Path  # The instance file.
    rules: Mapping[str, Any]  # As `ringwood.read` takes them.
    seconds: float  # The time limit.
    reference: float | None = None  # The optimal or best known cost, if there is one.
    precision: float = 1e-6  # A cost this far above the reference has reached it.
    published_bound: float | None = None  # A paper's lower bound, which ours should match.
    options: Mapping[str, Any] = field(default_factory=dict)  # Run options. The command's win over them.
    goal: Goal = "time_limit"  # For speed-ups: whether costs are compared, or the times to a target or a proof.

    @property
    def flags(self) -> list[str]:
        """The rules, as the commands take them."""
        flags = {f"--{name.replace('_', '-')}": value for name, value in self.rules.items()}
        return [flag if value is True else f"{flag}={value}" for flag, value in flags.items()]


@dataclass(frozen=True)
class Contender:
    """A configuration of ringwood, or a peer: a module that is run as a program in its place."""

    name: str  # As the tables show it.
    options: Mapping[str, Any] = field(default_factory=dict)  # Run options, which win over the command's.
    seeds: int | None = None  # How many seeds it runs unless `--seeds` is given. Default: 1.
    time_factor: float = 1.0  # Multiplies each case's time limit.
    peer: str | None = None  # The module that runs another solver.
    command: Literal["solve", "bound", "simulate"] = "solve"  # The command that is measured.
    is_alone: bool = False  # Without the bounding tasks, which find networks too.
    without: str | None = None  # An operator of its method that is left out.
    checkout: Path | None = None  # Another version's source, which runs in place of this one.
    is_rung: bool = False  # Its one-worker runs are those against which a speed-up is measured.


def alone(method: str, seeds: int | None = None, time_factor: float = 1.0) -> Contender:
    """A contender that runs this method without the bounding tasks, so that every network is the method's own."""
    return Contender(method, {"method": method}, seeds, time_factor, is_alone=True)


@dataclass(frozen=True)
class Suite:
    """A list of cases, each of which every contender runs."""

    # Takes the folder of instances, and a scratch folder for those that it generates.
    cases: Callable[[Path, Path], list[Case]]
    contenders: tuple[Contender, ...] = (Contender("auto"),)
    needs_data: bool = True  # Whether it reads published instances, and so needs `--data`.
    stops_at_reference: bool = True  # Whether a run ends once it has reached its reference value.
    keeps_history: bool = False  # Whether its runs are appended to a history even without `--history`.
    varies_workers: bool = False  # Its contenders are numbers of workers.
    measures_speed_up: bool = False  # Runs with several workers are followed by those that `speed_up` asks for.


def table_file(scratch: Path, name: str, records: Sequence[Mapping[str, object]]) -> Path:
    """Writes the records to a CSV file in the scratch folder, and returns its path."""
    path = scratch / f"{name.replace('/', '-')}.csv"
    path.write_text(format_records(records), encoding="utf-8")
    return path


def references(data: Path, table: str, *columns: str) -> list[Row]:
    """The rows of a table of reference values, which must have these columns.

    A table of that name in the data folder's `references/` wins over the one that comes with ringwood.
    """
    own = data / "references" / table
    source = str(own if own.exists() else REFERENCE_VALUES / table)
    return parse_rows(source, read_text(source), (), columns)
