"""Coordinates for the numbers that enter, in which NUTS moves freely.

Each change here is one of coordinates only, so the posterior is still that of `pymc_model`.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import simplex
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

from pledgermix.sampling.coordinates import Mapped

Transforms = dict[TensorVariable, Transform]


def _has_free_weights(model: pm.Model) -> bool:
    return model.rvs_to_transforms.get(model["w"]) is simplex


def _of_one_class(psi: TensorVariable, shear: TensorVariable | float) -> Transforms:
    if not isinstance(shear, TensorVariable):
        return {}
    log_odds = pm.modelcontext(None).rvs_to_values[psi] - shear.sum()
    log_jacobian = log_odds - 2 * pt.softplus(log_odds)
    return {psi: Mapped(pt.sigmoid(log_odds), log_jacobian, lambda x: pt.log(x / (1 - x)))}


def of_classes(psi_start: float, log_visibility: Callable) -> Transforms:
    """Sample the log size of each class, u_g = log(ψ w_g / (1 - ψ)), in place of ψ and w.

    The residents' number is usually well known and the transients' is not, which ties ψ and w to
    a narrow curved ridge. A class that is hard to see can be large or small, while the data fix how
    many were seen, so its log visibility is added to u. That leaves the Jacobian as it is.
    """
    model = pm.modelcontext(None)
    w, psi = model["w"], model["psi"]
    if len(model.coords["latent_class"]) == 1:
        return _of_one_class(psi, log_visibility([psi]))
    if not _has_free_weights(model):
        return {}
    shear = log_visibility([w, psi])
    u = pt.concatenate([model.rvs_to_values[w], model.rvs_to_values[psi][None]]) - shear
    log_w, log_odds = pt.special.log_softmax(u), pt.special.logsumexp(u)
    offset = np.log(psi_start / (1 - psi_start))
    G, log_jacobian = len(model.coords["latent_class"]), log_odds - 2 * pt.softplus(log_odds)
    return {
        w: Mapped(pt.exp(log_w), log_w.sum(), lambda value: pt.log(value[:-1]) + offset),
        psi: Mapped(pt.sigmoid(log_odds), log_jacobian, lambda x: pt.log(x / (1 - x) / G)),
    }


def of_arrivals(levels: Sequence[int]) -> Transforms:
    """Sample w_g ρ_gt, which the data fix, in place of ρ_gt, which falls as w_g rises."""
    if not _has_free_weights(model := pm.modelcontext(None)):
        return {}
    rv, w = model["logit_rho"], simplex.backward(model.rvs_to_values[model["w"]])
    n = max(levels) + 1
    share = n * (np.equal.outer(range(n), levels) * w).sum(axis=1, keepdims=True)
    own, x = model.rvs_to_transforms[rv], model.rvs_to_values[rv]
    value, log_jacobian = own.for_share(x, share)
    return {rv: Mapped(value, log_jacobian, own.forward)}
