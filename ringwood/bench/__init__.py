"""Benchmark suites, their reference values, and instance generators."""
