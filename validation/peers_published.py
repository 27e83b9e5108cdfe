"""The estimates of MARK, marked and openCR, each with the model of ours that is the same."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit
from societies import DATA

import pledgermix as pmx

#: A file, and the number of occasions in each of its periods.
SHARK_BAY = ("peers/sharkbay_dolphins_robust.csv", [5, 5, 10, 5, 3])
EXAMPLE = ("peers/mark_robust.csv", [2, 2, 4, 5, 2])
VOLES = ("peers/microtus_robust.csv", [5] * 6)
TIGERS = ("peers/kanha_tigers.csv", [10])
MICE = ("peers/deermouse_esg.csv", [6])
DIPPERS = ("mark/dipper.inp", None)


class Estimate(NamedTuple):
    label: str
    value: float
    se: float
    draws: Callable  # our fit -> its draws of the same quantity


class Published(NamedTuple):
    title: str
    study: tuple
    spec: str
    estimates: list[Estimate]

    def fit(self):
        file, periods = self.study
        data = pmx.read_captures(DATA / file, periods=periods)
        return pmx.Model(self.spec, data, dispersion=1).fit(random_seed=1, progressbar=False)


def converged(fit):
    return {"r_hat", "ess", "divergences", "modes"}.isdisjoint(fit.diagnostics().codes)


def _nth(name, n=0):
    return lambda fit: fit.draws(name).reshape(len(fit.draws(name)), -1)[:, n]


def _effect(name):
    return lambda fit: fit.idata.posterior["beta_p"].sel(p_covariate=name).values.ravel()


def _of_sex(rate, sex):
    """A rate of the dippers. Ours are reported for the average animal, with an effect of sex."""

    def draws(fit):
        cells = fit.process.strata
        [[x]] = cells.matrix[cells.table["group"] == sex]
        average = _nth(rate)(fit)
        return expit(np.log(average / (1 - average)) + x * _nth(f"beta_{rate}")(fit))

    return draws


def _gross(fit):
    return fit.abundance_draws(measure="gross").values.ravel()


def _estimates(name, label):
    return lambda value, se: Estimate(label, value, se, _nth(name))


phi, N = _estimates("phi", "φ"), _estimates("N_super", "N")
p, c = _estimates("p", "p"), _estimates("p_recapture", "c")
goes, stays = _estimates("gamma", "γ″"), _estimates("gamma_stay", "γ′")

#: marked's errors for these run from 0.05 to 0.08. We take the least, which is the strictest.
_BY_INTERVAL = [
    Estimate(f"γ{j + 1}", value, 0.05, _nth("gamma", j))
    for j, value in enumerate([0.655, 0.329, 0.295, 0.524])
]
PUBLISHED = [
    Published(
        "Shark Bay, random (marked)",
        SHARK_BAY,
        "[rho_t, phi, p_period, gamma_t]",
        [phi(0.9545, 0.024), *_BY_INTERVAL],
    ),
    Published(
        "Markovian (marked)",
        SHARK_BAY,
        "[rho_t, phi, p_period, gamma_m]",
        [phi(0.952, 0.027), goes(0.433, 0.035), stays(0.339, 0.089)],
    ),
    Published("No emigration", SHARK_BAY, "[rho_t, phi, p_period]", [phi(0.8658, 0.0201)]),
    Published(
        "MARK's example, random (MARK)",
        EXAMPLE,
        "[rho_t, phi, p, gamma]",
        [phi(0.8313, 0.008), goes(0.1336, 0.011)],
    ),
    Published(
        "Markovian (MARK)",
        EXAMPLE,
        "[rho_t, phi, p, gamma_m]",
        [phi(0.8308, 0.008), goes(0.1336, 0.011), stays(0.125, 0.051)],
    ),
    Published(
        "Voles, response within periods",
        VOLES,
        "[rho_t, phi, p_b(period)]",
        [phi(0.7069, 0.0271), p(0.4586, 0.0219), c(0.5443, 0.0148), N(174.10, 2.085)],
    ),
    Published(
        "Lasting response",
        VOLES,
        "[rho_t, phi, p_b]",
        [phi(0.7038, 0.0271), p(0.3739, 0.0386), c(0.5374, 0.0131), N(178.42, 3.99)],
    ),
    Published(
        "Tigers, Mb (MARK)", TIGERS, "[p_b]", [N(26.94, 1.82), p(0.254, 0.062), c(0.192, 0.031)]
    ),
    Published(
        "Deer mice, logit p",
        MICE,
        "[p_b+cov(sex, weight)]",
        [
            Estimate("recapture", 1.30, 0.41, _nth("beta_b")),
            Estimate("male", 1.16, 0.35, _effect("sex[m]")),
            Estimate("weight", 0.006, 0.035, _effect("weight")),
        ],
    ),
    Published(
        "Dippers",
        DIPPERS,
        "[rho_t, phi_cov(group), p_cov(group)]",
        [
            Estimate("female φ", 0.5553, 0.0355, _of_sex("phi", "Females")),
            Estimate("male φ", 0.5660, 0.0356, _of_sex("phi", "Males")),
            Estimate("female p", 0.8828, 0.0434, _of_sex("p", "Females")),
            Estimate("male p", 0.9227, 0.0365, _of_sex("p", "Males")),
        ],
    ),
    Published("POPAN (MARK)", DIPPERS, "[rho, phi, p]", [Estimate("gross N", 400, 10.9, _gross)]),
    Published(
        "Pradel",
        DIPPERS,
        "[rho_percapita, phi, p]",
        [Estimate("λ", 1.1223, 0.0283, lambda fit: fit.draws("lambda").ravel())],
    ),
]
