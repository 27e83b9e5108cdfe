"""The likelihood as observed PyMC variables.

It factors into the histories of the animals that were seen, each conditional on being seen, and
their number, Binomial(M, 1 - P0). Together these are log L plus the constant log C(M, D).
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import Discrete, SymbolicRandomVariable
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from pledgermix.data import CaptureData
from pledgermix.processes.jolly_seber import messages
from pledgermix.processes.jolly_seber.arrays import histories_of
from pledgermix.processes.jolly_seber.ops import Forward, Pack


def _choose(weights: TensorVariable, u: TensorVariable) -> TensorVariable:
    """For each uniform `u`, an index along the last axis of `weights`, drawn in proportion."""
    running = weights.cumsum(axis=-1)
    return (running[..., :-1] <= (u * running[..., -1])[:, None]).sum(axis=-1)


class SeenHistoriesRV(SymbolicRandomVariable):
    name = "seen_histories"
    extended_signature = "[rng],[size],(g),(g,t),(g,s),(g,t),(),()->[rng],(t)"
    _print_name = ("SeenHistories", "\\operatorname{SeenHistories}")

    @classmethod
    def rv_op(cls, *params: Any, size: Any = None, rng: Any = None) -> Any:
        outer = [normalize_rng_param(rng), normalize_size_param(size), *map(pt.as_tensor, params)]
        inner = [variable.type() for variable in outer]
        rng, _, log_w, log_b, log_phi, p, _, label = inner
        G, T = p.shape
        no_histories = (np.empty((0, 5), np.uint32), np.empty(0, np.uint32))
        work = Forward()(log_w, log_b, log_phi, p, *no_histories)[3]
        next_rng, u = pt.random.uniform(
            size=(2 * T + 1, label.shape[0]), rng=rng, return_next_rng=True
        )

        first_seen = work[messages.A] * p
        allowed = pt.eq(label[:, None], 0) | pt.eq(label[:, None], pt.arange(G) + 1)
        group = _choose(allowed * pt.exp(log_w) * first_seen.sum(axis=1), u[0])
        first = _choose(first_seen[group], u[1])[:, None]
        occasion = pt.arange(T)
        leaves = (pt.exp(log_phi)[group] <= u[2 : T + 1].T) & (occasion[1:] > first)
        gone = pt.concatenate([pt.zeros_like(first), leaves.astype("int64").cumsum(axis=1)], axis=1)
        seen_again = (occasion > first) & pt.eq(gone, 0) & (p[group] > u[T + 1 :].T)
        y = (pt.eq(occasion, first) | seen_again).astype("int8")
        return cls(inputs=inner, outputs=[next_rng, y])(*outer)


class SeenHistories(Discrete):
    """The capture histories of D animals, given that each was seen at least once.

    Takes log w, log b, log φ and p, and for each animal whether it was lost on its last capture
    and its known class (from 1, or 0). Draws keep the known classes and release every animal.
    """

    rv_type = SeenHistoriesRV
    rv_op = SeenHistoriesRV.rv_op

    @classmethod
    def dist(cls, *params: Any, **kwargs: Any) -> TensorVariable:
        return super().dist(params, **kwargs)

    def logp(value: Any, *params: TensorVariable) -> TensorVariable:
        rows, hits, inverse = Pack()(value, *params[4:])
        logp, seen, _, _ = Forward()(*params[:4], rows, hits)
        return (logp - pt.log(seen))[inverse]


def observe(
    data: CaptureData, *, M: int, w: Any, log_entry: Any, log_survival: Any, p: Any
) -> TensorVariable:
    """Add the Jolly-Seber mixture likelihood of `data` to the current `pm.Model`.

    It makes two observed variables: `y`, the histories given that each animal was seen, and
    `n_seen`, their number. Arrays need only broadcast to their shapes.

    Parameters
    ----------
    data : CaptureData
    M : int
        The number of rows, seen or not.
    w : tensor of G
        Class weights.
    log_entry : tensor of G × T
        Log of the chance that a row of each class enters at exactly each occasion.
    log_survival : tensor of G × (T - 1)
        Log of the chance of staying over each interval.
    p : tensor of G × T
        Detection. It is taken as 0 on occasions without a survey.

    Returns
    -------
    TensorVariable
        The variable `y`.
    """
    pm.modelcontext(None).add_coords({"individual": data.ids, "occasion": data.times})
    w = pt.as_tensor(w).astype("float64")
    G, T = w.shape[0], data.n_occasions
    params = (
        pt.log(w),
        pt.broadcast_to(log_entry, (G, T)),
        pt.broadcast_to(log_survival, (G, T - 1)),
        pt.broadcast_to(pt.as_tensor(p) * data.surveyed, (G, T)),
    )
    # This node equals the one in the log-probability of y, so the two are computed once.
    seen = Forward()(*params, *histories_of(data)[:2])[1]
    pm.Binomial("n_seen", n=M, p=seen, observed=data.n_animals)
    return SeenHistories(
        "y",
        *params,
        data.lost.astype(np.int8),
        (data.class_index + 1).astype(np.int8),
        observed=pt.constant(data.y),
        shape=data.y.shape,
        dims=("individual", "occasion"),
    )
