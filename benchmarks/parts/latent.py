"""JAGS with latent states, beside the library on the same posterior.

JAGS has no marginal density or gradient to compare, so there are two other checks. At the
parameters that JAGS drew, its chances of each move and sighting must be those of a hidden Markov
model whose likelihood is `pmx.log_likelihood`. And on a study small enough for JAGS to mix, the
posterior means must agree, which tries the priors too.
"""

import shutil

import numpy as np
from scipy.special import expit

import pledgermix as pmx
from benchmarks.common import Skipped, mixing, require_equal, tiber
from benchmarks.parts.ours import median_fit
from benchmarks.peers import jags

PRIORS, PAPERS_M = "caruso2024_floor", 695
SECONDS, ADAPT, BLOCK = 420, 30, 5
BURN_IN = 0.25  # the paper's share
MAX_Z = 4
PATIENCE = 600  # seconds, for runs of a fixed length that should take a few


def _forward(y, M, w, move, see):
    """log L from move[to, from, class, occasion] and see[state, class, occasion]."""
    y = np.vstack([y, np.zeros(y.shape[1])])[:, None, None]
    chance = np.outer([1, 0, 0], w)[None]
    for t in range(y.shape[-1]):
        emission = np.where(y[..., t], see[..., t], 1 - see[..., t])
        chance = np.einsum("jig,uig->ujg", move[..., t], chance) * emission
    log_chance = np.log(chance.sum(axis=(1, 2)))
    return log_chance[:-1].sum() + (M - len(y) + 1) * log_chance[-1]


def _check_likelihood(data, M):
    T, lags, digits = data.n_occasions, data.lags("year"), 1e-5  # JAGS writes six digits
    shapes = {"w": 3, "rho": (3, T), "phi": 2, "delta": (), "mu": (), "tau": T, "class": (M, 1)}
    shapes |= {"state": (M, T), "move": (M, T, 3), "see": (M, T)}
    options = {"seconds": PATIENCE, "adapt": 20, "block": 10, "blocks": 1, "chains": 1}
    draws, errors = jags.sample(data.y, lags, M, monitored=shapes, **options).draws, []
    for k in range(options["block"]):
        x = {name: draws[name][0, k].reshape(shape, order="F") for name, shape in shapes.items()}
        w, rho, phi = x["w"] / x["w"].sum(), x["rho"], x["phi"][[0, 1, 1], None] ** lags
        p = expit(x["mu"] + x["tau"]) * np.array([[1], [1 - x["delta"]], [1]])
        stay, no = np.column_stack([np.ones(3), phi]), np.zeros((3, T))
        move = np.array([[1 - rho, no, no], [rho, stay, no], [no, 1 - stay, 1 - no]])
        see = np.array([no, p, no])
        g, state, t = x["class"].astype(int) - 1, x["state"].astype(int) - 1, np.arange(T)
        before = np.pad(state, ((0, 0), (1, 0)))[:, :-1]
        ours = pmx.log_likelihood(data, M=M, w=w, rho=rho, phi=phi, p=p)
        errors += [
            require_equal("A move in JAGS", x["move"], np.stack(move[:, before, g, t], -1), digits),
            require_equal("A sighting in JAGS", x["see"], see[state, g, t], digits),
            require_equal("The likelihood in JAGS", _forward(data.y, M, w, move, see), ours),
        ]
    return max(errors)


def _check_posterior(data, M, sweeps):
    """The largest difference between posterior means, in Monte Carlo standard errors."""
    options = {"seconds": PATIENCE, "adapt": 500, "block": sweeps, "blocks": 1}
    draws = jags.sample(data.y, data.lags("year"), M, **options).draws
    model = pmx.Model("RPT", data, priors=PRIORS, M=M)
    fit = model.fit(2000, random_seed=1, progressbar=False, target_accept=0.95)
    posterior, z = fit.idata.posterior, {}
    pairs = {name: (draws[name][..., 0], posterior[name]) for name in ("N_super", "delta", "mu")}
    pairs |= {f"phi[{g + 1}]": (draws["phi"][..., g], posterior["phi"][..., g]) for g in (0, 1)}
    for name, pair in pairs.items():
        theirs, ours = map(mixing, pair)
        z[name] = abs(theirs["mean"] - ours["mean"]) / np.hypot(theirs["mcse"], ours["mcse"])
        print(f"{name}: JAGS {theirs['mean']:.3f} ± {theirs['mcse']:.3f}, ours {ours['mean']:.3f}")
        if not z[name] < MAX_Z:
            raise SystemExit(f"JAGS's posterior mean of {name} is {z[name]:.1f} errors from ours.")
    return float(max(z.values()))


def _small_study():
    values = {"w": [0.3, 0.4, 0.3], "f": 0.5, "phi": [0.1, 0.8], "p": 0.6, "delta": 0.5}
    times = [0, 0.3, 0.5, 1.2, 1.6]
    return pmx.simulate("[rho, phi_h2, p+delta]_3", times=times, N=25, random_seed=1, **values).data


def latent_states(quick):
    if not shutil.which("jags"):
        raise Skipped("JAGS is missing: `apt install jags` or `brew install jags` gets it")
    data, small = tiber(quick), _small_study()
    checks = {"error": _check_likelihood(small, 50)}
    checks["z"] = _check_posterior(small, 50, 2000 if quick else 10_000)
    M = data.n_animals + 100 if quick else PAPERS_M
    limits = {"seconds": PATIENCE, "blocks": 8} if quick else {"seconds": SECONDS}
    run = jags.sample(data.y, data.lags("year"), M, adapt=ADAPT, block=BLOCK, **limits)
    sweeps = run.draws["N_super"].shape[1]
    kept = {name: draws[:, int(BURN_IN * sweeps) :] for name, draws in run.draws.items()}
    each = [mixing(column) for draws in kept.values() for column in np.moveaxis(draws, -1, 0)]
    return (
        mixing(kept["N_super"][..., 0])
        | checks
        | {
            "sampling": run.sampling,
            "total": run.compilation + run.sampling,
            "sweeps": ADAPT + sweeps,
            "converged": all(x["r_hat"] < 1.01 and x["ess"] > 400 for x in each),
            "worst_r_hat": max(x["r_hat"] for x in each),
            "ours": median_fit(data, quick, priors=PRIORS, M=M),
        }
    )
