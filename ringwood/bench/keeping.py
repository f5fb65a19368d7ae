"""Keeps the networks that beat their reference value, each with the command that verifies it."""

from __future__ import annotations

import shlex
from pathlib import Path

from ringwood import formats
from ringwood.bench.cases import Case
from ringwood.formats import files
from ringwood.formats.csv_tables import format_records
from ringwood.inputs.networks import check


def keep(case: Case, network: Path, cost: float, folder: Path, scratch: Path) -> None:
    """Writes the network to the folder if it beats its reference value and any network that is there already.

    A shell script beside it holds the `check` command. Input files that the suite generated are copied there too.
    """
    if case.reference is None or cost >= case.reference - case.precision:
        return
    problem, kept = formats.read(case.path, **case.rules), folder / f"{case.name.replace('/', '-')}.csv"
    if kept.exists() and (earlier := check(problem, formats.read_network(kept, problem))) and earlier.cost <= cost:
        return
    links = [
        {"from": link.source, "to": link.target, "kind": link.kind} for link in formats.read_network(network, problem)
    ]
    files.write_atomically(str(kept), format_records(links).encode())
    words = ["ringwood", "check", str(case.path), str(kept), *case.flags]
    for made in scratch.iterdir():
        if any(word.endswith(str(made)) for word in words):
            copy = folder / f"input-{made.name}"
            files.write_atomically(str(copy), made.read_bytes())
            words = [word.replace(str(made), str(copy)) for word in words]
    files.write_atomically(str(kept.with_suffix(".sh")), f"{shlex.join(words)}\n".encode())
