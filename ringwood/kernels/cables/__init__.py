"""Kernels for trees with explicit links, and for rings with cable types."""
