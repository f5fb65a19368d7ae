"""The suites of connected facilities, Steiner trees and facility location."""

from ringwood.bench.cases import Suite

SUITES: dict[str, Suite] = {}
