"""Animals whose chance of leaving depends on the time since they arrived."""

import itertools
from typing import Any

import numpy as np

from pledgermix.processes.axis import Axis, Variables

#: A hazard is taken to be at most this, so that running sums of hazards keep their digits.
_MAX_HAZARD = 1e4


class SinceArrival(Axis):
    """The state is the number of periods since an animal arrived, and its stay is Weibull.

    With H the running sum of the hazards -log φ and k the shape, an animal that entered in period
    e is still there in period j with chance

        S_je = exp(-z_je),    z_je = (Γ(1 + 1/k) (H_j - H_e))^k

    So the mean stay is 1 / hazard at any shape. Of the animals that are there at the start, a
    `settled` share came at a steady rate before it, and has Γ(1/k, z_j0) / Γ(1/k) instead.
    """

    name, built_in = "time since arrival", True
    assumes = (
        "The length of stay followed a Weibull distribution, counted from the first {step} at "
        "which an animal was present. Of those present at the start, an estimated share had "
        "arrived at a steady rate before it, and the rest had just arrived."
    )
    variables = {"stay_shape": (), "settled": ()}

    def __init__(self, n_periods: int) -> None:
        self.states = [str(age) for age in range(n_periods)]

    def moves(self, v: Variables) -> dict[str, dict[str, Any]]:
        return {age: {older: 1} for age, older in itertools.pairwise(self.states)}

    def hazards(self, v: Variables, log_survival: Any) -> tuple[Any, Any]:
        """z_je for each e < j, row after row; and for j > 0 what `settled` adds to log S_j0."""
        import pytensor.tensor as pt  # a saved fit opens without PyTensor

        from pledgermix.compiled.gamma import scaled_upper_gamma

        shape, settled = v["stay_shape"], v["settled"]
        scaled = pt.exp(pt.gammaln(1 + 1 / shape)) * pt.minimum(-log_survival, _MAX_HAZARD)
        H = pt.concatenate([pt.zeros_like(scaled[..., :1]), scaled.cumsum(axis=-1)], axis=-1)
        j, e = np.tril_indices(len(self.states), -1)
        z = pt.exp(shape * pt.log(H[..., j] - H[..., e]))
        steady = scaled_upper_gamma(1 / shape, z[..., np.flatnonzero(e == 0)])
        return z, pt.log(1 - settled + settled * steady)

    def survival(self, v: Variables, log_survival: Any) -> dict[str, Any]:
        import pytensor.tensor as pt

        (z, settled), J = self.hazards(v, log_survival), len(self.states)
        j, e = np.tril_indices(J, -1)
        log_S = pt.inc_subtensor((-z)[..., np.flatnonzero(e == 0)], settled)
        padded = pt.concatenate([log_S, pt.zeros_like(z[..., :1])], axis=-1)
        log_phi = log_S - padded[..., np.where(e < j - 1, np.arange(len(j)) - (j - 1), -1)]
        # No animal is older than the study, so any value will do for such an age.
        age, interval = np.ogrid[:J, : J - 1]
        by_age = log_phi[..., interval * (interval + 1) // 2 + np.maximum(interval - age, 0)]
        return {state: by_age[..., k, :] for k, state in enumerate(self.states)}
