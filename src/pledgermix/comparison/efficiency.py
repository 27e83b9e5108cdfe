"""The relative efficiency of a fit's draws, from which PSIS takes the length of its tail.

`az.loo` averages the effective sample size of every number in the posterior, one at a time, which
for these models takes longer than LOO itself. This gives the same figure for many at once.
"""

import numpy as np
import xarray as xr

from pledgermix._statistics import effective_sizes

_CELLS = 250_000


def relative_efficiency(posterior: xr.Dataset) -> float:
    """The mean effective sample size as a share of the draws, or 1 for a single chain."""
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    if chains == 1 or draws < 8:
        return 1.0
    step, sizes = max(1, _CELLS // (chains * draws)), []
    with np.errstate(all="ignore"):  # a constant has no autocorrelation, nor has log 0
        for variable in posterior.data_vars.values():
            cells = variable.values.reshape(chains, draws, -1).transpose(2, 0, 1)
            sizes += [effective_sizes(cells[at : at + step]) for at in range(0, len(cells), step)]
    return float(np.nanmean(np.concatenate(sizes))) / (chains * draws)
