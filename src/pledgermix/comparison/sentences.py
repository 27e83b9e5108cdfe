"""A conclusion in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from pledgermix._wording import count, joined

if TYPE_CHECKING:
    from pledgermix.comparison.conclusion import Conclusion

#: The estimate is called likely to be low if the typical model that fits gives this many times it.
_HIGHER = 1.1


def _flagged(rows: pd.DataFrame, column: str) -> pd.Series:
    """A column that a table from an earlier release lacks."""
    return rows[column].eq(True) if column in rows else pd.Series(False, rows.index)


def short_name(conclusion: "Conclusion", name: Any) -> str:
    """The paper's name for a model, if the table has one."""
    alias = conclusion.table["alias"].at[name] if "alias" in conclusion.table else None
    return alias if isinstance(alias, str) and alias else str(name)


def _upper(c: "Conclusion", own: pd.DataFrame) -> Iterator[str]:
    if _flagged(own, "unbounded").all():
        yield (
            "The data set no useful upper limit, even under that model, so report the lower limit "
            f"alone. Its estimate, and the upper limit of {c.upper:,.0f}, rest on the priors."
        )
    elif c.upper < c.upper_unassumed:
        yield (
            f"There were at most {c.upper:,.0f}, unless some kind of animal has less than a 1 in "
            f"{1 / c.least_seen:.3g} chance of being seen during the study. Without that "
            f"assumption the models allow up to {c.upper_unassumed:,.0f}."
        )
    else:
        yield f"There were at most {c.upper:,.0f}, under any of the models that fit."


def _why_low(c: "Conclusion", kept: pd.DataFrame, own: pd.DataFrame) -> Iterator[str]:
    if (typical := kept["N_super"].median()) > _HIGHER * c.estimate:
        yield f"half of the models that fit give {typical:,.0f} or more"
    if _flagged(kept, "unbounded").any():
        yield "the data leave room for animals that are hardly ever seen"
    if "study" in c.table.attrs and c.estimate > 2 * c.table.attrs["study"]["seen"]:
        yield "most animals were never seen, so differences between them would go unnoticed"


def sentences(c: "Conclusion", prob: float) -> Iterator[str]:
    """The figures first, then what they rest on."""
    fitted = c.table.dropna(subset="elpd_diff")
    kept = c.table[c.table["kept"]]
    own = kept[[name == c.model for name in kept.index]]
    study = c.table.attrs.get("study")
    seen = f", of which {study['seen']:,} were seen" if study else ""
    yield f"At least {c.lower:,.0f} animals used the site during the study{seen}."
    yield f"The most cautious model that fits, {short_name(c, c.model)}, gives {c.estimate:,.0f}."
    yield from _upper(c, own)
    if reasons := ", and ".join(_why_low(c, kept, own)):
        yield f"The estimate is likely to be low: {reasons}."
    elif len(kept) > 1:
        yield "As the lowest of several estimates, it is more often a little low than high."
    if len(fitted) == 1:
        yield "Only one model was tried, so this range does not allow for the choice of model."
    else:
        others = joined(short_name(c, name) for name in c.models)
        whose = (
            f"intervals of the {len(kept):,} models" if len(kept) > 1 else "interval of the model"
        )
        yield (
            f"These limits span the {100 * prob:g}% {whose} that predicted best, of "
            f"{len(fitted)} tried: {others}."
        )
    if "dispersion" in kept and (dispersion := kept["dispersion"].max()) > 1:
        yield f"All allow for dependence between animals, with ĉ = {dispersion:.2g}."
    if _flagged(kept, "misfit").all():
        yield "None of them reproduces the data, so the truth may lie outside. Try other models."
    elif _flagged(own, "misfit").all():
        yield "The cautious model does not reproduce the data, so trust the range more than it."
    if "ok" in own and not (_flagged(own, "ok") | _flagged(own, "unbounded")).all():
        yield "The cautious model failed its diagnostics. Fit it alone and follow their advice."
    if missing := len(c.table) - len(fitted):
        yield f"{count(missing, 'model')} could not be fitted, and had no say."
