"""The shapes that a network can have."""

from enum import StrEnum

UNLIMITED = 2**31 - 1  # Stands for no limit on a count.


class Topology(StrEnum):
    TREE = "tree"
    RING = "ring"
    RING_STAR = "ring-star"
    RING_TREE = "ring-tree"
    FACILITY = "facility"

    @property
    def has_rings(self) -> bool:
        return self not in (Topology.TREE, Topology.FACILITY)

    @property
    def has_trees(self) -> bool:
        return self in (Topology.TREE, Topology.RING_TREE)

    @property
    def has_assignments(self) -> bool:
        return self in (Topology.RING_STAR, Topology.FACILITY)
