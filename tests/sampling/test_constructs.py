"""Ordinary PyMC stays on the tape, and has there the density that PyMC gives it."""

import numpy as np
import pymc as pm
import pymc.dims as pmd
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from pytensor.ifelse import ifelse
from scipy import special

from pledgermix.sampling.density import density_of
from pledgermix.sampling.tape import UnsupportedError
from pledgermix.sampling.tape.lowering import lower

TIMES = np.array([0, 0.4, 1.5, 2])
COV = np.exp(-abs(TIMES[:, None] - TIMES))


def scale(name="s"):
    return pm.HalfNormal(name)


def start():
    return pm.Normal.dist(0, 2)


def correlated():
    chol, *_ = pm.LKJCholeskyCov("L", n=3, eta=2, sd_dist=pm.Exponential.dist(1, shape=3))
    pm.MvNormal("x", np.zeros(3), chol=chol, shape=(2, 3))


def process():
    kernel = pm.gp.cov.Matern32(1, ls=pm.InverseGamma("ls", 3, 2))
    f = pm.gp.Latent(cov_func=scale() ** 2 * kernel).prior("f", X=TIMES[:, None])
    pm.Normal("o", f, observed=TIMES)


CONSTRUCTS = {
    "random walk": lambda: pm.GaussianRandomWalk("x", sigma=scale(), init_dist=start(), steps=4),
    "autoregression": lambda: pm.AR(
        "x", pm.Uniform("r", -1, 1, shape=1), scale(), init_dist=start(), shape=5
    ),
    "MvNormal": lambda: pm.MvNormal("x", pm.Normal("m"), cov=COV, shape=4),
    "MvNormal with a scale": lambda: pm.MvNormal("x", np.zeros(4), scale() * COV, shape=(2, 4)),
    "MvNormal by precision": lambda: pm.MvNormal("x", np.zeros(4), tau=scale() * COV),
    "LKJ": correlated,
    "Gaussian process": process,
    "hierarchical Beta": lambda: pm.Beta("x", scale("a"), pm.Gamma("b", 2, 1), shape=3),
    "hierarchical Gamma": lambda: pm.Gamma("x", mu=scale("a"), sigma=scale(), shape=3),
    "hierarchical Dirichlet": lambda: pm.Dirichlet("x", scale() * np.ones(3)),
    "StudentT": lambda: pm.StudentT("x", nu=pm.Gamma("nu", 2, 0.1), shape=2),
    "truncated normal": lambda: pm.TruncatedNormal("x", pm.Normal("m"), scale(), lower=0, upper=3),
    "tanh": lambda: pm.Normal("o", pm.math.tanh(pm.Normal("x")), observed=0.3),
    "probit": lambda: pm.Bernoulli("o", pm.math.invprobit(pm.Normal("x")), observed=[0, 1]),
    "counts": lambda: pm.NegativeBinomial("o", mu=scale(), alpha=scale("a"), observed=[0, 4]),
    "ifelse": lambda: pm.Normal("x", ifelse(pm.Data("flag", 1.0) > 0, scale(), scale("t"))),
}


@pytest.mark.parametrize("name", CONSTRUCTS)
def test_the_tape_has_pymcs_density(name):
    with pm.Model() as model:
        CONSTRUCTS[name]()
    density = density_of(model)
    slow = model.compile_logp(mode=Mode("py", None))
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in density.shapes.values()])

    def logp(x):
        parts = zip(density.shapes.items(), np.split(x, ends), strict=False)
        return slow({var.name: part.reshape(shape) for (var, shape), part in parts})

    x = density.start + np.random.default_rng(0).uniform(-0.7, 0.7, len(density.start))
    value, gradient = density.program(x[None])
    way = np.random.default_rng(1).normal(size=len(x))
    slope = (logp(x + 1e-6 * way) - logp(x - 1e-6 * way)) / 2e-6
    np.testing.assert_allclose(value[0], logp(x), rtol=1e-10)
    np.testing.assert_allclose(gradient[0] @ way, slope, rtol=1e-5, atol=1e-6)


def softplus(x):
    return np.logaddexp(0, x)


STABLE = [
    (lambda x: pt.log(pt.sigmoid(x)), special.log_expit, -800),
    (lambda x: pt.log1p(-pt.sigmoid(x)), lambda x: -softplus(x), 40),
    (lambda x: pt.log(1 - pt.sigmoid(x)), lambda x: -softplus(x), 800),
    (lambda x: pt.log(3 * pt.exp(x)), lambda x: x + np.log(3), -800),
    (lambda x: pt.log(1 + pt.exp(x)), softplus, 800),
    (lambda x: pt.log1p(pt.exp(x)), softplus, 800),
    (lambda x: pt.log(1 - pt.exp(-pt.exp(x))), lambda x: np.log(-np.expm1(-np.exp(x))), -40),
    (lambda x: pt.log(1 / (1 + pt.exp(-x))), special.log_expit, -800),
    (lambda x: pt.log(pt.exp(x) / (1 + pt.exp(x))), special.log_expit, 800),
    (lambda x: pt.log(1 + pt.exp(x) * pt.exp(x)), lambda x: softplus(2 * x), -30),
    (lambda x: pt.exp(pt.exp(x)) - 1, lambda x: np.expm1(np.exp(x)), -40),
    (lambda x: pt.log(pt.exp(x) + pt.exp(2 * x)), lambda x: np.logaddexp(x, 2 * x), 800),
    (lambda x: pt.log(pt.exp(pt.stack([x, 1.0])).sum()), lambda x: np.logaddexp(x, 1), 800),
    (lambda x: pt.log(pt.special.softmax(pt.stack([x, 0.0])))[0], special.log_expit, -800),
    (lambda x: pt.log(pm.math.invprobit(x)), special.log_ndtr, -50),
    (lambda x: pt.log1p(-pm.math.invprobit(x)), lambda x: special.log_ndtr(-x), 50),
    (pt.erfcx, special.erfcx, 30),
    (pt.gammaln, special.gammaln, -2.5),
]


@pytest.mark.parametrize(("graph", "exact", "far"), STABLE)
def test_forms_that_would_overflow_or_cancel(graph, exact, far):
    x, points = pt.dscalar(), np.array([far, 0.3, -1.2])
    values, slopes = lower([graph(x)], {x: ()}, gradient=True)[0](points[:, None])
    np.testing.assert_allclose(values, exact(points), rtol=1e-7)
    differences = (exact(points + 1e-5) - exact(points - 1e-5)) / 2e-5
    np.testing.assert_allclose(slopes[:, 0], differences, rtol=1e-6, atol=1e-12)


def recursion():
    steps = pytensor.scan(lambda last: last / 2, outputs_info=[scale()], n_steps=3)[0]
    pm.Normal("x", steps[-1])


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (recursion, "Scan"),
        (lambda: pm.Bernoulli("z", 0.5), "z, a parameter of type int"),
        (lambda: pmd.Normal("x", dims="k"), "pymc.dims"),
        (lambda: pm.Potential("o", scale() * pm.Normal.dist()), "random draw"),
    ],
)
def test_what_the_tape_cannot_do_is_named(build, named):
    with pm.Model(coords={"k": range(3)}) as model:
        build()
    with pytest.raises(UnsupportedError, match=named):
        density_of(model)
