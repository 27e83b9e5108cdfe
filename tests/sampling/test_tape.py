"""The tape against PyTensor's own evaluation and differentiation."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode

from pledgermix.sampling.evaluation import evaluate
from pledgermix.sampling.tape import UnsupportedError
from pledgermix.sampling.tape.formulas import Formulas
from pledgermix.sampling.tape.lowering import Recording, lower

C = np.array([[0.5, -2, 0, 3], [1, 1, 4, -1], [0, 0, 2, 7.0]])

GRAPHS = {
    "affine": lambda x, y: (3 - x * C) / 4 + 2 * y - x,
    "products": lambda x, y: (2 * x) * (y * C[0]) + (x + 1) * y + x**2,
    "quotients": lambda x, y: x / (y + 3) + 1 / y + pt.reciprocal(x),
    "powers": lambda x, y: x**y + pt.sqrt(x) + 2**y + x**3,
    "exponentials": lambda x, y: pt.exp(x) * pt.log(y) + pt.log1p(x) * pt.expm1(y),
    "logistic": lambda x, y: pt.sigmoid(9 * x - 4) + pt.softplus(C * y) + pt.log1mexp(-x * 2),
    "waves": lambda x, y: pt.sin(x) * pt.cos(y),
    "special": lambda x, y: pt.tanh(x) * pt.erf(y) + pt.erfc(x) * pt.gammaln(y) + pt.erfcx(12 * x),
    "more": lambda x, y: pt.arctan(x).prod(axis=0) + pt.log10(x).min(axis=0) * pt.repeat(y[:2], 2),
    "orders": lambda x, y: pt.maximum(x, y) * pt.minimum(x, 0.5) + pt.clip(x, 0.3, y + 0.3),
    "signs": lambda x, y: abs(x - y) + pt.sign(x - 0.5) * y,
    "logic": lambda x, y: pt.switch(((x > y) & (x <= 0.8)) | ~pt.neq(C, 0), x, y) + (x >= y) * y,
    "all_any": lambda x, y: x * (x > 0.3).all(axis=0) + y * (x < 0.3).any(axis=0),
    "sums": lambda x, y: (
        x.sum(axis=0) * y.mean() + x.sum() + x.max(axis=1)[:, None] + y[[0, 0]].sum()
    ),
    "running": lambda x, y: x.cumsum(axis=0) * x.cumsum(axis=1) + y.cumsum(),
    "views": lambda x, y: x.T.reshape((2, 6))[::-1, [0, 5, 5]] * y[1:],
    "joins": lambda x, y: pt.concatenate([x, y[None], C[:1]]) * pt.stack([y[0], 2.0, y[3], y[0]]),
    "set": lambda x, y: x[1].set(y)[:, [0, 2]].set(2.0),
    "increment": lambda x, y: x[1].inc(y)[[2, 0]].inc(y * y)[0].inc(1.5),
    "fills": lambda x, y: pt.ones_like(x) * x.shape[0] * x + pt.fill(x, y) + pt.tile(y, (3, 1)),
    "matrices": lambda x, y: (x @ y) @ (C @ x.T) + pt.dot(C, y),
    "softmax with ties": lambda x, y: pt.special.log_softmax(pt.stack([x, x, x * y]), axis=0),
    "softmax": lambda x, y: pt.special.softmax(x, axis=0) + pt.special.logsumexp(x * y, axis=0),
    "sort": lambda x, y: pt.concatenate([pt.sort(y), pt.sort(x.ravel()[:7]), pt.sort(y[:1])]),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_value_and_gradient(name):
    rng = np.random.default_rng(0)
    x, y = pt.dmatrix(), pt.dvector()
    out = GRAPHS[name](x, y)
    total = (pt.sin(pt.arange(out.size) + 1.0) * out.ravel()).sum()
    slow = pytensor.function([x, y], [out, total, *pt.grad(total, [x, y])], mode="FAST_COMPILE")
    program, _ = lower([total], {x: (3, 4), y: (4,)}, gradient=True)
    values, _ = lower([out], {x: (3, 4), y: (4,)})
    recording = Recording({x: (3, 4), y: (4,)}, {})
    formulas = Formulas.recorded(recording.tape, ["xy"], {"out": recording.of(out)})
    formulas = Formulas.unpacked(*formulas.packed())
    for point in rng.uniform(0.1, 1, (3, 16)):
        expected = slow(point[:12].reshape(3, 4), point[12:])
        value, gradient = program(point[None])
        np.testing.assert_allclose(values(point[None])[1][0], expected[0].ravel(), atol=1e-12)
        by_numpy = formulas({"xy": point[None]}, ["out"])["out"][0]
        np.testing.assert_allclose(by_numpy, expected[0], atol=1e-12)
        np.testing.assert_allclose(value[0], expected[1], atol=1e-12)
        np.testing.assert_allclose(gradient[0], np.concatenate(expected[2:], axis=None), atol=1e-11)


def random_graph(rng, x):
    """A few operations on windows of `x`, so that runs have every length, stride and overlap."""
    pool = [x]

    def window(n):
        source = pool[rng.integers(len(pool))]
        kind = rng.integers(5)
        if kind == 0:
            return source[rng.integers(40, size=n)]
        if kind == 1:
            return pt.full((n,), source[rng.integers(40)])
        step = int(rng.choice([1, 1, -1, 2] if n <= 20 else [1, 1, -1]))
        start = rng.integers(41 - n * abs(step))
        return source[start : start + n * abs(step)][::step]

    operations = [
        lambda a, b: a * b + 0.5 * a,
        lambda a, b: a - rng.normal(size=a.type.shape) * b,
        lambda a, b: a.cumsum() / (2 + pt.sigmoid(b)),
        lambda a, b: (a * b).sum() * 0.1 + pt.softplus(a),
        lambda a, b: pt.exp(a - a.max()) * pt.log(1 + b**2),
        lambda a, b: pt.switch(a > 0.1, a, b),
        lambda a, b: (a[:, None] * b[:3]).mean(axis=1) + (a[:, None] * b).mean(axis=0),
    ]
    for _ in range(5):
        n = int(rng.integers(1, 41))
        a, b = (pt.specify_shape(window(n), n) for _ in range(2))
        result = operations[rng.integers(len(operations))](a, b)
        pool.append(pt.concatenate([result, pool[-1][n:]]))
    return (pt.concatenate(pool[1:]) * rng.normal(size=200)).sum()


@pytest.mark.parametrize("seed", range(40))
def test_long_arrays_in_any_layout(seed):
    rng, x = np.random.default_rng(seed), pt.dvector()
    total, point = random_graph(rng, x), rng.normal(size=40)
    slow = pytensor.function([x], [total, pt.grad(total, x)], mode=Mode("py", None))
    value, gradient = lower([total], {x: (40,)}, gradient=True)[0](point[None])
    expected = np.concatenate(slow(point), axis=None)
    np.testing.assert_allclose([*value, *gradient[0]], expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("position", range(6))
def test_a_maximum_keeps_nan(position):
    x, point = pt.dvector(), np.arange(6.0)
    point[position] = np.nan
    assert np.isnan(evaluate([x.max()], {x: point[None]})[0])


def test_a_branch_not_taken_may_be_nan():
    x = pt.dvector()
    program, _ = lower([pt.switch(x > 0, x * pt.log(x), 2 * x).sum()], {x: (2,)}, gradient=True)
    value, gradient = program(np.array([[-1.0, 1.0]]))
    assert (value.tolist(), gradient.tolist()) == ([-2], [[2, 1]])


def test_a_failed_parameter_check_gives_minus_infinity():
    sigma = pt.dscalar()
    [logp] = evaluate([pm.logp(pm.Normal.dist(0, sigma), 0.0)], {sigma: np.array([-1.0, 1.0])})
    np.testing.assert_allclose(logp, [-np.inf, -0.5 * np.log(2 * np.pi)])


@pytest.mark.parametrize(
    "graph", [pt.sinh, pt.floor, lambda x: x[x.argmax()], lambda x: x[[0, 0]].inc(x), pt.cumprod]
)
def test_other_ops_are_refused_and_left_to_pytensor(graph):
    x, points = pt.dvector(), np.array([[0.3, 1.7], [2.5, 0.1]])
    with pytest.raises(UnsupportedError):
        lower([graph(x)], {x: (2,)})
    expected = [graph(x).eval({x: point}, mode="FAST_COMPILE") for point in points]
    np.testing.assert_allclose(evaluate([graph(x)], {x: points})[0], expected)
