"""`Study`: scenarios × replicates × models."""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from pledgermix._files import PathLike
from pledgermix._printing import printed
from pledgermix._version import __version__
from pledgermix._wording import suggestion, whole_number
from pledgermix.components.base import WithEffect
from pledgermix.errors import DataError, FitWarning, SpecError
from pledgermix.fit.run import SETTLING, fit_once
from pledgermix.priors.presets import DEFAULT
from pledgermix.study import store
from pledgermix.study.cases import Case, cases_of, digest
from pledgermix.study.contenders import Contender, contenders_of
from pledgermix.study.engine import Task, run_tasks, task_seed
from pledgermix.study.measures import score
from pledgermix.study.results import CRITERIA, StudyResults, key_of, load_study, plan


def _fit_and_score(
    case: Case, contender: Contender, seed: int, settings: dict[str, Any]
) -> dict[str, Any]:
    if case.data is None:
        raise DataError(case.error)
    model, target = contender.build(case.data, case.target.time_unit), case.target
    sizes = (settings["draws"], settings["tune"], settings["chains"], seed, False)
    options: dict[str, Any] = {"cores": 1}
    if settings["target_accept"] is not None:
        options["target_accept"] = settings["target_accept"]
    fit = fit_once(model, *sizes, options, rules=SETTLING)
    if model.priors.survival_per == "time_unit":  # beta_phi is then an effect on another logit
        values = {name: value for name, value in target.values.items() if name != "beta_phi"}
        target = dataclasses.replace(target, values=values)
    return score(fit, target, settings["prob"], tuple(settings["criteria"]))


def _described(models: Mapping[str, Contender]) -> Any:
    return store.as_stored({name: model.describe() for name, model in models.items()})


class Study:
    """A plan to fit every model to every data set of every scenario.

    The data sets are simulated here, once, so all models meet the same ones.

    Parameters
    ----------
    scenarios : mapping
        By name, one of:

        - a `Scenario`, a `Model` (its prior) or a `Fit` (its posterior) to simulate from;
        - a function that takes ``random_seed=`` and returns ``data, truth``;
        - a list of data sets, each a `CaptureData` or a pair ``(data, truth)``.

        A truth is a `Truth`, a true N_super, or a mapping with any of `N_super`, `expected_N`,
        `time_unit`, `class_names`, `classes` (a name for each seen animal) and true parameters.
    models : list of specs, or mapping
        By name, a spec, a list of blocks, or a mapping with `spec` and any of `priors`,
        `extra_rows` and `dispersion`. Each is fitted in the time unit of the truth.
    replicates : int, optional
        Data sets in each scenario. By default 50 are simulated, and all that are supplied count.
    priors : str, mapping or Priors
        For the models that have none of their own. The default is that of `Model`, except that a
        folder which was begun when "smooth" was the default goes on under it.
    dispersion : float or "auto", optional
        As for `Model`. With "auto", each fit estimates its own.
    extra_rows : int, optional
        Fit with M = D + `extra_rows`. By default M is chosen and raised, as by `Model.fit`.
    draws, tune, chains : int
    target_accept : float, optional
    prob : float
        The probability in each interval.
    criteria : list of str
        Any of "loo", "waic", "conditional_waic" and the slower "conditional_waic_by_cell".
    random_seed : int
        With the names of the scenarios and models, it fixes every data set and every fit.

    Examples
    --------
    >>> study = Study({"short": paper_scenario(10)}, ["RPT", "M1"], replicates=20)
    >>> study.run("my-study").summary()
    """

    def __init__(
        self,
        scenarios: Mapping[Any, Any],
        models: Any,
        *,
        replicates: int | None = None,
        priors: Any = None,
        dispersion: Any = None,
        extra_rows: int | None = None,
        draws: int = 500,
        tune: int = 300,
        chains: int = 2,
        target_accept: float | None = None,
        prob: float = 0.95,
        criteria: Iterable[str] = ("loo", "waic", "conditional_waic"),
        random_seed: int = 0,
    ) -> None:
        if not isinstance(scenarios, Mapping) or not scenarios:
            raise DataError("scenarios must map names to scenarios, as in {'yearly': scenario}.")
        if len({str(name) for name in scenarios}) < len(scenarios):
            raise DataError("Two scenarios have the same name when written as text. Rename one.")
        which = {criteria} if isinstance(criteria, str) else set(criteria)
        for name in which - set(CRITERIA):
            raise ValueError(f"There is no criterion {name!r}. {suggestion(name, CRITERIA)}")
        for name, value in (("prob", prob), ("target_accept", target_accept)):
            if value is not None and not (isinstance(value, float) and 0 < value < 1):
                raise ValueError(f"{name} must lie between 0 and 1, such as 0.95, not {value!r}.")
        seed = whole_number("random_seed", random_seed, 0)
        self._settings: dict[str, Any] = {
            "draws": whole_number("draws", draws, 25),
            "tune": whole_number("tune", tune, 0),
            "chains": whole_number("chains", chains, 1),
            "target_accept": target_accept,
            "prob": prob,
            "criteria": sorted(which),
            "random_seed": seed,
        }
        shared = {"priors": priors, "extra_rows": extra_rows, "dispersion": dispersion}
        self._models = contenders_of(models, shared, DEFAULT)
        self._earlier_models = contenders_of(models, shared, "smooth")
        replicates = None if replicates is None else whole_number("replicates", replicates, 1)
        self._cases = {
            str(name): cases_of(str(name), source, replicates, seed)
            for name, source in scenarios.items()
        }
        blocks = [block for model in self._models.values() for block in model.blocks]
        effects = [block.effect for block in blocks if isinstance(block, WithEffect)]
        self._design = {
            "kind": "study",
            "pledgermix": __version__,
            "settings": self._settings,
            "models": _described(self._models),
            "scenarios": {
                name: {"replicates": len(cases), "data": digest(cases, effects)}
                for name, cases in self._cases.items()
            },
        }

    def _task(self, scenario: str, replicate: int, model: str, models: Mapping) -> Task:
        seed = task_seed(self._settings["random_seed"], "fit", scenario, replicate, model)
        arguments = (self._cases[scenario][replicate - 1], models[model], seed)
        key = key_of(scenario, replicate, model)
        return Task(key, partial(_fit_and_score, *arguments, self._settings))

    def run(
        self,
        folder: PathLike | None = None,
        *,
        n_jobs: int = -1,
        client: Any = None,
        only: Iterable[str] | None = None,
        progressbar: bool = True,
    ) -> StudyResults:
        """Do the fits, one replicate of every scenario at a time, and return their results.

        Fits that fail or do not converge stay in the results, and a `FitWarning` counts them.

        Parameters
        ----------
        folder : path, optional
            Each result is stored here as it finishes. The same call then goes on from where a
            killed one stopped, and tries failed fits again.
        n_jobs : int
            Worker processes on this machine. -1 is one a core.
        client : dask.distributed.Client, optional
            Run on its cluster instead. Give each worker one thread.
        only : list of str, optional
            Fit only these models for now.
        progressbar : bool

        Raises
        ------
        DataError
            If `folder` holds the results of a different design, or other files.
        """
        names = list(self._models if only is None else [only] if isinstance(only, str) else only)
        for name in set(names) - self._models.keys():
            raise SpecError(f"The study has no model {name!r}. {suggestion(name, self._models)}")
        models, design = self._models, self._design
        if store.design_in(folder).get("models") == (earlier := _described(self._earlier_models)):
            models, design = self._earlier_models, design | {"models": earlier}
        cells = sorted(plan(design), key=lambda cell: cell[1])
        tasks = [self._task(*cell, models) for cell in cells if cell[2] in names]
        workers: dict[str, Any] = {"n_jobs": n_jobs, "client": client}
        outcomes = run_tasks(
            tasks, folder=folder, design=design, progressbar=progressbar, **workers
        )
        if folder is None:
            records = {outcome.key: outcome._asdict() for outcome in outcomes}
            results = StudyResults(store.as_stored(self._design), records)
        else:
            results = load_study(folder)
        for problem in results.problems:
            warnings.warn(problem, FitWarning, stacklevel=2)
        return results

    def __len__(self) -> int:
        return len(self._models) * sum(map(len, self._cases.values()))

    @printed
    def __repr__(self) -> str:
        scenarios, models = (", ".join(names) for names in (self._cases, self._models))
        return f"<Study of {len(self):,} fits: {models} on {scenarios}>"
