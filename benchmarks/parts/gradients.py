"""The cost of one value and gradient: beside the peers, and as the data grow."""

import ctypes

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt

import pledgermix as pmx
from benchmarks.common import Skipped, interleaved, require_equal, simulated, tiber
from benchmarks.parts.peers import need_numpyro
from benchmarks.peers.pymc_scan import dense_log_likelihood
from benchmarks.reference import Reference
from pledgermix.compiled.kernel import N_OUT, N_WORK
from pledgermix.compiled.ops import KernelValue
from pledgermix.compiled.simd.views import call_at
from pledgermix.model.model import coordinates_of
from pledgermix.processes import JollySeber
from pledgermix.processes.histories import histories_of
from pledgermix.sampling.density import density_of
from pledgermix.sampling.tape import interpreter

#: Passes over the draws in one timing of our own code, so that it lasts some milliseconds.
PASSES = 20


@numba.njit
def _kernel_loop(forward, backward, x, table, counts, empty, values, gradients, passes):
    y, dy, work = np.empty(table[N_OUT]), np.append(counts, 0.0), np.empty(table[N_WORK])
    for _ in range(passes):
        for k in range(len(x)):
            call_at(forward, (x[k], table, y, work))
            values[k] = empty * np.log1p(-y[-1])
            for u in range(len(counts)):
                values[k] += counts[u] * y[u]
            dy[-1] = -empty / (1 - y[-1])
            call_at(backward, (x[k], table, work, dy, gradients[k]))


@numba.njit
def _callback_loop(run, n, size, x, gradient, value, header, passes):
    for _ in range(passes):
        for k in range(n):
            run(size, x + 8 * size * k, gradient + 8 * size * k, value + 8 * k, header)


def _kernel_task(ours):
    histories, empty = histories_of(ours.data), ours.model.M - ours.data.n_animals
    (n, G, T), w = ours.arrays[-1].shape, np.exp(ours.arrays[0])
    x = np.hstack([w, *(array.reshape(n, -1) for array in ours.arrays[1:])])
    values, gradient, process = np.empty(n), np.empty_like(x), JollySeber()
    given = (x, process.table(histories, G, T), histories.counts.astype(float), empty)
    addresses, cuts = process.kernel.addresses, np.cumsum([a[0].size for a in ours.arrays[:-1]])

    def run():
        _kernel_loop(*addresses, *given, values, gradient, PASSES)
        d_w, *others = np.split(gradient, cuts, axis=1)
        return values, [w * d_w, *(d.reshape(n, G, -1) for d in others)]

    require_equal("The timed kernel", run()[0], ours.log_likelihoods())
    return run, PASSES * len(values)


def _posterior_task(program, points):
    """The callback that nutpie calls, from a compiled loop as nutpie calls it."""
    values, gradients = np.empty(len(points)), np.empty_like(points)
    prototype = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)
    callback = prototype(interpreter.run_callback().address)

    def run():
        addresses = [a.ctypes.data for a in (points, gradients, values, program.header)]
        _callback_loop(callback, *points.shape, *addresses, PASSES)
        return gradients

    require_equal("The timed log posterior", run(), program(points)[1])
    return run, PASSES * len(points)


def _require_same_gradient(who, found, expected, log_w):
    """The kernel takes P0 as 1 - seen, so its gradient in log w differs by a multiple of w.

    That has no effect on weights that sum to one.
    """
    found, w = list(found), np.exp(log_w)
    found[0] = found[0] - w * (found[0] - expected[0]).sum(axis=-1, keepdims=True)
    for mine, theirs in zip(found, expected, strict=True):
        require_equal(f"The gradient of {who}", mine, theirs)


def kernel(quick):
    """Seconds a gradient for the kernel, the whole log posterior and the scan in JAX."""
    ours = Reference(tiber(quick), n_points=50)
    tasks = {
        "kernel": _kernel_task(ours),
        "posterior": _posterior_task(ours.density.program, ours.points),
    }
    try:
        need_numpyro()
    except Skipped as reason:
        print(f"Going on without JAX. {reason}")
        return interleaved(tasks, quick)
    import jax

    from benchmarks.peers.numpyro_scan import likelihood_loop

    loop, draws = likelihood_loop(ours.design), jax.device_put(ours.arrays)
    values, gradients = loop(draws)
    require_equal("The likelihood in JAX", values, ours.log_likelihoods())
    _require_same_gradient("JAX", gradients, tasks["kernel"][0]()[1], ours.arrays[0])
    tasks["jax"] = (lambda: jax.block_until_ready(loop(draws)), len(values))
    return interleaved(tasks, quick)


def op(quick):
    """Seconds a call from Python, for the Op and for the dense forward algorithm in a scan."""
    ours = Reference(tiber(quick))
    draws = list(zip(*ours.arrays, strict=True))
    inputs = [pt.tensor(dtype="float64", shape=array.shape) for array in draws[0]]
    histories = histories_of(ours.data)
    x = pt.concatenate([pt.exp(inputs[0]), *(array.ravel() for array in inputs[1:])])
    y = KernelValue(JollySeber().kernel)(x, JollySeber().table(histories, *draws[0][-1].shape))[0]
    logp, seen = y[:-1], y[-1]
    graphs = {
        "op": (histories.counts * logp).sum() + ours.design.counts[-1] * pt.log1p(-seen),
        "scan": dense_log_likelihood(ours.design, *inputs),
    }
    tasks, gradients = {}, {}
    for name, value in graphs.items():
        function = pytensor.function(inputs, [value, *pt.grad(value, inputs)], trust_input=True)
        results = zip(*(function(*draw) for draw in draws), strict=True)
        values, *gradients[name] = map(np.array, results)
        require_equal(f"The likelihood from the {name}", values, ours.log_likelihoods())
        tasks[name] = (lambda function=function: [function(*draw) for draw in draws], len(draws))
    _require_same_gradient("the dense scan", gradients["scan"], gradients["op"], ours.arrays[0])
    return interleaved(tasks, quick)


def task_near_start(model, n_points=5):
    """A timing task for the gradient of any model's log posterior."""
    density = density_of(model.pymc_model, coordinates_of(model))
    jitter = np.random.default_rng(1).uniform(-0.5, 0.5, (n_points, len(density.start)))
    return _posterior_task(density.program, density.start + jitter)


def scaling(quick):
    """Seconds a gradient of RPT's log posterior, with ten times the animals or occasions."""
    N, T = (50, 10) if quick else (1000, 80)
    base = pmx.Model("RPT", simulated(N, T))
    models = {
        "base": base,
        "animals": pmx.Model("RPT", simulated(10 * N, T)),
        "occasions": pmx.Model("RPT", simulated(N, 10 * T)),
        "M": base.replace(M=1000 * base.M),
    }
    seconds = interleaved({name: task_near_start(m) for name, m in models.items()}, quick)
    return {
        name: {
            "seconds": seconds[name],
            "D": model.data.n_animals,
            "T": model.data.n_occasions,
            "M": model.M,
            "distinct": len(histories_of(model.data).rows),
            "detections": int(model.data.n_detections),
        }
        for name, model in models.items()
    }
