from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest
from hypothesis import HealthCheck, settings

from ringwood.methods.catalogue import FAMILIES
from ringwood.methods.compilation import ensure_compiled, rehearse
from ringwood.model.problem import Topology
from ringwood.subproblems.contract import Method

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), database=None
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def kernels():
    """Compiles the trees' kernels and the rings' side by side, which saves most of a minute."""
    trees, rings = FAMILIES[Topology.TREE], FAMILIES[Topology.RING]
    own = tuple(operator for operator in rings.operators if "kernel" in operator.options)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        list(pool.map(rehearse, [Method(trees.openers, trees.operators), Method(rings.openers[:1], own)]))
    for family in (trees, rings):
        ensure_compiled(Method(family.openers, family.operators))
