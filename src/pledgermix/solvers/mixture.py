"""The sum over classes and strata of traits, with which the likelihood of every chain ends.

With s_k the chance of being in stratum k and seen, a history that may be in several strata has

    P(y) = Σ_k P(y, k)                        1 - P0 = Σ_k s_k

Where the likelihood is conditional on a measurement, the strata have no shares of their own. One
that holds q_k of the seen animals is then given a share in proportion to q_k / s_k, and with the
links' weights a_k

    P(y) / (1 - P0) = Σ_k a_k P(y | k) / s_k      1 - P0 = 1 / Σ_k (q_k / s_k)
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pledgermix.processes.histories import LABEL, Histories
from pledgermix.processes.strata import Strata
from pledgermix.solvers.circuit import KERNEL, Circuit


class Terms(NamedTuple):
    """Each history with each component that it may be in, sorted by history and then class."""

    history: NDArray
    latent_class: NDArray
    stratum: NDArray
    link: NDArray
    component: NDArray


def terms_for(
    histories: Histories, strata: Strata | None, G: int | None = None, n_nodes: int = 1
) -> Terms:
    """An animal pays for no stratum or class that it cannot be in. Without G, classes are one."""
    U = len(histories.rows)
    alone = np.arange(U), np.zeros(U, int)
    history, link = strata.links_of(histories.pattern) if strata else alone
    label, G = histories.rows[history, LABEL, None] * bool(G), G or 1
    pair, g = np.nonzero((label == 0) | (label == np.arange(1, G + 1)))
    order = np.lexsort((g, history[pair]))
    pair, g = pair[order].repeat(n_nodes), g[order].repeat(n_nodes)
    stratum = strata.links[1][link[pair]] if strata else link[pair]
    kind = stratum * n_nodes + np.arange(len(pair)) % n_nodes
    return Terms(history[pair], g, stratum, link[pair], kind * G + g)


def constants(strata: Strata | None) -> NDArray:
    """The logs that a conditional likelihood reads: each q_k, and then each link's a_k / q_k."""
    if not (strata and strata.conditional):
        return np.empty(0)
    return np.log(np.append(strata.share, strata.links[2] / strata.share[strata.links[1]]))


def weights_of(circuit: Circuit, terms: Terms, weight: NDArray, fixed: NDArray) -> NDArray:
    """Each term's weight, from the addresses of the components' weights and of the `constants`."""
    own = weight.ravel()[terms.component]
    return circuit.products(own, fixed[len(weight) + terms.link]) if len(fixed) else own


def table_of_mixture(
    circuit: Circuit, terms: Terms, chances: NDArray, seen: NDArray, weight: NDArray, fixed: NDArray
) -> NDArray[np.uint32]:
    """The table for the logs of each s_k, of each P(y), and of 1 - P0.

    It takes the addresses of each term's P(y | component), of each component's chance of being
    seen and its weight, with a row for each stratum, and of the `constants`.
    """
    one_class = seen.shape[1] == 1
    visible = circuit.products(weight, seen)[:, 0] if one_class else circuit.dots(weight.T, seen.T)
    if len(fixed):
        shares = circuit.products(fixed[: len(weight)], circuit.reciprocals(visible))
        total = circuit.reciprocals(circuit.dots(shares[:, None], circuit.one))
        weight = circuit.products(weight, circuit.products(shares, total)[:, None])
    else:
        total = circuit.dots(visible[:, None], circuit.one)
    mixed = circuit.sums(terms.history, weights_of(circuit, terms, weight, fixed), chances)
    return circuit.table(visible, mixed, total)


def table_of_results(
    strata: Strata | None, terms: Terms, chances: NDArray, seen: NDArray, n: int
) -> NDArray[np.uint32]:
    """The same for `of_results`, given the places of the weighted chances among the n results."""
    n_fixed = len(constants(strata))
    circuit = Circuit(0, 0, n + n_fixed)
    ones = np.full(seen.shape, circuit.one)
    return table_of_mixture(circuit, terms, chances, seen, ones, n + np.arange(n_fixed))


def of_results(strata: Strata | None, results: list[Any], table: Any) -> Any:
    """The mixture of a tuned solver's `results`, which are vectors of logs, as a tensor."""
    import pytensor.tensor as pt

    from pledgermix.compiled.ops import KernelValue

    return KernelValue(KERNEL)(pt.concatenate([*results, constants(strata)]), table)[0]


def with_shares(strata: Strata | None, weight: NDArray, seen: NDArray) -> NDArray:
    """The weights of draws × kinds × G, with the shares that a conditional likelihood implies."""
    if not (strata and strata.conditional):
        return weight
    visible = (weight * seen).reshape(len(weight), len(strata), -1).sum(axis=-1)
    shares = strata.share / np.maximum(visible, 1e-290)
    return weight * by_kind(shares / shares.sum(axis=-1, keepdims=True), weight)


def by_kind(by_stratum: NDArray, weight: NDArray) -> NDArray:
    """Numbers for draws × strata, repeated for each node so that they multiply the weights."""
    return by_stratum.repeat(weight.shape[1] // by_stratum.shape[1], axis=1)[..., None]
