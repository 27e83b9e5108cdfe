"""The kernel's results for each class and cell on its own, as NumPy arrays."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pledgermix.processes.base import Draws
from pledgermix.processes.extended.over_cells import Pairs, pairs_of
from pledgermix.processes.extended.rates import TINY
from pledgermix.processes.histories import LABEL, Histories

if TYPE_CHECKING:
    from pledgermix.processes.extended.process import Extended

NOBODY = Histories(np.empty((0, 5), np.uint32), np.empty(0, np.uint32), *np.empty((2, 0), np.int64))


class Strata(NamedTuple):
    """For some draws. The chances are those of a row, so they include the stratum's share."""

    pairs: Pairs
    joint: NDArray  # draws × pairs × G: the log chance of each pair's history and cell
    seen: NDArray  # draws × K × G
    entered: NDArray  # draws × K × G


def strata_of(process: "Extended", draws: Draws, histories: Histories = NOBODY) -> Strata:
    """Run the kernel on one class at a time."""
    cells, G = process.cells, draws["w"].shape[1]
    pairs, labels, rows = (
        pairs_of(histories, cells),
        histories.rows[:, LABEL],
        histories.rows.copy(),
    )
    rows[:, LABEL], results = 0, []
    by_class = [name for name, dims in process.variables.items() if dims[:1] == ("latent_class",)]
    for g in range(G):
        one = {**draws, **{name: draws[name][:, g : g + 1] for name in by_class}}
        keep = pairs.seen_at[-1] + 1 if cells else 0
        logp, seen, kept = process.run_kernel(one, histories._replace(rows=rows), keep)
        results.append(kept if cells else np.column_stack([logp, seen]))
    out = np.stack(results, axis=-1)
    joint, seen = out[:, pairs.at], out[:, pairs.seen_at]
    entered = process.chance_entered(draws)[:, None]
    if cells and cells.conditional:
        visible = np.maximum(seen.sum(axis=-1, keepdims=True), TINY)
        joint += np.log(cells.links[2][pairs.link, None] / visible[:, pairs.cell])
        share = cells.share[:, None] / visible
        share /= share.sum(axis=1, keepdims=True)
        seen, entered = seen * share, entered * share
    elif cells:
        entered = entered * draws["trait_share"].swapaxes(1, 2)
    known = labels[pairs.history, None]
    joint[:, (known > 0) & (known != np.arange(G) + 1)] = -np.inf
    return Strata(pairs, joint, seen, entered)
