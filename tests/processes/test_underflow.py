"""Long studies and rates near 0 and 1, held to recursions that work wholly in logs."""

import math

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy.special import expit, gamma, log_expit, logit, logsumexp

import pledgermix as pmx
from pledgermix.model.layout import lay_out
from pledgermix.processes.dims import take
from pledgermix.sampling.tape.lowering import lower
from pledgermix.solvers.general import General
from pledgermix.solvers.likelihood import Likelihood
from pledgermix.solvers.tuned.by_animal import ByAnimal
from pledgermix.solvers.tuned.by_cohort import ByCohort
from pledgermix.solvers.tuned.by_stratum import ByStratum

NEAR = 1e-9
#: p, φ and γ.
RATES = [
    (0.3, 0.8, 0.4),
    (NEAR, NEAR, NEAR),
    (1 - NEAR,) * 3,
    (1 - NEAR, NEAR, 0.5),
    (NEAR, 0.9, 0.5),
]
#: The spec, the solver and the number of occasions. The general solver gives stopover a state for
#: each occasion, so its work grows with their cube.
CASES = {
    "emigration and a response": ("[rho, phi, p_b, gamma_m]", Likelihood, 2000),
    "traits": ("[rho, phi_cov(x), p_cov(x)]", Likelihood, 2000),
    "traits, by stratum": ("[rho, phi_cov(x), p_cov(x)]", ByStratum, 2000),
    "traits, by animal": ("[rho, phi_cov(x), p_cov(x)]", ByAnimal, 2000),
    "stopover, by cohort": ("[rho, phi_a, p]", ByCohort, 2000),
    "stopover": ("[rho, phi_a, p]", Likelihood, 60),
}


def histories(T):
    """Seen always, at both ends, once at either end, and now and then."""
    y = np.zeros((6, T), int)
    y[0], y[1, [0, -1]], y[2, 0], y[3, -1], y[4, T // 3 :: 7], y[5, T // 2] = 1, 1, 1, 1, 1, 1
    return y


def markov(y, b, log_phi, p, again, goes, stays):
    """The forward algorithm over: on site, away and gone."""
    stay, leave = log_phi, math.log(-math.expm1(log_phi))
    with np.errstate(divide="ignore"):
        step = np.log([[1 - goes, goes, 1], [1 - stays, stays, 1], [0, 0, 1]])
    step[:2] += [stay, stay, leave]
    alpha, caught = np.full(3, -np.inf), False
    away = math.exp(log_phi) * goes / (1 - math.exp(log_phi) * (stays - goes))
    for t, seen in enumerate(y):
        alpha = np.logaddexp.reduce(alpha[:, None] + step, axis=0)
        alpha[0] = alpha[0] if caught else np.logaddexp(alpha[0], math.log(b))
        if t == 0 and away:
            alpha[:2] = math.log(b) + np.log([1 - away, away])
        chance = again if caught else p
        alpha += [math.log(chance), -np.inf, -np.inf] if seen else [math.log1p(-chance), 0, 0]
        caught |= seen
    return logsumexp(alpha)


def weibull(y, b, log_phi, p, shape):
    """The sum over every first and last occasion present."""
    T, hits = len(y), np.flatnonzero(y)
    entry, last = np.arange(hits[0] + 1)[:, None], np.arange(hits[-1], T)
    z = (-log_phi * gamma(1 + 1 / shape) * np.arange(T + 1)) ** shape
    age = last - entry
    leaves = np.where(last < T - 1, np.log(-np.expm1(z[age] - z[age + 1])), 0)
    seeing = len(hits) * math.log(p) + (age + 1 - len(hits)) * math.log1p(-p)
    return math.log(b) + logsumexp(seeing - z[age] + leaves)


@pytest.mark.parametrize("name", CASES)
def test_nothing_underflows(name):
    spec, solver, T = CASES[name]
    data = pmx.CaptureData(histories(T), traits={"x": list("FMFMFM")})
    process = General(lay_out(spec, data).process.chain)
    process.solver, packed, x, b = (
        solver(process.chain),
        process.histories(data),
        pt.dvector(),
        0.5 / T,
    )
    total, program = process.likelihood(x, 1, process.table(packed, 1, T)).sum(), None
    for p, phi, away in RATES:
        values = {"w": 1, "log_entry": np.log(b), "log_survival": np.log(phi), "p": p, "p_most": 1}
        values |= {"p_recapture": 1 - p, "goes_away": away, "stays_away": 1 - away}
        values["unsteady"] = 0
        values |= {"stay_shape": 0.7, "settled": 0, "trait_share": 0.5, "trait_effects": 0.8}
        draw = {
            name: np.full(process.shape(dims, 1, T), values[name], float)
            for name, dims in process.variables.items()
        }
        if "stay_shape" in draw:
            slow = [weibull(y, b, np.log(phi), p, 0.7) for y in data.y]
        elif process.strata:
            rates = [(log_expit(logit(phi) + u), expit(logit(p) + u)) for u in (-0.4, 0.4) * 3]
            slow = [markov(y, b / 2, *r, r[1], 0, 0) for y, r in zip(data.y, rates, strict=True)]
        else:
            slow = [markov(y, b, np.log(phi), p, 1 - p, away, 1 - away) for y in data.y]
        draws = take(draw, None)
        found = process.run_kernel(draws, packed)[0][0, packed.inverse]
        # 1 - p has only seven digits where p is this near to 1.
        np.testing.assert_allclose(found, slow, rtol=1e-7 if p > 0.5 else 1e-10)
        point = process.joined(draws)
        program = program or lower([total], {x: point[0].shape}, gradient=True)[0]
        assert np.isfinite(program(point)[1]).all()
        if solver is Likelihood:
            present = process.recover(draws, packed, 50, np.random.default_rng(0)).counts["N"]
            assert (present[0, 0] >= data.y.sum(axis=0)).all()
