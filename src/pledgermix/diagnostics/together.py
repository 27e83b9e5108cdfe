"""Whether animals are seen together more than the model allows, and the ĉ that follows.

Let n_ts be the number seen on both occasions t and s. Animals in a group move n_ts together, so
its variance is 1 + Σ_j ρ_ij² times the model's, where ρ_ij is the correlation between the
sightings of two animals. An estimate's variance is 1 + Σ_j ρ_ij times the model's, which is ĉ.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

#: The correlation ρ that is assumed between companions, which turns the one factor into the other.
CORRELATION = 0.5
#: Pairs are taken within runs of this many occasions, so that their number grows only as T does.
RUN = 256
#: The most seen animals, whose associations are kept for a picture.
SHOWN = 60


class Association(NamedTuple):
    """Half-weight indices between the most seen animals, in the data and in one replicate."""

    observed: NDArray
    replicated: NDArray


class Pairs:
    """The pairs of occasions that are counted.

    Where first captures are given, the totals by occasion say little of the rates. The pairs are
    then `directed`: each occasion has one factor as the earlier of a pair and one as the later, so
    that survival and detection may vary freely in time, as in the tests from which MARK takes ĉ.
    """

    def __init__(self, T: int, *, directed: bool = False) -> None:
        self._directed = directed
        self._runs = [(at, *np.triu_indices(min(RUN, T - at), 1)) for at in range(0, T, RUN)]
        self._first = np.concatenate([at + t for at, t, _ in self._runs])
        self._second = np.concatenate([at + s for at, _, s in self._runs])
        self._lag = (2 * np.log2(self._second - self._first)).astype(int)  # in half octaves

    def __len__(self) -> int:
        return len(self._first)

    def count(self, y: NDArray) -> NDArray:
        """n_ts for each pair, and then the number seen on each occasion."""
        seen = y.astype(np.float32)
        both = [
            (seen[:, at : at + RUN].T @ seen[:, at : at + RUN])[t, s] for at, t, s in self._runs
        ]
        return np.concatenate([*both, seen.sum(axis=0)])

    def _by_occasion(self, values: NDArray) -> NDArray:
        T = self._second.max() + 1
        return np.bincount(self._first, values, T) + np.bincount(self._second, values, T)

    def spread(self, counts: NDArray, strict: bool = False) -> NDArray:
        """For each row of `count`s, Pearson's statistic over the later rows' mean of it.

        Each row is set against the mean row, scaled to its own totals by occasion and by lag. So
        neither a good day for all animals nor a wrong length of stay counts as company. `strict`
        also scales it to each occasion's total over its pairs. That takes out nearly all the trace
        of other misfit, but also that of a group which passes once.
        """
        mean, spreads = counts.mean(axis=0, dtype=float), np.zeros(len(counts))
        for k, row in enumerate(counts):
            n, ratio = row[: len(self)], row[len(self) :] / np.maximum(mean[len(self) :], 1e-9)
            e = mean[: len(self)] * ratio[self._first] * ratio[self._second]
            if not n.any():
                continue
            for _ in range(3 if strict or self._directed else 1):
                for end in (self._first, self._second) if self._directed else ():
                    e *= (np.bincount(end, n) / np.maximum(np.bincount(end, e), 1e-9))[end]
                if strict and not self._directed:
                    ratio = self._by_occasion(n) / np.maximum(self._by_occasion(e), 1e-9)
                    e *= ratio[self._first] * ratio[self._second]
                by_lag = np.bincount(self._lag, n) / np.maximum(np.bincount(self._lag, e), 1e-9)
                e *= by_lag[self._lag]
            spreads[k] = ((n - e) ** 2 / (e + 0.5)).sum() / (e / (e + 0.5)).sum()
        typical = spreads[1:].mean()
        return spreads / typical if typical > 1e-6 else np.ones(len(counts))


def dispersion_from(spread: float) -> float:
    """ĉ, from how many times the model's variance the pairs of occasions show."""
    return round(1 + max(spread - 1, 0) / CORRELATION, 2)


def half_weights(y: NDArray) -> NDArray:
    """2 × (occasions together) / (the sum of both animals' occasions), among the most seen."""
    times_seen = y.sum(axis=1)
    most = np.argsort(-times_seen, kind="stable")[:SHOWN]
    together = y[most] @ y[most].T.astype(float)
    return 2 * together / np.add.outer(times_seen[most], times_seen[most])
