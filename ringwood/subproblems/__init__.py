"""Operators: cut a piece out of the incumbent, solve it, return a patch."""
