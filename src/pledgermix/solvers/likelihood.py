"""The likelihood of a chain in PyTensor, by the general solver or by one tuned to its structure."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix.compiled.ops import KernelValue
from pledgermix.processes.axis import Variables
from pledgermix.processes.chain import Chain
from pledgermix.processes.histories import Histories
from pledgermix.solvers import mixture
from pledgermix.solvers.circuit import KERNEL
from pledgermix.solvers.inputs import Inputs, as_vector
from pledgermix.solvers.paths import Paths


class Likelihood:
    """The general solver. A tuned one has the same three methods, and gives the same results."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    def suits(self) -> bool:
        """Whether it can solve the chain, and is the fastest way to."""
        return True

    def table(self, histories: Histories, G: int) -> NDArray[np.uint32]:
        """What its kernels need to know of the histories."""
        inputs = Inputs(self.chain, G)
        terms = mixture.terms_for(histories, self.chain.strata, G, self.chain.n_nodes)
        circuit, weight = inputs.circuit(), inputs.weights
        paths = Paths(circuit, inputs.at)
        chances, seen = paths.chances(histories, terms.history, terms.component, paths.seen())
        seen = seen.reshape(weight.shape)
        return mixture.table_of_mixture(circuit, terms, chances, seen, weight, inputs.constants)

    def logs(self, variables: Variables, G: Any, table: Any) -> Any:
        """The logs of each stratum's chance of being seen, of each history's, and of 1 - P0."""
        x = as_vector(self.chain, self.chain.arrays(variables, G))
        return KernelValue(KERNEL)(x, table)[0]


def joined_tables(*tables: NDArray) -> NDArray[np.uint32]:
    """Several tables as one, which starts with the places at which they start and end."""
    ends = np.cumsum([len(tables) + 1, *map(len, tables)])
    return np.concatenate([ends, *tables], dtype=np.uint32, casting="unsafe")


def table_in(joined: Any, number: int) -> Any:
    """One of the tables in a tensor of `joined_tables`."""
    return joined[joined[number].astype("int64") : joined[number + 1].astype("int64")]
