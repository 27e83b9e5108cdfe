"""The candidates for the paper's WAIC, all of which take the classes and states as given."""

import numpy as np
from numba import njit


@njit(cache=True)
def _sums(y, group, entry, exit, p):
    """Over the draws, the sums of e^L, L and L² for each row, and for each cell.

    An absent animal has L = 0, so the cells start from that, and only a stay is visited.
    """
    by_row, by_cell = np.zeros((3, len(y))), np.zeros((3, *y.shape))
    by_cell[0] = len(p) * ~y
    for s in range(len(p)):
        log_p, log_q = np.log(p[s]), np.log1p(-p[s])
        for i, g in enumerate(group[s]):
            total = 0.0
            for t in range(entry[s, i], exit[s, i] + 1):
                L = log_p[g, t] if y[i, t] else log_q[g, t]
                by_cell[0, i, t] += p[s, g, t] if y[i, t] else -p[s, g, t]
                by_cell[1, i, t] += L
                by_cell[2, i, t] += L**2
                total += L
            by_row[0, i] += np.exp(total)
            by_row[1, i] += total
            by_row[2, i] += total**2
    return by_row, by_cell


def candidates(study, chains):
    """WAIC on the deviance scale, with a term for each row or cell of the seen or of all rows."""
    n, D = sum(len(draws.p) for draws in chains), len(study.first)
    sums = [_sums(study.y, draws.group, draws.entry, draws.exit, draws.p) for draws in chains]
    found = {}
    for unit, by_chain in zip(["rows", "cells"], zip(*sums, strict=True), strict=True):
        likelihood, mean, square = sum(by_chain) / n
        terms = -2 * (np.log(likelihood) - (square - mean**2))
        found |= {f"seen {unit}": terms[:D].sum(), f"all {unit}": terms.sum()}
    return found
