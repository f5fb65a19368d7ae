"""Annealing in which any rule may be broken at a price: the first stage of shared cooling."""
