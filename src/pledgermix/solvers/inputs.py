"""A chain's arrays as the one vector that a circuit reads."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix.processes.chain import Arrays, Chain
from pledgermix.solvers import mixture
from pledgermix.solvers.circuit import Circuit


def raveled(chain: Chain, array: Any) -> Any:
    """A tensor of rows × strata × G × time as a vector, in the order in which the tape holds it."""
    return (array.transpose(0, 2, 3, 1) if chain.has_many_strata else array).ravel()


def unraveled(chain: Chain, vector: NDArray, rows: int, G: int) -> NDArray:
    """The inverse of `raveled` along a last axis. Any other axis comes after the rows."""
    *draws, size = vector.shape
    K = chain.n_kinds
    length = size // (rows * K * G) if rows else chain.n_periods - 1
    if chain.has_many_strata:
        array = np.moveaxis(vector.reshape(*draws, rows, G, length, K), -1, -3)
    else:
        array = vector.reshape(*draws, rows, K, G, length)
    return np.moveaxis(array, len(draws), 0)


def as_vector(chain: Chain, arrays: Arrays) -> Any:
    """The tensors of a chain, and then the constants of its mixture."""
    import pytensor.tensor as pt

    parts = [raveled(chain, array) for array in arrays[1:-1]]
    return pt.concatenate([*parts, arrays.weight.ravel(), mixture.constants(chain.strata)])


class Inputs:
    """Where each array lies in `as_vector`, for G classes."""

    def __init__(self, chain: Chain, G: int) -> None:
        self._chain, self._G, diagram = chain, G, chain.diagram
        S, T, J, K = len(diagram.labels), len(chain.period), chain.n_periods, chain.n_kinds * G
        self._rows = (S, diagram.n_uncertain, S, len(diagram.entered))
        sizes = K * np.multiply(self._rows, (T, J - 1, J - 1, J))
        self._ends = np.cumsum([*sizes, K])
        self.size = self._ends[-1] + len(mixture.constants(chain.strata))
        self.at = self.arrays(np.arange(self.size))
        #: The weights' addresses, with all the components of a stratum in one row.
        self.weights = self.at.weight.reshape(chain.n_strata, -1)
        self.constants = np.arange(self._ends[-1], self.size)

    def arrays(self, x: NDArray) -> Arrays:
        """Views of the arrays in a vector, or in one for each draw."""
        *parts, weight, _ = np.split(x, self._ends, axis=-1)
        chain, G = self._chain, self._G
        arrays = [unraveled(chain, x, n, G) for x, n in zip(parts, self._rows, strict=True)]
        return Arrays._make([chain.diagram, *arrays, weight.reshape(*x.shape[:-1], -1, G)])

    def circuit(self, n_logs: int = 0) -> Circuit:
        """An empty circuit over these inputs, and `n_logs` further logs."""
        _, chances, log_chances, *_ = self._ends
        return Circuit(chances, log_chances - chances, self.size - log_chances + n_logs)
