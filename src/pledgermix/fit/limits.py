"""Whether the number of rows, M, holds the population back, and whether the draws have room."""

import numpy as np
from numpy.typing import ArrayLike

from pledgermix._memory import memory_limit
from pledgermix._wording import option

#: With M=None, an M that binds is multiplied by RAISE_BY, at most MAX_RAISES times.
RAISE_BY, MAX_RAISES = 5, 2


def presses_against_M(N_super: ArrayLike, D: int, M: int) -> bool:
    """Whether over 1% of the draws lie in the top fifth of the room between D and M."""
    return bool(np.mean(np.asarray(N_super) > D + 0.8 * (M - D)) > 0.01)


def check_room(chains: int, draws: int, tune: int, parameters: int, counts: int) -> None:
    """Refuse a run that memory cannot hold, as the sampler would end the whole process.

    The sampler keeps the parameters and its statistics for each step. A fit keeps two more copies
    of a draw's parameters, and at least two numbers for each of its `counts`.
    """
    step, draw = 8 * (parameters + 24), 16 * (parameters + counts + 24)
    needed, limit = chains * ((tune + draws) * step + draws * draw), memory_limit()
    if needed > limit:
        raise MemoryError(
            f"{option('draws', draws)} and {option('tune', tune)} with {option('chains', chains)} "
            f"need over {needed / 1e9:,.0f} GB, and there are {limit / 1e9:,.0f} GB. Ask for "
            "fewer. A default fit goes on by itself until it has enough."
        )
