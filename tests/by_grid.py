"""Animals on a fine and even grid of their own rates, and gradients by finite differences."""

import itertools

import numpy as np
import pytensor.tensor as pt
from scipy.special import expit, log_expit, logit

from pledgermix.processes.dims import take
from pledgermix.sampling.tape.lowering import lower
from pledgermix.solvers.general import General
from pledgermix.solvers.likelihood import Likelihood


def grid(step):
    z = np.arange(-6.5, 6.51, step)
    return z, np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()


def animals(process, draw):
    """The weight and the values of each animal on the grid."""
    axes = [zip(*grid(0.5), strict=True) if x in draw else [(0, 1)] for x in ("p_sd", "phi_sd")]
    for (on_p, a), (on_phi, b) in itertools.product(*axes):
        own, most, lags = dict(draw), draw["p_most"], process.chain.survival_lags
        for name in {"p", "p_recapture"} & draw.keys():
            own[name] = most * expit(logit(draw[name] / most) + draw.get("p_sd", 0) * on_p)
        if "phi_sd" in draw:
            level = logit(np.exp(draw["log_survival"] / lags))
            own["log_survival"] = lags * log_expit(level + draw["phi_sd"] * on_phi)
        yield a * b, own


def program_of(process, data, G):
    T = data.n_occasions
    histories, x = process.histories(data), pt.dvector()
    weights = np.linspace(-1, 2, len(histories.rows) + 1)
    total = (process.likelihood(x, G, process.table(histories, G, T)) * weights).sum()
    size = sum(np.prod(shape, dtype=int) for _, shape in process.inputs(G, T))
    return lower([total], {x: (size,)}, gradient=True)[0]


def assert_right_gradients(process, data, draw):
    G = len(draw["w"])
    program, point = program_of(process, data, G), process.joined(take(draw, None))
    steps, (value, gradient) = 1e-6 * np.eye(point.size), program(point)
    slopes = (program(point + steps)[0] - program(point - steps)[0]) / 2e-6
    np.testing.assert_allclose(gradient[0], slopes, rtol=1e-5, atol=2e-6)
    general = General(process.chain)
    general.solver = Likelihood(process.chain)
    for tuned, slow in zip((value, gradient), program_of(general, data, G)(point), strict=True):
        np.testing.assert_allclose(tuned, slow, rtol=1e-9, atol=1e-10)
