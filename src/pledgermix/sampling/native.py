"""Sample a PyMC model with nutpie, from a tape of its log-density instead of compiled code."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from numpy.typing import NDArray
from nutpie.compile_pymc import CompiledPyMCModel

from pledgermix.sampling import mode_weights, trace
from pledgermix.sampling.density import Density
from pledgermix.sampling.swaps import Pair, Summed
from pledgermix.sampling.tape import interpreter
from pledgermix.sampling.tape.program import Program


@dataclass(frozen=True)
class Chains:
    """What nutpie drew from `target`, which is the density summed over `swaps`."""

    density: Density
    swaps: Sequence[Pair]
    target: Program | Summed
    positions: NDArray  # chain × draw × coordinate
    stats: xr.Dataset

    def free(self, rng: np.random.Generator) -> dict[str, NDArray]:
        """Draws of the free variables, chain after chain."""
        flat = self.positions.reshape(-1, self.positions.shape[-1])
        if isinstance(self.target, Summed):
            flat = self.target.resolved(flat, rng)
        return self.density.constrain(flat)

    def mass(self, chains: Sequence[int], rng: np.random.Generator) -> mode_weights.Mass | None:
        """The probability in the mode that these chains share, if it can be estimated."""
        own = self.positions[list(chains)]
        return mode_weights.mass_of(self.target, self.density.classes, self.swaps, own, rng)


def _for_nutpie(density: Density, target: Any, starts: Sequence = ()) -> CompiledPyMCModel:
    n = len(density.start)

    def initial_point(seed: Any) -> NDArray:
        rng = np.random.default_rng(seed)
        return rng.choice(starts) if len(starts) else density.start + rng.uniform(-1, 1, n)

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


def sample(
    density: Density,
    draws: int,
    thin: int = 1,
    swaps: Sequence[Pair] = (),
    starts: Sequence = (),
    **options: Any,
) -> Chains:
    """Run nutpie, and keep one draw in `thin`. Each chain begins at one of `starts`, if given."""
    target = Summed(density.program, density.classes, swaps) if swaps else density.program
    fixed = {"blocking": False, "return_raw_trace": True, "save_warmup": False}
    model = _for_nutpie(density, target, starts)
    sampler = nutpie.sample(model, draws=draws * thin, **fixed, **options)
    try:
        positions, stats = sampler.wait().get_arrow_trace()
    except KeyboardInterrupt:  # left alone, nutpie would pass off part of a run as the result
        sampler.cancel()
        raise
    kept = trace.positions(positions, draws * thin, thin)
    return Chains(density, swaps, target, kept, trace.statistics(stats, draws * thin))
