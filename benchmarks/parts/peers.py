"""Check each marginalised peer against the library, and then let it sample."""

from functools import partial
from importlib.util import find_spec

from benchmarks.common import Skipped, mixing, over_seeds, require_equal, settings, tiber
from benchmarks.peers import rpt
from benchmarks.reference import Reference


def need_numpyro():
    if not find_spec("numpyro"):
        raise Skipped('NumPyro is missing: pip install --editable ".[bench]"')


def _sampled(sample, quick):
    def run(seed):
        N_super, figures = sample(seed=seed, **settings(quick))
        return figures | mixing(N_super)

    return over_seeds(run, quick)


def numpyro(quick):
    need_numpyro()
    from numpyro import set_host_device_count

    set_host_device_count(settings(quick)["chains"])
    from benchmarks.peers import numpyro_scan

    ours = Reference(tiber(quick))
    values, _ = numpyro_scan.likelihood_loop(ours.design)(ours.arrays)
    error = max(
        require_equal("The likelihood in JAX", values, ours.log_likelihoods()),
        ours.check_posterior("NumPyro", numpyro_scan.log_posterior(ours.design)),
    )
    return _sampled(partial(numpyro_scan.sample, ours.design, ours.start), quick) | {"error": error}


def pymc(quick):
    from benchmarks.peers import pymc_scan

    ours = Reference(tiber(quick))
    compiled = pymc_scan.Compiled(ours.design, ours.start)
    one_draw = [array[0] for array in ours.arrays]
    value, _ = rpt.log_likelihood(pymc_scan.PYTENSOR, ours.design, *one_draw)
    value = value.eval(mode="FAST_COMPILE")
    error = max(
        require_equal("The likelihood in PyTensor", value, ours.log_likelihoods()[0]),
        ours.check_posterior("plain PyMC", compiled.log_posterior),
    )
    return _sampled(compiled.sample, quick) | {"error": error}
