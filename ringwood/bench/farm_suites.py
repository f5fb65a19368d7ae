"""The suites of wind farms."""

from ringwood.bench.cases import Suite

SUITES: dict[str, Suite] = {}
