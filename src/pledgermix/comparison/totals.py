"""The draws of abundance that a table of models keeps, so that the fits can be let go."""

import base64
import io
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix.data import CaptureData
from pledgermix.estimates import posterior
from pledgermix.estimates.periods import Periods
from pledgermix.fit import Fit
from pledgermix.processes.base import process_named
from pledgermix.processes.dims import take

#: By default, no class is taken to have a smaller chance than this of being seen during the study.
LEAST_SEEN = 0.2
LOST = (
    "which needs the draws that come with the table of compare or explore. They are lost when a "
    "table is saved as CSV, and earlier releases did not store them all: make the table again, "
    "and if it came from a folder, in a new one."
)
_FOR_PERIODS = 500


class Totals(NamedTuple):
    """Draws of each class's size and of its seen animals, and the counts for every `step`-th.

    Where animals have rates of their own, `nodes` holds each node's share of its class's unseen
    animals, and its odds of being seen: 2 × draws × G × nodes.
    """

    sizes: NDArray
    seen: NDArray
    counts: dict[str, NDArray]
    step: int
    process: str
    nodes: NDArray | None = None

    def kept_share(self, least_seen: float) -> NDArray:
        """The share of each class that counts, if it is at most its seen animals / `least_seen`.

        A node counts as a class. It holds too few animals to go by their drawn numbers, so it goes
        by its expected ones.
        """
        if least_seen == 0:
            return np.ones(self.sizes.shape)
        most = self.seen / least_seen
        if self.nodes is not None:
            unseen, odds = self.nodes.astype(float)
            kept = np.average(np.minimum(odds * (1 / least_seen - 1), 1), axis=-1, weights=unseen)
            most = self.seen + kept * (self.sizes - self.seen)
        return np.minimum(most / np.maximum(self.sizes, 1), 1)

    def draws(self, spans: Periods | None, least_seen: float) -> NDArray:
        """The animals over the study or in each period, as draws × periods."""
        share = self.kept_share(least_seen)
        if spans is None:
            return (share * self.sizes).sum(axis=1, keepdims=True)
        present = process_named(self.process).ever_present(self.counts, spans.start, spans.stop)
        return (share[:: self.step, :, None] * present).sum(axis=1)


def _nodes(fit: Fit) -> NDArray | None:
    draws = posterior.parameters(fit)
    if fit.process.chance_seen_by_node(take(draws, [0]))[0].shape[-1] == 1:
        return None
    share, seen = fit.process.chance_seen_by_node(draws)
    missed = np.maximum(1 - seen, 1e-4)
    unseen = share * missed / (share * missed).sum(axis=-1, keepdims=True)
    return np.array([unseen, seen / missed], np.float16)


def totals_of(fit: Fit) -> Totals:
    """What is kept of a fit."""
    sizes = fit.draws("N_class")
    step = -(-len(sizes) // _FOR_PERIODS)
    counts = {name: x[::step] for name, x in posterior.whole_counts(fit).items()}
    seen = sizes - fit.draws("N_unseen")
    return Totals(sizes, seen, counts, step, fit.structure.process, _nodes(fit))


def packed(arrays: dict[str, Any]) -> str:
    """Arrays as plain text, which a folder's JSON and a DataFrame's `attrs` can both hold."""
    np.savez_compressed(buffer := io.BytesIO(), **arrays)
    return base64.b64encode(buffer.getvalue()).decode()


def unpacked(text: str) -> dict[str, NDArray]:
    """The inverse of `packed`."""
    with np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False) as arrays:
        return dict(arrays)


def to_text(totals: Totals) -> str:
    """The totals, `packed`."""
    arrays: dict[str, Any] = {f"counts.{k}": v.astype(np.int32) for k, v in totals.counts.items()}
    rest = {k: x for k, x in totals._asdict().items() if k != "counts" and x is not None}
    return packed(arrays | rest)


def from_text(text: str) -> Totals:
    """The inverse of `to_text`."""
    arrays = unpacked(text)
    counts = {k.removeprefix("counts."): arrays[k] for k in arrays if k.startswith("counts.")}
    step, process = int(arrays["step"]), str(arrays["process"])
    return Totals(arrays["sizes"], arrays["seen"], counts, step, process, arrays.get("nodes"))


def stored_for(table: pd.DataFrame) -> list[Totals]:
    """The totals of each row's model, or none if the table lacks any."""
    texts = [table.attrs.get("totals", {}).get(str(name)) for name in table.index]
    return [from_text(text) for text in texts] if all(texts) else []


def describe_study(data: CaptureData) -> dict[str, Any]:
    """The occasions and the number seen, as plain data."""
    times = [str(time) if data.has_dates else float(time) for time in data.times]
    study = {"times": times, "has_dates": data.has_dates, "seen": data.n_animals}
    return study | ({"periods": list(data.periods)} if data.periods else {})


def occasions_of(study: dict[str, Any]) -> CaptureData:
    """Data with the occasions that `describe_study` recorded."""
    times = pd.Index(study["times"])
    if study["has_dates"]:
        times = pd.to_datetime(times, format="ISO8601")
    elif (times % 1 == 0).all():
        times = times.astype(int)
    return CaptureData(np.ones((1, len(times)), np.int8), times, periods=study.get("periods"))
