"""Expected numbers: the forward algorithm in NumPy, for an animal about which nothing is known."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pledgermix.processes.chain import Arrays


def _sender(targets: NDArray, S: int) -> Callable[[NDArray], NDArray]:
    """A function that adds each row of an array to its target among S rows."""
    if np.array_equal(targets, np.arange(S)):
        return lambda rows: rows
    n = len(targets)
    matrix = csr_array((np.ones(n), (targets, np.arange(n))), shape=(S, n))
    return lambda rows: (matrix @ rows.reshape(n, -1)).reshape(S, *rows.shape[1:])


def occupancy(
    arrays: Arrays, *, unseen: bool = False, loss: NDArray | None = None
) -> Iterator[NDArray]:
    """For each occasion, the chance that a component's row is in each state, and if asked `unseen`.

    Each is S × draws × kinds × G. `loss` is the chance of loss on capture, as draws × T.
    """
    diagram, S = arrays.diagram, len(arrays.detection)
    enter, move = _sender(diagram.entered, S), _sender(diagram.edges[1], S)
    miss, catch = (_sender(targets, S) for targets in diagram.after)
    alpha = np.zeros(arrays.detection.shape[:-1])
    for t, (j, opens) in enumerate(zip(diagram.period, diagram.opens, strict=True)):
        if opens and j > 0:
            flows = (alpha * np.exp(arrays.survival[..., j - 1]))[diagram.edges[0]]
            flows[: len(arrays.move)] *= arrays.move[..., j - 1]
            alpha = move(flows)
        if opens:
            alpha = alpha + enter(np.exp(arrays.entry[..., j]))
        yield alpha
        if unseen or loss is not None or (diagram.after != np.arange(S)).any():
            caught = alpha * arrays.detection[..., t]
            released = caught if loss is None else caught * (1 - loss[:, t, None, None])
            alpha = miss(alpha - caught) if unseen else miss(alpha - caught) + catch(released)


def first_captures(arrays: Arrays) -> Iterator[NDArray]:
    """For each occasion, the chance that a component's row is first seen then, in each state."""
    for t, alpha in enumerate(occupancy(arrays, unseen=True)):
        yield alpha * arrays.detection[..., t]


def chance_of_capture(arrays: Arrays) -> NDArray:
    """The chance that a component's row is ever seen: draws × kinds × G."""
    return np.sum(sum(first_captures(arrays)), axis=0)
