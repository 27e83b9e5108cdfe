"""Sample a PyMC model with nutpie, from a tape of its log-density instead of compiled code."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from numpy.typing import NDArray
from nutpie.compile_pymc import CompiledPyMCModel
from nutpie.compiled_pyfunc import from_pyfunc

from pledgermix.sampling import trace
from pledgermix.sampling.density import Density
from pledgermix.sampling.metric import InMetric, Metric
from pledgermix.sampling.mode_weights import Mass, mass_of
from pledgermix.sampling.swaps import Pair, Summed
from pledgermix.sampling.tape import interpreter
from pledgermix.sampling.tape.program import Program

#: The log of the ratio by which a class outweighs each other one, in the chain that favours it.
_LEAN = 2.5


@dataclass(frozen=True)
class Chains:
    """What nutpie drew from `target`, which is the density summed over `swaps`."""

    density: Density
    swaps: Sequence[Pair]
    target: Program | Summed
    positions: NDArray  # chain × draw × coordinate
    stats: xr.Dataset

    def resolved(self, positions: NDArray, rng: np.random.Generator) -> NDArray:
        """Some of the chains' positions, as draws from the density itself."""
        return (
            self.target.resolved(positions, rng) if isinstance(self.target, Summed) else positions
        )

    def free(self, rng: np.random.Generator) -> dict[str, NDArray]:
        """Draws of the free variables, chain after chain."""
        return self.density.constrain(self.resolved(np.concatenate(self.positions), rng))

    def mass(self, chains: Sequence[int], rng: np.random.Generator) -> Mass | None:
        """The probability in the mode that these chains share, if it can be estimated."""
        own = self.positions[list(chains)]
        return mass_of(self.target, self.density.classes, self.swaps, own, rng)


def _for_nutpie(density: Density, target: Any, start: Any = None) -> CompiledPyMCModel:
    """`start` gives a chain's first position from its seed, or None for one near the usual."""
    n = len(density.start)

    def initial_point(seed: Any) -> NDArray:
        own = start and start(seed)
        return density.start + np.random.default_rng(seed).uniform(-1, 1, n) if own is None else own

    return CompiledPyMCModel(
        compiled_logp_func=target.callback,
        compiled_expand_func=interpreter.position_callback(),
        initial_point_func=initial_point,
        user_data=target.header,
        logp_func=target,  # held so that the header's pointers stay valid
        expand_func=None,
        shared_data={},
        shared_var_keys={},
        n_expanded=n,
        shape_info=(["position"], [slice(0, n)], [(n,)]),
        dims={},
        _n_dim=n,
        _shapes={"position": (n,)},
        _coords={},
    )


def _seeds(chains: int, seed: int) -> list[int]:
    """The seed with which nutpie will first ask for each chain's start.

    It does not say which chain is asking, but a run of one step, chain by chain, shows that. The
    density is a standard normal, where no start is refused.
    """
    found: list[int] = []

    def start(own: int) -> NDArray:
        found.append(own)
        return np.ones(1)

    normal, kept = (lambda x: (-(x @ x) / 2, -x)), (lambda x: {"x": x.copy()})
    parts = (lambda: normal, lambda *_: kept, [np.dtype(float)], [(1,)], ["x"])
    model = from_pyfunc(1, *parts, make_initial_point_fn=start)
    sizes = {"draws": 1, "tune": 1, "maxdepth": 1, "chains": chains, "cores": 1}
    nutpie.sample(model, **sizes, seed=seed, progress_bar=False, return_raw_trace=True)
    return found


def spread_out(density: Density, chains: int, rng: np.random.Generator) -> NDArray:
    """Starts in which each class in turn has most of the weight.

    Where the weights are sampled as shares of all rows, the empty rows may settle in any one class.
    """
    implied = density.classes.implied
    starts = density.start + rng.uniform(-1, 1, (chains, len(density.start)))
    G = len(implied) + 1
    starts[:, implied] = _LEAN * (np.eye(G) - 1 / G)[np.arange(chains) % G, :-1]
    return starts


def sample(
    density: Density,
    draws: int,
    thin: int = 1,
    swaps: Sequence[Pair] = (),
    starts: Any = (),
    metric: Metric | None = None,
    **options: Any,
) -> Chains:
    """Run nutpie, and keep one draw in `thin`. Chain k begins at `starts[k]`, if given."""
    target = Summed(density.program, density.classes, swaps) if swaps else density.program
    fixed = {"blocking": False, "return_raw_trace": True, "save_warmup": False}
    seeds = _seeds(len(starts), options["seed"]) if len(starts) else []
    starts = metric.mapped(starts, inverse=True) if metric else starts
    known = {seed: np.array(start) for seed, start in zip(seeds, starts, strict=True)}
    model = _for_nutpie(density, InMetric(target, metric) if metric else target, known.get)
    sampler = nutpie.sample(model, draws=draws * thin, **fixed, **options)
    try:
        positions, stats = sampler.wait().get_arrow_trace()
    except KeyboardInterrupt:  # left alone, nutpie would pass off part of a run as the result
        sampler.cancel()
        raise
    kept = trace.positions(positions, draws * thin, thin)
    kept = metric.mapped(kept) if metric else kept
    return Chains(density, swaps, target, kept, trace.statistics(stats, draws * thin))
