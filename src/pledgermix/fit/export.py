"""A fit's draws in the form that R's package posterior reads."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pledgermix.estimates import change, posterior

if TYPE_CHECKING:
    from pledgermix.fit import Fit


def draws_table(fit: "Fit", names: list[str] | None) -> pd.DataFrame:
    """A row for each draw. Elements are numbered from 1, as in ``N[2,14]``."""
    chains, draws = posterior.lead(fit).shape
    usual = [*posterior.headline(fit), *fit.process.counts]
    order = np.arange(chains * draws)
    places = {".chain": order // draws + 1, ".iteration": order % draws + 1, ".draw": order + 1}
    parts = [pd.DataFrame(places)]
    for name in dict.fromkeys(usual if names is None else names):
        values = fit.draws(name)
        cells = (",".join(str(k + 1) for k in cell) for cell in np.ndindex(values.shape[1:]))
        columns = [f"{name}[{cell}]" if cell else name for cell in cells]
        parts.append(pd.DataFrame(values.reshape(len(values), -1), columns=columns))
    if names is None and "recruitment" in fit.process.roles and not change.no_trend(fit):
        parts.append(pd.DataFrame(change.trend_draws(fit)[0], columns=["trend"]))
    return pd.concat(parts, axis=1)
