"""Animals that change class.

An animal draws its class afresh at the rate r. So over an interval it keeps its class with chance
exp(-r lag), and otherwise takes class g with chance w_g. The class that it is in becomes part of
its state, and its component is the class in which it entered.
"""

import itertools
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from pledgermix.processes.chain import Arrays, Diagram

#: The log of a chance of 0. Compiled graphs cannot be trusted with infinities.
_NEVER = -1e100


class Switching(NamedTuple):
    """The number of classes, and the intervals between periods in the rate's unit of time.

    If the classes of entry are `pooled`, each kind of animal is a single component.
    """

    n_classes: int
    lags: NDArray
    pooled: bool = False

    def _diagram(self, within: "Diagram") -> "Diagram":
        """A copy of the states for each class, and of the edges for each pair of classes."""
        G, S = self.n_classes, len(within.labels)
        first = S * np.arange(G)
        pairs = np.array(list(itertools.product(first, first))).T
        edges = (pairs[:, :, None] + within.edges[:, None]).reshape(2, -1)
        return within._replace(
            labels=[f"{label}, in class {g + 1}" for g in range(G) for label in within.labels],
            away=np.tile(within.away, G),
            entered=(first[:, None] + within.entered).ravel(),
            edges=edges,
            n_uncertain=edges.shape[1],
            after=(first[:, None] + within.after[:, None]).reshape(2, -1),
            latent_class=np.arange(G).repeat(S),
            shows=None if within.shows is None else np.tile(within.shows, G),
            site=None if within.site is None else np.tile(within.site, G),
        )

    def applied_to(self, arrays: "Arrays", rate: Any, weight: Any) -> "Arrays":
        """The tensors of a chain whose animals keep their class, once they no longer do.

        Over an interval an animal survives and moves by the class that it had, and then switches.
        """
        import pytensor.tensor as pt

        G, within, same = self.n_classes, arrays.diagram, np.eye(self.n_classes)

        def rows(x: Any) -> Any:
            """Every leading axis as one, and a copy for each class of entry."""
            *_, kinds, _, length = x.shape
            shape = (kinds, 1 if self.pooled else G, length)
            return pt.broadcast_to(x, (*x.shape[:-3], *shape)).reshape((-1, *shape))

        def by_class(x: Any) -> Any:
            return x.transpose(2, 0, 1, 3)[..., None, :]

        total = weight.sum(axis=1, keepdims=True)
        shares = (weight / total).T[:, None, :, None, None]
        drawn = shares * -pt.expm1(-rate * self.lags)
        switches = same[..., None, None, None, None] * pt.exp(-rate * self.lags) + drawn
        certain = (within.edges.shape[1] - within.n_uncertain, *arrays.survival.shape[1:])
        moves = by_class(pt.concatenate([arrays.move, pt.ones(certain)]))
        if self.pooled:
            entry = by_class(arrays.entry) + pt.log(shares)
            arrays = arrays._replace(
                weight=pt.broadcast_to(pt.log(total), arrays.weight[:, :1].shape)
            )
        else:
            entry = arrays.entry + np.where(same, 0.0, _NEVER)[:, None, None, :, None]
        return arrays._replace(
            diagram=self._diagram(within),
            detection=rows(by_class(arrays.detection)),
            move=rows(moves[:, None] * switches),
            survival=rows(by_class(arrays.survival)),
            entry=rows(entry),
        )
