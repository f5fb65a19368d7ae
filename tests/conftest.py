import pytest
from hypothesis import HealthCheck, settings

from ringwood.methods.catalogue import FAMILIES
from ringwood.methods.compilation import ensure_compiled
from ringwood.subproblems.contract import Method

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), database=None
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def kernels():
    for family in FAMILIES.values():
        ensure_compiled(Method(family.openers, family.operators))
