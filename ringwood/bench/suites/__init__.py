"""The benchmark suites, by name.

To add a suite, put it in the `SUITES` of its family's module, and name it in the help of `ringwood bench`.
"""

from ringwood.bench.cases import Suite
from ringwood.bench.suites import (
    bounds,
    cables,
    facilities,
    generated,
    hops,
    large,
    location_routing,
    prizes_and_cable_routing,
    published_methods,
    rings,
    rules,
    samples,
    speed_ups,
    towns,
    trees,
    wind_farms,
    wind_sites,
)

SUITES: dict[str, Suite] = {
    **trees.SUITES,
    **rings.SUITES,
    **location_routing.SUITES,
    **cables.SUITES,
    **hops.SUITES,
    **facilities.SUITES,
    **towns.SUITES,
    **wind_farms.SUITES,
    **wind_sites.SUITES,
    **prizes_and_cable_routing.SUITES,
    **rules.SUITES,
    **bounds.SUITES,
    **published_methods.SUITES,
    **large.SUITES,
    **generated.SUITES,
    **samples.SUITES,
    **speed_ups.SUITES,
}
