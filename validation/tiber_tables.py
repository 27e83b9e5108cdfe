"""The tables of `tiber_models.py`, which set its runs beside the published figures."""

from itertools import pairwise

import arviz as az
import numpy as np
import pandas as pd

#: Table 3 of doi:10.1002/bimj.202200350: WAIC, and N_super with its 95% highest-density interval.
PUBLISHED = {
    "RPT": (4725.1, 311, 266, 373),
    "M1": (5108.7, 230, 216, 242),
    "M2": (4877.9, 276, 240, 307),
    "M3": (4870.3, 274, 243, 299),
    "M4": (4903.8, 271, 244, 306),
    "M5": (4844.6, 341, 287, 418),
    "M6": (4932.2, 334, 269, 441),
    "M7": (4893.1, 352, 281, 458),
    "M8": (5088.5, 356, 267, 628),
    "M9": (4801.7, 600, 467, 669),
    "M10": (4811.9, 594, 409, 664),
}
CLASSES = ("transient", "part-time", "resident")
#: RPT's medians in the paper's text. The hazard is −log of the transients' annual survival.
PUBLISHED_RPT = dict(zip(CLASSES, [174, 81, 57], strict=True))
PUBLISHED_RPT |= {"delta": 0.74, "hazard": -np.log(1.06e-8)}
AS_PUBLISHED, CHECK = "one at a time, supplement", "jointly, stated"
SAMPLERS = (AS_PUBLISHED, "one at a time, stated", "jointly, supplement", CHECK, "pledgermix")
WINDOWS = (5000, 20_000, 50_000, 100_000, 200_000)


def _markdown(title, rows):
    table = (
        pd.DataFrame.from_dict(rows, orient="index").fillna("").astype(str).reset_index(names="")
    )
    lines = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "\n".join([title, "", *(f"| {' | '.join(line)} |" for line in lines)])


def _draws(result):
    return {key: np.array(values, float) for key, values in result["draws"].items()}


def totals(results):
    rows = {}
    for name, (_, *published) in PUBLISHED.items():
        row = rows[name] = {"published": "{} ({}, {})".format(*published)}
        N = {sampler: _draws(results[name, sampler])["N_super"] for sampler in SAMPLERS}
        for sampler, draws in N.items():
            low, high = az.hdi(draws.ravel(), prob=0.95)
            row[sampler] = f"{np.median(draws):.0f} ({low:.0f}, {high:.0f}) {az.rhat(draws):.3f}"
        error = np.hypot(az.mcse(N[CHECK]), az.mcse(N["pledgermix"]))
        row["z"] = f"{(N[CHECK].mean() - N['pledgermix'].mean()) / error:+.1f}"
    title = (
        "N_super by sampler and priors: its median, 95% interval and R-hat. Above 1.01, a run has "
        "not converged.\nz is the gap between the means of the last two, in Monte Carlo errors."
    )
    return _markdown(title, rows)


def _split(draws):
    row = {key: f"{np.median(draws[key]):.3g}" for key in ("N_super", *PUBLISHED_RPT)}
    row["transients by chain"] = ", ".join(
        f"{n:.0f}" for n in np.median(draws["transient"], axis=1)
    )
    return row | {"worst R-hat": f"{max(map(az.rhat, draws.values())):.3f}"}


def split(results):
    published = {"N_super": PUBLISHED["RPT"][1], **PUBLISHED_RPT}
    rows = {"published": {key: f"{value:.3g}" for key, value in published.items()}}
    draws, sweeps = _draws(results["RPT", "long"]), np.array(results["RPT", "long"]["sweeps"])
    for start, stop in pairwise(WINDOWS):
        window = {key: x[:, (start < sweeps) & (sweeps <= stop)] for key, x in draws.items()}
        rows[f"{AS_PUBLISHED}, sweeps {start:,} to {stop:,}"] = _split(window)
    rows |= {sampler: _split(_draws(results["RPT", sampler])) for sampler in SAMPLERS[1:]}
    return _markdown("RPT's medians.", rows)


def which_waic(results):
    published = np.array([figures[0] for figures in PUBLISHED.values()])
    columns = {"published": published[:, None]}
    for sampler in (AS_PUBLISHED, CHECK):
        found = [results[name, sampler]["waic"] for name in PUBLISHED]
        for kind in found[0][0]:
            columns[f"{sampler}: {kind}"] = np.array([[x[kind] for x in runs] for runs in found])
    ours = pd.DataFrame([results[name, "pledgermix"]["waic"] for name in PUBLISHED])
    columns |= {f"pledgermix: {kind}": ours[[kind]].to_numpy() for kind in ours}
    rows = {}
    for label, values in columns.items():
        cells = (", ".join(f"{value:.0f}" for value in runs) for runs in values)
        gap = values - published[:, None]
        rows[label] = dict(zip(PUBLISHED, cells, strict=True))
        rows[label] |= {"mean gap": f"{gap.mean():+.0f}", "mean |gap|": f"{abs(gap).mean():.0f}"}
    title = (
        "WAIC given classes and states, with a term for each row or cell of the seen animals or of "
        "all M.\nThe Gibbs sampler has a figure for each pair of chains. The supplement's code "
        "sums the seen rows."
    )
    return _markdown(title, rows)


def report(results):
    """The tables, from the result of each (model, sampler)."""
    problems = {
        name: {"codes": ", ".join(results[name, "pledgermix"]["problems"])} for name in PUBLISHED
    }
    tables = [totals(results), split(results), which_waic(results)]
    return "\n\n".join([*tables, _markdown("What pledgermix's diagnostics found.", problems)])
