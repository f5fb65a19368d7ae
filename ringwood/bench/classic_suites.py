"""The suites of the papers' own methods."""

from ringwood.bench.cases import Suite

SUITES: dict[str, Suite] = {}
