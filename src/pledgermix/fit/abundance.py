"""How many animals there were, in each of the senses in which that is asked."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import joined, suggestion, yes_or_no
from pledgermix.data.labels import matching
from pledgermix.errors import DataError
from pledgermix.fit import periods, posterior, summaries
from pledgermix.fit.periods import By, Periods
from pledgermix.processes.base import take
from pledgermix.processes.extended.cells import Cells

if TYPE_CHECKING:
    from pledgermix.fit import Fit

#: What each measure counts, as its table is headed.
MEASURES = {
    "ever": "net, realised",
    "gross": "gross, realised",
    "mean": "mean, realised",
    "on_site": "mean on site",
}
#: `presence` takes as many draws as hold this many numbers, and at least 50.
_BUDGET = 200_000_000


def passing_through(fit: "Fit") -> NDArray:
    """The animals that came and went within the interval before each occasion: draws × G × T.

    Entries are a sample of the arrivals, so the rest are drawn in proportion to them.
    """
    more = fit.process.arrivals_per_entry(posterior.parameters(fit)) - 1
    mean = np.minimum(fit.draws("entries")[..., 1:] * more, 1e12)
    return np.pad(posterior.noise(fit).poisson(mean), [(0, 0), (0, 0), (1, 0)])


def _share_on_site(fit: "Fit") -> NDArray:
    share = np.ones(fit.draws("N_class").shape)
    if block := dict(fit.structure.blocks).get("undetectability"):
        if not (fit.spec and fit.spec.delta):
            raise DataError(
                f"The fit does not record who is away under {block}. Use measure='mean'."
            )
        share[:, fit.spec.delta - 1] -= fit.draws("delta")
    return share[..., None]


def counts(fit: "Fit", spans: Periods, measure: str, level: int | None = None) -> NDArray:
    """The draws of one measure, of all animals or of one `trait_level`: draws × G × periods."""
    if not isinstance(measure, str) or measure not in MEASURES:
        raise ValueError(f"There is no measure {measure!r}. {suggestion(measure, MEASURES)}")
    if measure == "mean":
        return spans.means(posterior.counted(fit, "N", level))
    if measure == "on_site":
        name = "N_on_site" if "N_on_site" in fit.process.counts else "N"
        return spans.means(posterior.counted(fit, name, level)) * _share_on_site(fit)
    if measure == "gross" and level is not None:
        raise DataError("The gross number cannot be split by a trait. Use measure='ever'.")
    present = posterior.ever_present(fit, spans, level)
    if measure == "gross":  # an interval counts if the occasions at both its ends do
        within = spans.members & np.roll(spans.members, 1, axis=1)
        present = present + passing_through(fit) @ within.T
    return present


def tabulate(
    fit: "Fit", draws: NDArray, labels: pd.Index, classes: Any, prob: float, kind: str
) -> pd.DataFrame:
    """A row for each period, or for each class in it, of draws × G × periods. `kind` heads it."""
    if yes_or_no("classes", classes, "For one class, take its rows with .xs(name, level=-1)."):
        names = [labels.name, "latent_class"]
        labels = pd.MultiIndex.from_product([labels, fit.class_names], names=names)
    values = draws.swapaxes(1, 2) if classes else draws.sum(axis=1)
    return summaries.table(values, labels, prob).rename_axis(columns=kind)


def trait_in(cells: Cells | None, trait: Any) -> tuple[Cells, str]:
    """The cells of a model that uses this trait, and its name as the data spell it."""
    names = [] if cells is None else list(cells.given)
    found = matching(trait, names)
    if cells is None or not found:
        raise DataError(
            f"The model has no trait {trait!r}, so it knows nothing of it in the unseen animals. "
            + (f"It has {joined(names)}." if names else f"Put it in, as in p_cov({trait}).")
        )
    return cells, found[0]


def by_level(tables: Mapping[Any, Any], trait: str) -> Any:
    """Tables for the levels of a trait as one, in which the trait follows the period."""
    whole = pd.concat(tables, names=[trait]).swaplevel(0, 1)
    period = pd.factorize(whole.index.get_level_values(0))[0]
    return whole.iloc[np.argsort(period, kind="stable")]


def abundance(fit: "Fit", by: By, trait: Any, *options: Any) -> pd.DataFrame:
    """What `Fit.abundance` does."""
    spans = periods.periods(fit.data, by)
    if trait is None:
        return _table(fit, spans, None, fit.data.y, *options)
    cells, name = trait_in(fit.process.cells, trait)
    own = cells.bands(name, cells.given[name])
    tables = {
        band: _table(fit, spans, level, fit.data.y[own == band], *options)
        for level, (owner, band) in enumerate(cells.levels)
        if owner == name
    }
    return by_level(tables, name)


def _table(
    fit: "Fit",
    spans: Periods,
    level: int | None,
    y: NDArray,
    classes: Any,
    prob: float,
    marked: Any,
    marked_sd: Any,
    measure: str,
) -> pd.DataFrame:
    draws = counts(fit, spans, measure, level)
    result = tabulate(fit, draws, spans.labels, classes, prob, MEASURES[measure])
    if not classes:
        on_average = spans.means(y.sum(axis=0))
        result["seen"] = periods.n_seen(y, spans) if measure in ("ever", "gross") else on_average
    if marked is not None:
        rng = np.random.default_rng(fit.info["seed"])
        share = summaries.marked_share(marked, marked_sd, len(draws), rng)[:, None, None]
        whole = tabulate(fit, draws / share, spans.labels, classes, prob, MEASURES[measure])
        result = result.assign(**whole.add_prefix("population_"))
    elif marked_sd is not None:
        raise ValueError("marked_sd needs the share itself too, as in marked=0.6.")
    return result


def arrivals(fit: "Fit", by: By, classes: Any, gross: Any, prob: float) -> pd.DataFrame:
    """What `Fit.arrivals` does."""
    spans = periods.periods(fit.data, by)
    new = fit.draws("entries") + (passing_through(fit) if yes_or_no("gross", gross) else 0)
    after_start = spans.members & (fit.data.period_index > 0)
    kept, kind = after_start.any(axis=1), MEASURES["gross" if gross else "ever"]
    return tabulate(
        fit, new @ after_start[kept].T.astype(float), spans.labels[kept], classes, prob, kind
    )


def presence(fit: "Fit", by: By) -> pd.DataFrame:
    """What `Fit.presence` does."""
    spans, histories, draws = (
        periods.periods(fit.data, by),
        fit.process.histories(fit.data),
        posterior.parameters(fit),
    )
    (n, G), shape = draws["w"].shape, (len(histories.rows), len(spans.labels))
    draws = take(draws, slice(None, None, -(-n // max(50, _BUDGET // (G * shape[0] * shape[1])))))
    seen, unseen = np.zeros(shape), np.zeros(shape[1])
    for chance in fit.process.chance_present(draws, histories, spans.members):
        seen[:, chance.period] += chance.seen.sum(axis=(0, 1)) / len(draws["w"])
        unseen[chance.period] += chance.unseen.sum() / len(draws["w"])
    index = pd.Index(fit.data.ids, name="individual")
    table = pd.DataFrame(seen[histories.inverse].round(12).clip(0, 1), index, spans.labels)
    table.attrs["unseen"] = (unseen * (fit.M - fit.data.n_animals)).tolist()
    return table
