"""As `ring_search`, but for ring-stars and ring-trees: with the moves of `kernels.rings.search`."""

from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.compiler.jit import kernel
from ringwood.kernels.rings import search as rings
from ringwood.kernels.wind.ring_search import RingFarm, conclude
from ringwood.model.branch_table import BranchTable


def load(instance: DenseInstance, farm: RingFarm, branches: BranchTable) -> None:
    """Starts the walk at these branches. The first move places any node that they lack."""
    rings.load(instance, farm.rings.walk, branches)


@kernel
def run(instance: DenseInstance, farm: RingFarm, moves: int) -> None:
    """Makes this many moves at the walk's temperature."""
    for _ in range(moves):
        conclude(instance, farm, rings.propose(instance, farm.rings.walk, farm.paid[0].detours + farm.paid[0].opening))
