"""The library's RPT model, as the thing that each peer must equal."""

import warnings

import numpy as np
from scipy.special import logit

import pledgermix as pmx
from benchmarks.common import PEERS_PRIORS, require_equal
from benchmarks.peers import rpt
from pledgermix.estimates import posterior
from pledgermix.model.model import coordinates_of
from pledgermix.sampling.density import density_of

#: The library's free variables that make up each of the peers'.
_MADE_OF = {"sizes": ("w", "psi"), "steps": ("hazard",), "f": ("f_levels",)}
_MADE_OF |= {name: (name,) for name in ("delta", "mu", "tau", "kappa", "sigma", "eta")}


class Reference:
    """The model and some points of its posterior, in every form that a check or a clock needs.

    Attributes
    ----------
    arrays : (log w, log b, log φ, p), each with a leading axis of draws
    points : the same draws as rows of unconstrained values
    """

    def __init__(self, data, n_points=20):
        self.data, self.model = data, pmx.Model("RPT", data, priors=PEERS_PRIORS)
        self.design = rpt.design(data.y, data.lags("day"), self.model.M)
        self.density = density_of(self.model.pymc_model, coordinates_of(self.model))
        names = [rv.name for rv in self.model.pymc_model.free_RVs]
        shapes = dict(zip(names, self.density.shapes.values(), strict=True))
        owner = np.repeat(names, [int(np.prod(shape)) for shape in shapes.values()])
        self._columns = {}
        for name, parts in _MADE_OF.items():
            columns = np.concatenate([np.flatnonzero(owner == part) for part in parts])
            self._columns[name] = columns.reshape(shapes.get(name, -1))
        self.start = self.named(self.density.start)

        with warnings.catch_warnings(action="ignore", category=pmx.FitWarning):
            fit = self.model.fit(n_points, 200, 1, random_seed=1, progressbar=False)
        w, *others = posterior.parameters(fit).values()
        self.arrays = (np.log(w), *map(np.ascontiguousarray, others))
        self.points = self._unconstrain(fit)

    def named(self, point):
        """A row of unconstrained values, under the peers' names."""
        return {name: np.asarray(point[columns]) for name, columns in self._columns.items()}

    def _unconstrain(self, fit):
        hazard, tau, T = fit.draws("hazard"), fit.draws("tau"), self.data.n_occasions
        values = {
            "sizes": np.log(fit.draws("w")) + logit(fit.draws("psi"))[:, None],
            "steps": np.log(np.diff(hazard[:, ::-1], prepend=0)),
            "tau": tau[:, :-1] - tau[:, -1:] / (1 + np.sqrt(T)),
            "sigma": np.log(fit.draws("sigma")),
        }
        values |= {name: logit(fit.draws(name)) for name in ("delta", "f")}
        points = np.empty((len(tau), len(self.density.start)))
        for name, columns in self._columns.items():
            points[:, columns] = values[name] if name in values else fit.draws(name)
        return points

    def log_likelihoods(self):
        """`pmx.log_likelihood` at each draw."""
        values = []
        for log_w, log_b, log_phi, p in zip(*self.arrays, strict=True):
            b = np.exp(log_b)
            rho = b / (1 - (b.cumsum(axis=1) - b))
            given = {"w": np.exp(log_w), "rho": rho, "phi": np.exp(log_phi), "p": p}
            values.append(pmx.log_likelihood(self.data, M=self.model.M, **given))
        return np.array(values)

    def check_posterior(self, who, log_posterior):
        """Stop unless a peer has our gradient, and our value up to a constant.

        It is tried on draws from the posterior, and far from them, where the chains start.
        """
        jitter = np.random.default_rng(1).uniform(-1, 1, self.points.shape)
        points = np.vstack([self.points, self.density.start + jitter])
        values, gradients = self.density.program(points)
        found, slopes = np.empty_like(values), np.full_like(gradients, np.nan)
        for k, point in enumerate(points):
            found[k], by_name = log_posterior(self.named(point))
            for name, columns in self._columns.items():
                slopes[k, columns] = np.reshape(by_name[name], columns.shape)
        return max(
            require_equal(f"The log posterior of {who}", found - found[0], values - values[0]),
            require_equal(f"The gradient of the log posterior of {who}", slopes, gradients),
        )
