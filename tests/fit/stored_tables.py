"""The tables of a fit as plain data. fixtures/tables.json holds those that each release gave."""

import warnings

import pandas as pd

import pledgermix as pmx

QUESTIONS = {
    "summary": lambda fit: fit.summary(),
    "abundance": lambda fit: fit.abundance("occasion", classes=True),
    "total": lambda fit: fit.abundance(marked=0.8, marked_sd=0.05),
    "on site": lambda fit: fit.abundance("occasion", measure="on_site"),
    "gross": lambda fit: fit.abundance(measure="gross"),
    "by sex": lambda fit: fit.abundance("occasion", trait="sex"),
    "by size": lambda fit: fit.abundance(trait="size"),
    "unseen": lambda fit: fit.unseen(),
    "membership": lambda fit: fit.membership(),
    "survival": lambda fit: fit.survival(),
    "stay": lambda fit: fit.stay(),
    "effects": lambda fit: fit.effects(),
    "trend": lambda fit: fit.trend(classes=True),
    "growth": lambda fit: fit.growth(),
    "arrivals": lambda fit: fit.arrivals("auto"),
    "forecast": lambda fit: fit.forecast(
        [fit.data.times[-1] + (fit.data.times[-1] - fit.data.times[-3])]
    ),
    "priors": lambda fit: fit.structure.table(),
    "log-likelihood": lambda fit: pd.DataFrame(fit.idata["log_likelihood"]["y"].values[0, :2]),
}


def tables_of(fit):
    """Each table's labels and values, or None for a question that the fit refuses."""
    found = {}
    for name, ask in QUESTIONS.items():
        try:
            with warnings.catch_warnings(action="ignore", category=pmx.FitWarning):
                table = ask(fit)
        except (pmx.SpecError, pmx.DataError):
            found[name] = None
            continue
        labels = [str(table.columns.name), *map(str, table.columns), *map(str, table.index)]
        words = table.select_dtypes(exclude="number").to_numpy().ravel().tolist()
        numbers = table.select_dtypes("number").to_numpy(float).ravel().tolist()
        found[name] = {"words": labels + words, "numbers": [float(f"{x:.12g}") for x in numbers]}
    return found
