"""Links that may not cross, yet need not be straight. A network's cost then depends on all its branches together."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple


class Routing(NamedTuple):
    """`Problem.no_crossings` is false beside it. Without it, the problem is a relaxation of itself."""

    bends: bool  # Whether a link may go round cables and sites, and not only round the area's corners.
    # From the problem and a whole network's branches to the same at their true costs, or None if they cannot be laid.
    # It needs the router's kernels, so the solver supplies it.
    price: Callable[[Any, Any], Any] | None = None
