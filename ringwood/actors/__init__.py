"""Runs a coordinator and its workers: in this process at first, and on Ray actors once they are up."""
