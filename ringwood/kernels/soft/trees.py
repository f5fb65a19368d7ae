"""The soft search of trees."""

from ringwood.kernels.compiler.jit import kernel
from ringwood.kernels.soft import tree_moves
from ringwood.kernels.soft.instance import SoftInstance
from ringwood.kernels.soft.network import SoftNetwork
from ringwood.kernels.soft.sweeps import reprice

TRIALS = tree_moves.TRIALS


@kernel
def run(instance: SoftInstance, network: SoftNetwork, sweeps: int) -> None:
    """Makes so many sweeps: each tries a few moves at every site, and then adjusts the prices."""
    for _ in range(sweeps):
        for node in range(instance.depots, len(instance.site)):
            tree_moves.try_tree_moves(instance, network, node)
        reprice(instance, network, True)
