"""A conclusion in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pledgermix._wording import count
from pledgermix.comparison import pooling, rates, totals
from pledgermix.estimates import marked, periods
from pledgermix.estimates.periods import By

if TYPE_CHECKING:
    from pledgermix.comparison.conclusion import Conclusion

#: Another total is worth a sentence if it and the estimate differ by this factor.
_HIGHER = 1.1
#: The models agree on the chance of a decline if theirs lie within this of each other.
_AGREED = 0.05


def flagged(rows: pd.DataFrame, column: str) -> pd.Series:
    """A column that a table from an earlier release lacks."""
    return rows[column].eq(True) if column in rows else pd.Series(False, rows.index)


def are_safe(rows: pd.DataFrame) -> pd.Series:
    """Whether each model passed its diagnostics, and has a bounded total."""
    return flagged(rows, "ok") & ~flagged(rows, "unbounded")


def _with_range(row: pd.Series, prefix: str = "", form: str = ",.0f") -> str:
    estimate, lower, upper = (format(row[prefix + name], form) for name in pooling.FIGURES[:3])
    return f"{estimate} ({lower} to {upper})"


def _number(kept: pd.DataFrame, row: pd.Series, prefix: str = "") -> str:
    """A number of animals with its range, or its lower limit alone if there is no upper one."""
    if flagged(kept, "unbounded").all():
        return f"at least {row[prefix + 'lower']:,.0f}"
    return _with_range(row, prefix)


def _chance(p: float) -> str:
    return "under 1%" if p < 0.005 else "over 99%" if p > 0.995 else f"{p:.0%}"


def _whom(c: "Conclusion") -> str:
    return marked.counted(c.marked)


def _total(c: "Conclusion", kept: pd.DataFrame) -> Iterator[str]:
    study = c.table.attrs.get("study")
    seen = f", of which {study['seen']:,} were seen" if study else ""
    yield f"At least {c.lower:,.0f} {_whom(c)} used the site over the study{seen}."
    estimate = f"The estimate is {c.estimate:,.0f} {_whom(c)} over the study"
    if flagged(kept, "unbounded").all():
        yield (
            f"The data set no useful upper limit, so report the lower limit alone. {estimate}, "
            f"and the upper limit {c.upper:,.0f}, but both rest on assumptions and priors."
        )
    elif c.upper < c.upper_unassumed:
        yield (
            f"{estimate}, and there were at most {c.upper:,.0f}, unless some kind of animal has "
            f"less than a 1 in {1 / c.least_seen:.3g} chance of ever being seen. Without that "
            f"assumption the models allow up to {c.upper_unassumed:,.0f} {_whom(c)} in all."
        )
    else:
        yield f"{estimate}, and no model that fits allows more than {c.upper:,.0f}."
    if stored := totals.stored_for(kept):
        draws = [own.draws(None, 0) for own in stored]
        free = pooling.pooled_median(draws, kept["pooled_weight"].to_numpy())[0]
        if free > _HIGHER * c.estimate:
            yield (
                "The estimate may be low: if the animals that are hardly ever seen count in full, "
                f"the models give {free:,.0f} {_whom(c)} over the study."
            )
    elif kept["pooled_median"].isna().any():
        yield "The table has lost its draws, so the estimate is a rough one, from its intervals."
    if c.marked is None:
        yield "Any animals that could never be marked or recognised are left out."
    else:
        everyone = _number(kept, c.abundance().iloc[0], "population_")
        how = ", by the periods' mean share" if marked.varies(c.marked) else ""
        yield f"Counting the unmarked too{how}, {everyone} animals used the site over the study."


def _lately(c: "Conclusion", kept: pd.DataFrame, by: By) -> Iterator[str]:
    spans = periods.periods(totals.occasions_of(c.table.attrs["study"]), by)
    if len(spans.labels) > 1:
        row = c.abundance(by).iloc[spans.stop.argmax()]
        label = row.name.date() if isinstance(row.name, pd.Timestamp) else row.name
        said = f"In the last period alone ({label}) there were {_number(kept, row)} {_whom(c)}"
        if c.marked is not None:
            said += f", or {_number(kept, row, 'population_')} with the unmarked"
        yield f"{said}."


def _rates(c: "Conclusion", kept: pd.DataFrame) -> Iterator[str]:
    if not rates.why_not(kept, "trend"):
        trend = c.trend()
        chances = [np.mean(own < 1) for own in rates.draws_of(kept, "trend")]
        least, most = _chance(min(chances)), _chance(max(chances))
        yield (
            f"Over the whole study, the number of {_whom(c)} present at one time changed by a "
            f"factor of {_with_range(trend.iloc[0], form='.2f')} a {trend.attrs['unit']}. The "
            f"chance that this is a decline is {_chance(trend['p_decline'].iloc[0])}"
            + (
                "."
                if np.ptp(chances) < _AGREED
                else f", and from {least} to {most} model by model."
            )
        )
    if not rates.why_not(kept, "survival"):
        survival = c.survival()
        yield (
            f"Of the {_whom(c)} present at one time, a share of "
            f"{_with_range(survival.iloc[0], form='.2f')} were still there a "
            f"{survival.attrs['unit']} later."
        )


def _survival(c: "Conclusion", kept: pd.DataFrame) -> Iterator[str]:
    unit = "time unit" if rates.why_not(kept, "survival") else c.survival().attrs["unit"]
    yield (
        f"Of the marked animals alive at one time, a share of {c.estimate:.2f} ({c.lower:.2f} to "
        f"{c.upper:.2f}) were alive and in the area a {unit} later."
    )
    if any(term in str(c.model) for term in ("tsm", "age(", "phi_h")):
        yield "That is a mean over groups that differ, so report the survival of each as well."
    yield "These models are conditional on first capture, so they say nothing of abundance."


def _own(c: "Conclusion", own: pd.DataFrame) -> str:
    if c.conditional:
        return f"mean survival is {own['phi_mean'].iloc[0]:.2f}"
    return f"total is {own['N_super'].iloc[0]:,.0f} {_whom(c)} over the study"


def _models(c: "Conclusion", kept: pd.DataFrame) -> Iterator[str]:
    fitted, own = c.table["elpd_diff"].count(), c.table.iloc[[list(c.table.index).index(c.model)]]
    level = f"{100 * pooling.prob_of(kept):g}%"
    if fitted == 1:
        yield f"Only {c.model} was tried, so the limits do not allow for the choice of model."
    elif c.model not in c.models:
        yield (
            f"The limits span the {level} intervals of whichever of the {fitted} models "
            "predicted best, but no such model is safe. So the one to describe "
            f"the animals by is {c.model}, which predicts less well. Its own {_own(c, own)}."
        )
    elif len(kept) == 1:
        yield (
            f"Of the {fitted} models tried, {c.model} predicted far the best, so the limits come "
            f"from its {level} intervals."
        )
    else:
        yield (
            f"The limits span the {level} intervals of the {len(kept):,} models that predicted "
            f"best, of {fitted} tried. The one to describe the animals by is {c.model}, whose own "
            f"{_own(c, own)}."
        )
    if "dispersion" in kept and (dispersion := kept["dispersion"].max()) > 1:
        cause = "dependence between animals"
        if flagged(kept, "misfit").all():
            cause = "more variation than the models expect, which their misfit may explain"
        yield f"With ĉ = {dispersion:.2g}, the limits allow for {cause}."
        fit_well = not (c.conditional or flagged(kept, "misfit").all())
        if fit_well and c.estimate > _HIGHER * c.cautious:
            yield (
                "Groups can make the estimate too high, so also give the lowest total of these "
                f"models, which is {c.cautious:,.0f} {_whom(c)} over the study."
            )
    if flagged(kept, "misfit").all():
        yield "No model that was kept reproduces the data, so the truth may lie outside the limits."
        if flagged(own, "misfit").all():
            yield f"The diagnostics of {c.model} say what it misses."
    elif flagged(own, "misfit").all():
        yield f"{c.model} does not reproduce the data, so trust the limits more than it."
    if "ok" in own and not (flagged(own, "ok") | flagged(own, "unbounded")).all():
        yield f"No model that was kept passed its diagnostics. Follow their advice for {c.model}."
    elif flagged(own, "indistinct").all():
        yield f"The classes of {c.model} cannot be told apart, so report them together."
    if missing := len(c.table) - fitted:
        yield f"{count(missing, 'model')} could not be fitted, and had no say."


def paragraphs(c: "Conclusion", kept: pd.DataFrame, by: By) -> dict[str, list[str]]:
    """The sentences by topic: the figures first, then what they rest on."""
    if c.conditional:
        return {"counts": [*_survival(c, kept)], "rates": [], "models": [*_models(c, kept)]}
    counts = [*_total(c, kept), *(() if by is None else _lately(c, kept, by))]
    return {"counts": counts, "rates": [*_rates(c, kept)], "models": [*_models(c, kept)]}
