"""Animals that change class. The likelihood has no need of the class in which each entered."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from pledgermix.processes.chain import Chain
from pledgermix.processes.histories import Histories
from pledgermix.solvers.likelihood import Likelihood


class Pooled(Likelihood):
    """The general solver, with one component in place of one for each class."""

    def __init__(self, chain: Chain) -> None:
        switching = chain.switching and chain.switching._replace(pooled=True)
        super().__init__(dataclasses.replace(chain, switching=switching))

    def suits(self) -> bool:
        return self.chain.switching is not None

    def table(self, histories: Histories, G: int) -> NDArray[np.uint32]:
        return super().table(histories, 1)
