"""Traits with few values, in a chain of one state: the plain kernel serves each stratum."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray

from pledgermix.compiled.ops import KernelValue
from pledgermix.processes.axis import Variables
from pledgermix.processes.histories import Histories
from pledgermix.solvers import mixture
from pledgermix.solvers.likelihood import Likelihood, joined_tables, table_in
from pledgermix.solvers.plain.kernels import KERNEL
from pledgermix.solvers.plain.process import JollySeber

#: Each stratum is a node of the graph, which takes time to record.
_MAX_STRATA = 24


class ByStratum(Likelihood):
    """The kernel sums over the classes, so the mixture takes each stratum as one component."""

    def suits(self) -> bool:
        return self.chain.is_plain and self.chain.n_strata <= _MAX_STRATA

    def table(self, histories: Histories, G: int) -> NDArray[np.uint32]:
        K, T = self.chain.n_strata, len(self.chain.period)
        terms = mixture.terms_for(histories, self.chain.strata)
        some = (histories.some(terms.history[terms.stratum == k]) for k in range(K))
        chances = np.argsort(np.argsort(terms.stratum, kind="stable")) + terms.stratum
        seen = (np.bincount(terms.stratum, minlength=K) + 1).cumsum() - 1
        n_results = seen[-1] + 1
        mixed = mixture.table_of_results(
            self.chain.strata, terms, chances, seen[:, None], n_results
        )
        return joined_tables(mixed, *(JollySeber().table(own, G, T) for own in some))

    def logs(self, variables: Variables, G: Any, table: Any) -> Any:
        _, p, _, log_phi, log_b, log_w = self.chain.arrays(variables, G)
        results = []
        for k in range(self.chain.n_strata):
            x = pt.concatenate([pt.exp(log_w[k]), *(x[0, k].ravel() for x in (log_b, log_phi, p))])
            y = KernelValue(KERNEL)(x, table_in(table, 1 + k))[0]
            results += [y[:-1], pt.log(y[-1:])]
        return mixture.of_results(self.chain.strata, results, table_in(table, 0))
