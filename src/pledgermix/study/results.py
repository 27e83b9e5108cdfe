"""The tables of a study."""

import html
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._files import PathLike, write_csv
from pledgermix._printing import Sentences, printed
from pledgermix._wording import whole_number, yes_or_no
from pledgermix.errors import DataError
from pledgermix.study import store

if TYPE_CHECKING:
    from pledgermix.plots.canvas import Panels

CRITERIA = ("loo", "waic", "conditional_waic", "conditional_waic_by_cell")
_CELL, _GROUP = ["scenario", "replicate", "model"], ["scenario", "model"]
_OF_FIT = ["D", "M", "expected_N", "r_hat", "ess_bulk", "divergent", *CRITERIA]
_OF_FIT += ["overlap", "auc", "accuracy", "seconds", "dispersion"]
_OF_ESTIMATE = ["truth", "median", "hdi_lower", "hdi_upper", "eti_lower", "eti_upper"]
_OF_ESTIMATE += ["below_truth", "r_hat", "ess_bulk"]


def key_of(scenario: str, replicate: int, model: str) -> str:
    """The key of one fit's task."""
    return json.dumps([scenario, replicate, model])


def plan(design: Mapping[str, Any]) -> list[tuple[str, int, str]]:
    """Every (scenario, replicate, model) of a design."""
    return [
        (scenario, replicate, model)
        for scenario, about in design["scenarios"].items()
        for replicate in range(1, about["replicates"] + 1)
        for model in design["models"]
    ]


def _status(record: Mapping[str, Any] | None) -> str:
    if record is None:
        return "pending"
    if record["error"] is not None:
        return "failed"
    return "ok" if record["value"]["converged"] else "unconverged"


class StudyResults:
    """What a study found. `Study.run` and `load_study` make one.

    Attributes
    ----------
    fits : DataFrame
        A row for every planned fit. Its `status` is "ok", "unconverged", "failed" (see `error`)
        or "pending". `at_M` says that the posterior presses against M. The criteria are on the
        deviance scale, where lower is better, and `seconds` is processor time.
    estimates : DataFrame
        A row for each fit and parameter: the `truth`, the `median`, the highest-density and
        equal-tailed intervals, and the posterior probability `below_truth`.
    design : dict
        The settings, the models and a fingerprint of each scenario's data.
    """

    def __init__(self, design: dict[str, Any], records: Mapping[str, Mapping[str, Any]]) -> None:
        self.design, self._records = design, records
        fits, estimates = [], []
        for cell in plan(design):
            record = records.get(key_of(*cell))
            labels = dict(zip(_CELL, cell, strict=True)) | {"status": _status(record)}
            value: dict[str, Any] = (record or {}).get("value") or {}
            value = value and {"dispersion": 1.0} | value  # which an earlier release left unsaid
            fits.append(dict(record or {}) | value | labels | {"at_M": value.get("at_M", False)})
            estimates += [labels | row for row in value.get("estimates", ())]
        self.fits = self._frame(fits, ["status", "at_M"], _OF_FIT)
        self.fits["error"] = pd.Series([row.get("error") for row in fits], dtype="str")
        self.estimates = self._frame(estimates, ["status", "parameter"], _OF_ESTIMATE)

    def _frame(self, rows: list[dict], labels: list[str], numbers: list[str]) -> pd.DataFrame:
        types: dict[str, Any] = dict.fromkeys(numbers, float)
        types |= {name: pd.CategoricalDtype(list(self.design[f"{name}s"])) for name in _GROUP}
        return pd.DataFrame(rows, columns=_CELL + labels + numbers).astype(types)

    def select(
        self,
        *,
        scenarios: Iterable[str] | None = None,
        models: Iterable[str] | None = None,
        replicates: int | None = None,
    ) -> "StudyResults":
        """The results of some scenarios, some models, or the first so many replicates.

        Wins are then counted among these models alone.
        """
        design = dict(self.design)
        if replicates is not None:
            replicates = whole_number("replicates", replicates, 1, DataError)
            design["scenarios"] = {
                name: about | {"replicates": min(about["replicates"], replicates)}
                for name, about in design["scenarios"].items()
            }
        for part, wanted in (("scenarios", scenarios), ("models", models)):
            if wanted is not None:
                names = [wanted] if isinstance(wanted, str) else [str(name) for name in wanted]
                if not names or set(names) - design[part].keys():
                    raise DataError(f"Choose {part} from {list(design[part])}, not {names}.")
                design[part] = {name: design[part][name] for name in names}
        return StudyResults(design, self._records)

    @property
    def problems(self) -> tuple[str, ...]:
        """A sentence for each kind of trouble among the fits."""
        fits, found = self.fits, []
        status = fits["status"]
        n = f"of {(status != 'pending').sum():,} fits"
        if failed := (status == "failed").sum():
            first = fits["error"].dropna().iloc[0]
            found.append(f"{failed:,} {n} failed, and add nothing to the measures. First: {first}")
        if unconverged := (status == "unconverged").sum():
            found.append(
                f"{unconverged:,} {n} did not converge. They count in the measures all the same; "
                "raise draws and tune to have fewer."
            )
        if at_M := fits["at_M"].sum():
            found.append(f"{at_M:,} {n} press against M, which then sets their upper limit.")
        return tuple(map(Sentences, found))

    def errors(self, parameter: str = "N_super", *, interval: str = "hdi") -> pd.DataFrame:
        """For each fit, the median's `error`, the interval's `width` and whether it `covers`.

        `relative_error` and `relative_width` are divided by the expected N_super, as in the
        paper, and for any other parameter by its true size. `interval` is "hdi" or "eti".
        """
        if interval not in ("hdi", "eti"):
            raise ValueError(f"interval is 'hdi' or 'eti' (equal-tailed), not {interval!r}.")
        known = list(self.estimates["parameter"].unique())
        elements = [name for name in known if name.startswith(f"{parameter}[")]
        if parameter not in ("N_super", *known) and not elements:
            raise DataError(f"No fit has {parameter!r}. Choose from {', '.join(known[:30])}.")
        rows = self.estimates[self.estimates["parameter"].isin([parameter, *elements])]
        rows = rows.merge(self.fits[[*_CELL, "expected_N"]], on=_CELL)
        truth, lower, upper = rows["truth"], rows[f"{interval}_lower"], rows[f"{interval}_upper"]
        scale = (rows["expected_N"] if parameter == "N_super" else truth.abs()).replace(0, np.nan)
        return rows[[*_CELL, "status", *["parameter"] * bool(elements)]].assign(
            error=rows["median"] - truth,
            width=upper - lower,
            covers=truth.between(lower, upper).astype(float).where(truth.notna()),
            relative_error=(rows["median"] - truth) / scale,
            relative_width=(upper - lower) / scale,
        )

    def _wins(self, criterion: str) -> pd.Series:
        """Each fit's share in the win of its data set, once every model has been tried on it."""
        fits = self.fits
        by = [fits["scenario"], fits["replicate"]]
        lowest = fits[criterion].groupby(by).transform("min")
        best = fits[criterion] == lowest
        decided = lowest.notna() & (fits["status"] != "pending").groupby(by).transform("all")
        return (best / best.groupby(by).transform("sum")).where(decided)

    def summary(self, parameter: str = "N_super", *, interval: str = "hdi") -> pd.DataFrame:
        """The measures, with a row for each scenario and model.

        Parameters
        ----------
        parameter : str
            As in `estimates`: "N_super", "delta", "phi[transient]" and so on. A bare name such
            as "phi" adds a level to the rows, with each of its classes.
        interval : {"hdi", "eti"}
            Highest-density or equal-tailed.

        Returns
        -------
        DataFrame
            - `fits` that were tried, and how many `failed`, are `unconverged` or are `at_M`;
              the number still `pending`.
            - `mae`, `bias`, `coverage` and `width`, and their relative forms (see `errors`),
              over all fits that did not fail.
            - Each criterion's median, and its `wins`: the share of data sets on which the model
              has the lowest value.
            - The mean `overlap` of the survival levels, and the median `auc` and `accuracy`.
        """
        errors = self.errors(parameter, interval=interval)
        if "parameter" in errors:
            each = {k: self._measures(own) for k, own in errors.groupby("parameter", sort=False)}
            table = pd.concat(each, names=["parameter"]).reorder_levels([*_GROUP, "parameter"])
            has = pd.MultiIndex.from_frame(errors[[*_GROUP, "parameter"]].drop_duplicates())
            return table.loc[has]
        return self._measures(errors)

    def _measures(self, errors: pd.DataFrame) -> pd.DataFrame:
        fits, status = self.fits, self.fits["status"]
        counts = {"fits": status != "pending", "failed": status == "failed"}
        counts |= {"unconverged": status == "unconverged", "at_M": fits["at_M"]}
        counts["pending"] = status == "pending"
        measures = {"mae": errors["error"].abs(), "bias": errors["error"]}
        measures |= {"coverage": errors["covers"], "width": errors["width"]}
        measures["relative_mae"] = errors["relative_error"].abs()
        measures["relative_bias"] = errors["relative_error"]
        measures["relative_width"] = errors["relative_width"]
        criteria = [name for name in CRITERIA if name in self.design["settings"]["criteria"]]
        wins = {f"{name}_wins": self._wins(name) for name in criteria}

        def grouped(rows: pd.DataFrame, columns: Mapping[str, pd.Series]) -> Any:
            return rows[_GROUP].assign(**columns).groupby(_GROUP, observed=False)

        parts = [
            grouped(fits, counts).sum(),
            grouped(errors, measures).mean(),
            grouped(fits, {name: fits[name] for name in criteria}).median(),
            grouped(fits, wins | {"overlap": fits["overlap"]}).mean(),
            grouped(fits, {name: fits[name] for name in ("auc", "accuracy")}).median(),
        ]
        return pd.concat(parts, axis=1)

    def plot_errors(
        self, parameter: str = "N_super", *, relative: bool = True, ax: "Panels" = None
    ) -> NDArray[Any]:
        """Box plots of each model's errors, as in the paper. Returns one Axes a scenario."""
        from pledgermix.study.plots import plot_errors

        return plot_errors(self, parameter, yes_or_no("relative", relative), ax)

    def to_csv(self, folder: PathLike) -> None:
        """Write `fits.csv`, `estimates.csv` and `summary.csv` into `folder`."""
        root = Path(folder).expanduser()
        root.mkdir(parents=True, exist_ok=True)
        write_csv(self.fits, root / "fits.csv", index=False)
        write_csv(self.estimates, root / "estimates.csv", index=False)
        write_csv(self.summary(self._lead), root / "summary.csv")

    @property
    def _lead(self) -> str:
        """What is shown unasked. Conditional fits have no N_super."""
        known = set(self.estimates["parameter"])
        return "phi" if known and "N_super" not in known else "N_super"

    def _overview(self) -> pd.DataFrame:
        table = self.summary(self._lead)
        shown = ["fits", "failed", "unconverged", *(["pending"] if table["pending"].any() else [])]
        shown += ["relative_mae", "relative_bias", "coverage", "relative_width", "loo_wins"]
        return table.filter(shown)

    @printed
    def __repr__(self) -> str:
        table = self._overview().to_string(float_format="{:.3f}".format)
        return "\n".join([f"Estimates of {self._lead}", table, *self.problems])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(problem)}</p>" for problem in self.problems)
        table = self._overview().to_html(float_format="{:.3f}".format)
        return f"<p>Estimates of {self._lead}</p>{table}{notes}"


def load_study(folder: PathLike) -> StudyResults:
    """Read the results that a study has stored so far. It may still be running.

    Raises
    ------
    DataError
        If `folder` holds no study, a damaged one, or one from a newer version.
    """
    design = store.read_design(folder)
    if not isinstance(design, dict) or design.get("kind") != "study":
        raise DataError(f"{folder} holds results, but not those of a Study.")
    try:
        return StudyResults(design, store.read_records(folder))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise DataError(
            f"The study in {folder} is damaged ({error!r}). Run it again in a new folder."
        ) from None
