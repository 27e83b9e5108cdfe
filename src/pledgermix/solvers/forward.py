"""Expected numbers: the forward algorithm in NumPy, for an animal about which nothing is known."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pledgermix.processes.chain import Arrays, Diagram


def _sender(targets: NDArray, S: int) -> Callable[[NDArray], NDArray]:
    """A function that adds each row of an array to its target among S rows."""
    if np.array_equal(targets, np.arange(S)):
        return lambda rows: rows
    n = len(targets)
    matrix = csr_array((np.ones(n), (targets, np.arange(n))), shape=(S, n))
    return lambda rows: (matrix @ rows.reshape(n, -1)).reshape(S, *rows.shape[1:])


def _released(arrays: Arrays, t: int) -> NDArray:
    """The share of a component that is first caught on occasion t, in each `entered` state."""
    diagram = arrays.diagram
    assert diagram.releases is not None
    weight = np.exp(arrays.entry[..., diagram.period[t]])
    shares = diagram.releases[..., t].repeat(weight.shape[-2] // len(diagram.releases), axis=0)
    found = np.zeros(weight.shape)
    for event in np.flatnonzero(shares.any(axis=0)):
        own = diagram.first_seen_in(event)
        found[own] += weight[own] * (shares[:, event, None] / (weight[own].sum(axis=0) + 1e-300))
    return found


def steps(
    arrays: Arrays, *, unseen: bool = False, loss: NDArray | None = None
) -> Iterator[tuple[NDArray, NDArray]]:
    """For each occasion, the chance that a component's row is in each state before it and after.

    Each is S × draws × kinds × G, and if asked is of being `unseen` too. `loss` is the chance of
    loss on capture, as draws × T. In a conditional chain, a row enters as it is released.
    """
    diagram, S = arrays.diagram, len(arrays.detection)
    enter, move = _sender(diagram.entered, S), _sender(diagram.edges[1], S)
    miss, catch = (_sender(targets, S) for targets in diagram.after)
    alpha, given = np.zeros(arrays.detection.shape[:-1]), diagram.releases is not None
    for t, (j, opens) in enumerate(zip(diagram.period, diagram.opens, strict=True)):
        if opens and j > 0:
            flows = (alpha * np.exp(arrays.survival[..., j - 1]))[diagram.edges[0]]
            flows[: len(arrays.move)] *= arrays.move[..., j - 1]
            alpha = move(flows)
        if opens and not given:
            alpha = alpha + enter(np.exp(arrays.entry[..., j]))
        before, surveyed = alpha, diagram.surveyed is None or diagram.surveyed[t]
        if surveyed and (unseen or loss is not None or (diagram.after != np.arange(S)).any()):
            caught = alpha * arrays.detection[..., t]
            released = caught if loss is None else caught * (1 - loss[:, t, None, None])
            alpha = miss(alpha - caught) if unseen else miss(alpha - caught) + catch(released)
        if given:
            alpha = alpha + catch(enter(_released(arrays, t)))
        yield before, alpha


def occupancy(
    arrays: Arrays, *, unseen: bool = False, loss: NDArray | None = None
) -> Iterator[NDArray]:
    """Those of `steps` that are before each occasion."""
    return (before for before, _ in steps(arrays, unseen=unseen, loss=loss))


def by_current_class(diagram: Diagram, chances: NDArray) -> NDArray:
    """Chances of S × draws × G, from the class in which an animal entered to the one it is in."""
    if diagram.latent_class is None:
        return chances
    own = np.eye(chances.shape[-1])[diagram.latent_class, None]
    return own * chances.sum(axis=-1, keepdims=True)


def first_captures(arrays: Arrays) -> Iterator[NDArray]:
    """For each occasion, the chance that a component's row is first seen then, in each state."""
    for t, alpha in enumerate(occupancy(arrays, unseen=True)):
        yield alpha * arrays.detection[..., t]


def chance_of_capture(arrays: Arrays) -> NDArray:
    """The chance that a component's row is ever seen: draws × kinds × G."""
    if arrays.diagram.releases is not None:
        return np.ones(arrays.weight.shape)
    return np.sum(sum(first_captures(arrays)), axis=0)
