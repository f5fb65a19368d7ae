"""The suites of lower bounds."""

from ringwood.bench.cases import Suite

SUITES: dict[str, Suite] = {}
