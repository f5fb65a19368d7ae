"""Annealing under soft capacities: tens of millions of small moves a second, which may overload a branch at a price."""
