"""Solvers for the structures on which the general one is too slow, as `make bench` shows."""
