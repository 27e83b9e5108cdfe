"""How many animals there were, in each of the senses in which that is asked."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pledgermix._wording import joined, suggestion, yes_or_no
from pledgermix.data.labels import matching
from pledgermix.errors import DataError, SpecError
from pledgermix.estimates import individuals, periods, posterior, summaries
from pledgermix.estimates.marked import Marked, shares
from pledgermix.estimates.periods import By, Periods
from pledgermix.estimates.rates import check_numbers
from pledgermix.estimates.states import can_be_away, sites
from pledgermix.processes.dims import Part, take
from pledgermix.processes.strata import Strata
from pledgermix.solvers.conditional import lacks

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


def _seen_by_class(fit: "Fit", captures: NDArray) -> NDArray:
    """How many of some captures are expected to be of each class: draws × G × T."""
    histories, data = fit.process.histories(fit.data), fit.data
    y = np.zeros((len(histories.rows), data.n_occasions))
    np.add.at(y, histories.inverse, captures)
    ever = np.ones((1, data.n_occasions), bool)
    try:
        chances = fit.process.chance_present(posterior.parameters(fit), histories, ever)
        return np.concatenate([chance.seen @ y for chance in chances])
    except SpecError:  # the process cannot say, or a behaviour's code is not at hand
        return (fit.membership().to_numpy().T @ captures)[None]


def on_site(fit: "Fit", part: Part | None) -> NDArray:
    """Those present, less those that γ or δ puts away: draws × G × T.

    Only an animal that was missed can be away under δ, which it is with chance δ / (1 - p).
    """
    present = posterior.counted(fit, "N_on_site" if can_be_away(fit) else "N", part)
    if (share := fit.structure.share_on_site(fit.draws)) is None:
        block = dict(fit.structure.blocks)["undetectability"]
        raise DataError(f"The fit does not record who is away under {block}. Use measure='mean'.")
    if (share == 1).all():
        return present
    captures = _captures_of(fit, part)
    in_all = present.sum(axis=1) - captures.sum(axis=0)
    p = individuals.mean_detection(fit)
    seen = present * p if individuals.switches(fit) else _seen_by_class(fit, captures)
    by_class = np.maximum(present - seen, 0) + 1e-12
    missed = np.floor(by_class * (in_all / by_class.sum(axis=1))[:, None] + 0.5).astype(np.int64)
    away = (1 - share[..., None]) / np.maximum(1 - p, 1e-12)
    return present - posterior.noise(fit).binomial(missed.clip(0, present), away.clip(0, 1))


def _captures_of(fit: "Fit", part: Part | None) -> NDArray:
    """The captures that are known to be of one part of the animals, as `y` has them all."""
    if part is None:
        return fit.data.y
    if part.by == "state":
        return np.asarray(fit.data.states == part.number + 1, np.int8)
    strata = fit.process.strata
    assert strata
    name, band = strata.levels.columns[part.number]
    return fit.data.y * np.asarray(strata.bands(name, strata.traits[name]) == band)[:, None]


def counts(fit: "Fit", spans: Periods, measure: str, part: Part | None = None) -> NDArray:
    """The draws of one measure, of all animals or of one part of them: draws × G × periods."""
    if not isinstance(measure, str) or measure not in MEASURES:
        raise ValueError(f"There is no measure {measure!r}. {suggestion(measure, MEASURES)}")
    if measure == "mean":
        return spans.means(posterior.counted(fit, "N", part))
    if measure == "on_site":
        return spans.means(on_site(fit, part))
    if measure == "gross" and part:
        raise DataError(f"The gross number cannot be split by a {part.by}. Use measure='ever'.")
    present = posterior.ever_present(fit, spans, part)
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


def trait_in(strata: Strata | None, trait: Any) -> tuple[Strata, str]:
    """The strata of a model that uses this trait, and its name as the data spell it."""
    names = [] if strata is None else list(strata.traits)
    found = matching(trait, names)
    if strata is None or not found:
        raise DataError(
            f"The model has no trait {trait!r}, so it knows nothing of it in the unseen animals. "
            + (f"It has {joined(names)}." if names else f"Put it in, as in p_cov({trait}).")
        )
    return strata, found[0]


def parts_of(fit: "Fit", trait: Any, states: Any) -> tuple[str, dict[Any, Part]] | None:
    """What to split the animals by, if anything, and the part of them that has each label."""
    if not yes_or_no("states", states, "Each site or state then has a row."):
        if trait is None:
            return None
        strata, name = trait_in(fit.process.strata, trait)
        return name, {
            x: Part("trait", k) for k, (own, x) in enumerate(strata.levels) if own == name
        }
    if trait is not None:
        raise DataError("The animals can be split by a trait or by their states. Ask for one.")
    if (axis := sites(fit)) is None:
        raise SpecError(
            "This model pools the sites or states, so it has no numbers for each. Give the data "
            "states, and fit a model such as [rho_s, phi, p_s, move]."
        )
    return "state", {label: Part("state", k) for k, label in enumerate(axis.states)}


def share_marked(fit: "Fit", marked: Marked, marked_sd: Any, spans: Periods) -> NDArray | None:
    """The share of the animals that are marked, as draws × 1 × periods, if one is given."""
    if marked is None and marked_sd is None:
        return None
    rng, n = np.random.default_rng(fit.info["seed"]), len(fit.draws("N_super"))
    return shares(marked, marked_sd, spans, n, rng)[:, None]


def by_level(tables: Mapping[Any, Any], trait: str) -> Any:
    """Tables for the levels of a trait as one, in which the trait follows the period."""
    whole = pd.concat(tables, names=[trait]).swaplevel(0, 1)
    period = pd.factorize(whole.index.get_level_values(0))[0]
    return whole.iloc[np.argsort(period, kind="stable")]


def abundance(
    fit: "Fit",
    by: By = None,
    classes: bool = False,
    *,
    prob: float = 0.95,
    marked: Marked = None,
    marked_sd: Any = None,
    measure: str = "ever",
    trait: str | None = None,
    states: bool = False,
) -> pd.DataFrame:
    """The number of animals present in each period. The table's heading says in what sense.

    Parameters
    ----------
    by : str, mapping, sequence or callable, optional
        By default the whole study, which gives N_super. Or "year", "quarter", "month", "week",
        "day", "occasion" or, in a robust design, "period"; the name of a covariate, or of the
        column that gave the periods; a label for each occasion; a function from an occasion's time
        to its label; or ``{name: (from, to)}``, with both ends included. A label may recur, as
        "summer" does.
    classes : bool
        Give a row for each class in each period. Under ``switch``, "ever" counts an animal in the
        class that it had when first present in the period, or as it entered if the label recurs.
    prob : float
        The probability in the highest-density interval.
    marked : float, (int, int), mapping or sequence, optional
        The share of animals that carry marks, or counts of (marked, all) animals. Give one for the
        study, or one for each period, in order or by its label; for the whole study those are
        averaged. It adds columns for the whole population, in which unmarked animals are taken to
        behave like marked ones.
    marked_sd : float, mapping or sequence, optional
        The standard deviation of each share.
    measure : {"ever", "mean", "on_site", "gross"}
        "ever" counts the animals present on at least one occasion, which is the net total. It
        grows with the number of surveys if many animals pass through. "mean" counts those
        present on an average occasion, and "on_site" leaves out those that γ or δ puts away.
        "gross" adds to "ever" those that came and went between occasions, as POPAN's N* does.
    trait : str, optional
        Split the animals, seen or not, by a trait in the model. A measurement is cut at the
        thirds of the seen animals. `seen` then counts only those whose trait is known.
    states : bool
        Split them by site or state. An animal that moved counts under "ever" for each that it was
        in, so those rows can add up to more than the whole. Under "mean" they add up to it.

    Returns
    -------
    DataFrame
        `median`, `hdi_lower` and `hdi_upper`; without `classes`, also the number `seen`. These
        are realised numbers: of the animals that were there, and not of those to be expected.

    Examples
    --------
    >>> fit.abundance("year", measure="mean")
    >>> fit.abundance(lambda day: "dry" if 4 <= day.month <= 9 else "wet")
    """
    if fit.structure.conditional:
        raise lacks("abundance")
    spans = periods.periods(fit.data, by)
    share = share_marked(fit, marked, marked_sd, spans)

    def table(part: Part | None) -> pd.DataFrame:
        y, draws = _captures_of(fit, part), counts(fit, spans, measure, part)
        result = tabulate(fit, draws, spans.labels, classes, prob, MEASURES[measure])
        if not classes:
            ever = measure in ("ever", "gross")
            result["seen"] = periods.n_seen(y, spans) if ever else spans.means(y.sum(axis=0))
        if share is None:
            return result
        whole = tabulate(fit, draws / share, spans.labels, classes, prob, MEASURES[measure])
        return result.assign(**whole.add_prefix("population_"))

    if (split := parts_of(fit, trait, states)) is None:
        return table(None)
    return by_level({label: table(part) for label, part in split[1].items()}, split[0])


def abundance_draws(fit: "Fit", by: By = None, *, measure: str = "ever") -> xr.DataArray:
    """The draws behind `abundance`, with dims chain, draw, latent_class and period.

    Parameters
    ----------
    by : str, mapping, sequence or callable, optional
        The periods, as for `abundance`.
    measure : str
        As for `abundance`.

    Examples
    --------
    >>> years = fit.abundance_draws("year").sum("latent_class")
    >>> float((years.isel(period=-1) < years.isel(period=0)).mean())
    """
    spans = periods.periods(fit.data, by)
    present = posterior.variable(fit, "N")
    values = counts(fit, spans, measure).reshape(*present.shape[:3], -1)
    coords = {dim: present[dim] for dim in present.dims[:3]}
    coords["period"] = xr.DataArray(spans.labels.to_numpy(), dims="period")
    return xr.DataArray(values, coords, list(coords), name="abundance")


def arrivals(
    fit: "Fit", by: By = None, classes: bool = False, *, gross: bool = False, prob: float = 0.95
) -> pd.DataFrame:
    """The newcomers in each period, leaving out the animals that were there at the start.

    An animal counts at the first occasion on which it was present, seen or not.

    Parameters
    ----------
    by : str, mapping, sequence or callable, optional
        The periods, as for `abundance`.
    classes : bool
        Give a row for each class in each period.
    gross : bool
        Add those that came and went between occasions. A model with ``phi_a`` has none.
    prob : float
        The probability in each highest-density interval.

    Examples
    --------
    >>> fit.arrivals("year", classes=True)
    """
    check_numbers(fit, "arrivals")
    spans = periods.periods(fit.data, by)
    new = fit.draws("entries") + (passing_through(fit) if yes_or_no("gross", gross) else 0)
    after_start = spans.members & (fit.data.period_index > 0)
    kept, kind = after_start.any(axis=1), MEASURES["gross" if gross else "ever"]
    by_period = new @ after_start[kept].T.astype(float)
    return tabulate(fit, by_period, spans.labels[kept], classes, prob, kind)


def presence(fit: "Fit", by: By = "auto") -> pd.DataFrame:
    """For each seen animal, the chance that it was present in each period of `abundance`.

    ``attrs["unseen"]`` lists the mean number of unseen animals in each period. Added to the
    columns' sums, that gives the mean of `abundance`. Before an animal's first sighting the chance
    leans on the priors for arrivals, and runs high if those are steady through long gaps.

    Parameters
    ----------
    by : str, mapping, sequence or callable, optional
        The periods, as for `abundance`. "auto" suits them to the study.

    Examples
    --------
    >>> fit.presence("year").head()
    """
    if fit.structure.conditional:
        raise lacks("table of presence")
    spans, histories = periods.periods(fit.data, by), fit.process.histories(fit.data)
    (n, G), shape = fit.draws("w").shape, (len(histories.rows), len(spans.labels))
    work = max(G * shape[0], fit.process.work_size(G, fit.data.n_occasions, shape[0]) // 25)
    step = -(-n // max(50, _BUDGET // (work * shape[1])))
    draws = take(posterior.parameters(fit), slice(None, None, step))
    seen, unseen = np.zeros(shape), np.zeros(shape[1])
    for chance in fit.process.chance_present(draws, histories, spans.members):
        seen[:, chance.period] += chance.seen.sum(axis=(0, 1)) / len(draws["w"])
        unseen[chance.period] += chance.unseen.sum() / len(draws["w"])
    index = pd.Index(fit.data.ids, name="individual")
    table = pd.DataFrame(seen[histories.inverse].round(12).clip(0, 1), index, spans.labels)
    table.attrs["unseen"] = (unseen * (fit.M - fit.data.n_animals)).tolist()
    return table
