"""The tables of a sensitivity analysis, put into sentences."""

from collections.abc import Iterator, Mapping

import pandas as pd

from pledgermix._wording import either, joined
from pledgermix.diagnostics.alternatives import AS_FITTED
from pledgermix.diagnostics.printing import capitalised, figure, size_of
from pledgermix.diagnostics.scaling import LOWER_LEVEL, Topic, movement


def _range(name: str, medians: pd.Series) -> str:
    low, high = medians.idxmin(), medians.idxmax()
    return f"from {figure(name, medians[low])} ({low}) to {figure(name, medians[high])} ({high})"


def _subject(quantity: str) -> str:
    name, _, group = quantity.removesuffix("]").partition("[")
    if not group:
        return "the total (N_super)" if name == "N_super" else "mean survival"
    return size_of(group) if name == "N_class" else f"survival ({group})"


def _verdict(
    name: str,
    scaled: pd.DataFrame,
    topics: Mapping[str, Topic],
    refitted: pd.DataFrame,
    about: Mapping[str, Topic | None],
) -> str:
    """One quantity's sentence. `scaled` has a row a prior, and `refitted` a row an alternative."""
    usable = refitted[refitted["converged"] | (refitted.index == AS_FITTED)]
    medians = usable["median"]
    by_scaling = scaled.loc[scaled["sensitive"], "change"].abs().sort_values(ascending=False)
    by_refit = usable.loc[usable["sensitive"], "change"].abs().sort_values(ascending=False)
    subject = f"{capitalised(_subject(name))}, {figure(name, medians[AS_FITTED])},"

    if by_scaling.empty and by_refit.empty:
        if len(usable) > 1:
            low, high = figure(name, medians.min()), figure(name, medians.max())
            return (
                f"{subject} does not rest on any prior that was tried: its median stays from "
                f"{low} to {high} over the refits."
            )
        if scaled.empty:
            return f"{subject} could not be tested against any prior."
        return f"{subject} does not rest on any prior that power scaling can test."

    causes = [*(about[x] for x in by_refit.index), *map(topics.get, by_scaling.index)]
    named = list(dict.fromkeys(filter(None, causes)))
    narrowed = {x.name for x in named if x.one_class}  # "survival" then adds nothing
    named = [cause for cause in named if cause.one_class or cause.name not in narrowed]
    text = f"{subject} rests on the " + (f"prior for {named[0]}" if named else "choice of priors")
    if len(named) > 1:
        text += f", and also on {'that' if len(named) == 2 else 'those'} for {joined(named[1:], 3)}"
    if not by_refit.empty:
        return f"{text}: over the refits its median runs {_range(name, medians)}."
    return f"{text}: {movement(by_scaling.iloc[0])}."


def verdicts(
    power: pd.DataFrame,
    topics: Mapping[str, Topic],
    refits: pd.DataFrame,
    about: Mapping[str, Topic | None],
) -> Iterator[str]:
    """For each of a fit's answers, what it rests on."""
    for quantity in refits.index.unique("quantity"):
        scaled, refitted = (
            table[table.index.get_level_values("quantity") == quantity].droplevel("quantity")
            for table in (power, refits)
        )
        yield _verdict(quantity, scaled, topics, refitted, about)


def reservations(refits: pd.DataFrame, not_scaled: Mapping[str, str]) -> Iterator[str]:
    """What the verdicts leave out."""
    lead = refits.index.unique("quantity")[0]
    totals, what = refits.xs(lead, level="quantity"), "total" if lead == "N_super" else "survival"
    unsettled = totals.loc[~totals["converged"], "median"]
    if AS_FITTED in unsettled:
        where = either("fit.diagnostics()", "its warnings")
        yield f"The fit itself has not converged, so all of this is rough: see {where}."
    if len(unsettled := unsettled.drop(AS_FITTED, errors="ignore")):
        which = joined(f"{x!r} ({what} near {figure(lead, y)})" for x, y in unsettled.items())
        yield f"Left out above, as the chains did not converge: {which}. Try more draws."
    blind = [name for name, why in not_scaled.items() if why != LOWER_LEVEL]
    if len(totals) == 1 and blind:
        yield f"Power scaling cannot test {joined(blind)}; refitting can."
