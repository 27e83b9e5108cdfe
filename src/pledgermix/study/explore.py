"""Fit every structure that some lists of effects allow, and rank them."""

import contextlib
import hashlib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pledgermix._files import PathLike
from pledgermix._version import __version__
from pledgermix._wording import either, for_the_shell, option, probability, yes_or_no
from pledgermix.comparison import ranking
from pledgermix.comparison.candidates import check_alike
from pledgermix.data import CaptureData
from pledgermix.data.labels import spells_whole_numbers
from pledgermix.errors import DataError, FitWarning, SpecError
from pledgermix.fit.run import fit_once, seed_of
from pledgermix.model.dispersion import checked_dispersion
from pledgermix.model.layout import ruling_out
from pledgermix.model.model import Model, checked_M
from pledgermix.notation import Effect, Spec, parse
from pledgermix.priors.presets import DEFAULT, Priors, as_priors
from pledgermix.study import effort, store
from pledgermix.study.cases import design_of
from pledgermix.study.engine import Outcome, Task, run_tasks
from pledgermix.study.search import Effects, specs_for

__all__ = ["explore"]

_PILOTS = 3


def _file(folder: PathLike, name: str) -> Path:
    """Where a spec's fit is saved. The spec itself may hold signs that no file name can."""
    digest = hashlib.sha256(name.encode()).hexdigest()[:16]
    return Path(folder).expanduser().absolute() / "fits" / f"{digest}.nc"


def _model(spec: str | Spec, data: CaptureData, impossible: Any = None, **options: Any) -> Model:
    return Model(ruling_out(parse(spec), impossible), data, **options)


def _fit_and_score(name: str, data: CaptureData, for_model: dict, shell: bool, *how: Any) -> dict:
    with for_the_shell(shell):
        return effort.scored(_model(name, data, **for_model), *how)


def _richness(spec: Spec) -> tuple[int, int]:
    """How many series over time a model has, and then how many other parameters."""
    G, effects = spec.n_classes, spec.effects.values()
    levels = [len(set(effect.level_map(G))) for effect in effects]
    series = (n if e.kind == "txh" else e.has_time for n, e in zip(levels, effects, strict=True))
    further = sum(len(e.covariates) + len(e.terms) for e in effects)
    return sum(series), sum(levels) + further + G + bool(spec.delta)


def _pilot(specs: list[Spec], data: CaptureData, for_model: dict, seed: int) -> float:
    """ĉ, from a short run of the richest model that fits, or failing that of the richest."""
    estimates = []
    for spec in sorted(specs, key=_richness, reverse=True):
        with contextlib.suppress(DataError, SpecError):  # its own row will give the error
            model = _model(spec, data, **for_model, dispersion=1)
            found = fit_once(model, 250, 250, 2, seed, False, {}).diagnostics()
            if "misfit" not in found.codes:
                return found.dispersion
            estimates.append(found.dispersion)
        if len(estimates) == _PILOTS:
            break
    return estimates[0] if estimates else 1.0


def _scores(outcomes: Mapping[str, Outcome]) -> dict[str, Any]:
    return {name: outcome.value for name, outcome in outcomes.items() if outcome.error is None}


def _table(specs: list[Spec], outcomes: Mapping[str, Outcome], dispersion: float) -> pd.DataFrame:
    scores, names = _scores(outcomes), [str(spec) for spec in specs]
    empty = pd.DataFrame(columns=ranking.COLUMNS, dtype=float)
    ranked = ranking.rank(scores, dispersion) if scores else empty
    notes = pd.DataFrame(
        {
            "alias": [spec.alias or "" for spec in specs],
            "n_classes": [spec.n_classes for spec in specs],
            "problems": [scores.get(name, {}).get("problems", "") for name in names],
            "error": [outcomes[name].error or "" for name in names],
            "full_run": [name in scores and "first_look" not in scores[name] for name in names],
        },
        index=names,
    )
    order = [*ranked.index, *(name for name in notes.index if name not in scores)]
    table = ranked.reindex(pd.Index(order, name="model")).join(notes)
    return table.assign(ok=table["ok"].eq(True), weight=table["weight"].fillna(0.0))


def _design(data: CaptureData, for_model: dict, for_fit: dict, **rest: Any) -> dict[str, Any]:
    """All that a stored score depends on, but for its spec."""
    table = data.covariates
    covariates = None if table is None else hashlib.sha256(table.to_csv().encode()).hexdigest()
    settings = {
        key: value if isinstance(value, int | float | str) else repr(value)
        for key, value in for_fit.items()
        if key != "cores"
    }
    model = {key: str(value) for key, value in for_model.items()}
    found = {"data": data.fingerprint, "covariates": covariates, "model": model, "fit": settings}
    if text := [x for x, own in pd.DataFrame(table).items() if spells_whole_numbers(own)]:
        rest["text_covariates"] = text  # which the digest cannot tell from numbers
    return found | rest | {"version": __version__}


def explore(
    data: CaptureData,
    *,
    rho: Effects | None = "txh",
    phi: Effects = (".", "h"),
    p: Effects = ("t", "t+h"),
    n_classes: int | Iterable[int] = (1, 2, 3),
    delta: bool | int | Iterable[bool | int] = False,
    gamma: Effects | Iterable[str | Effect | None] | None = "auto",
    also: str | Spec | Iterable[str | Spec] = (),
    priors: str | Mapping[str, Any] | Priors | None = None,
    time_unit: str = "year",
    M: int | None = None,
    dispersion: Any = None,
    prob: float = 0.95,
    random_seed: Any = None,
    n_jobs: int = -1,
    client: Any = None,
    folder: PathLike | None = None,
    save_fits: bool | str = False,
    progressbar: bool = True,
    move: Effects | None = "auto",
    impossible: Sequence[Sequence[str]] | None = None,
    **fit_kwargs: Any,
) -> pd.DataFrame:
    """Fit every valid combination of some effects and class counts, and rank them by LOO.

    Combinations that spell the same model are fitted once, and those that are no model, such as
    two classes that nothing tells apart, are passed over. A worker holds one fit at a time.

    Every model gets a short run. Those that can affect the conclusion then get a full one if that
    was not enough, and so does the model that `conclude` would describe. With any of `fit_kwargs`,
    or with ``save_fits=True``, every model is run in full.

    Parameters
    ----------
    data : CaptureData
        The capture histories, as `read_captures` returns them.
    rho, phi, p : str or list of str
        Effects to try: ".", "t", "h", "h2", "t+h", "txh", "t+cov(effort)", ... A closed study
        has only `p`. ``rho=None`` asks for conditional fits, and by default tries their usual ones.
    n_classes : int or list of int
        The numbers of classes to try.
    delta : bool, int or list
        ``[False, True]`` tries each model without and with ``+delta``. A number names the class.
    gamma : str, None or list
        Effects on temporary emigration, where None is a model without it. "auto" tries each model
        of a robust design without and with it.
    also : str, Spec or list
        Further models. With the lists left as they are, the search has RPT and ``p_t+i`` anyway,
        and leaves out classes that differ only in entry.
    priors, time_unit, M
        As for `Model`. A `folder` that was begun when "smooth" was the default goes on under it.
    dispersion : float or "auto", optional
        As for `Model`, but one ĉ serves all models. "auto" takes it from a short run of the richest
        model that fits. It is returned as ``attrs["dispersion"]``.
    prob : float
        The probability in the highest-density interval of N_super.
    random_seed : int, optional
        Given to every fit, so `Model.fit` with this seed and ĉ repeats any full run. Without one, a
        seed is drawn, or taken from `folder`. It is returned as ``attrs["random_seed"]``.
    n_jobs : int
        The number of worker processes. -1 is one a core.
    client : dask.distributed.Client, optional
        Run on its cluster instead.
    folder : path, optional
        Keep each score here. A later call fits only the models that are missing or failed.
    save_fits : bool or "full"
        Save the fits in `folder` too, and give their paths in a column `file`. "full" saves only
        those that get a full run anyway.
    progressbar : bool
        Whether to show how many fits have finished.
    move : str, None or list
        Effects on movement. "auto" adds it to every model if the data have sites or states, and
        None pools those.
    impossible : list of (str, str), optional
        The moves that cannot happen, as for `Movement`.
    **fit_kwargs
        As for `Model.fit`: `draws`, `tune`, `chains`, `target_accept`, ...

    Returns
    -------
    DataFrame
        The table of `compare`, indexed by spec, with the paper's `alias`, `n_classes`, the
        diagnostics' `problems`, and whether a model had a `full_run`. Models that could not be
        fitted come last, each with its `error`.

    Warns
    -----
    FitWarning
        As `compare` does, and if a model could not be fitted.

    Examples
    --------
    Try one class and two, with survival that is shared or differs between them. Without any
    lists, ``pmx.explore(data)`` tries nine models.

    >>> table = pmx.explore(data, phi=[".", "h"], p="t+h", n_classes=[1, 2], random_seed=1)
    >>> sorted(table["alias"])
    ['M1', 'M2', 'M8']
    >>> print(pmx.conclude(table))
    """
    if not isinstance(data, CaptureData):
        raise DataError(f"explore needs a CaptureData, from read_captures, not {type(data)}.")
    probability("prob", prob)
    if not (isinstance(save_fits, str) and save_fits == "full"):
        save_fits = bool(yes_or_no("save_fits", save_fits, "Name the place with folder=."))
    if save_fits and folder is None:
        raise ValueError("save_fits needs a folder to save them in.")
    data.lags(time_unit)  # refuses an unknown unit
    extra = [also] if isinstance(also, str | Spec) else also
    specs = specs_for(data, (rho, phi, p, n_classes, delta), gamma, move)
    specs = list(dict.fromkeys([*specs, *map(parse, extra)]))
    check_alike({str(spec): (spec.conditional, spec.has_states) for spec in specs})
    ruling_out(specs[0], impossible)  # which refuses what is no list of moves
    stored = store.design_in(folder)
    seed = seed_of(stored.get("fit", {}).get("random_seed") if random_seed is None else random_seed)
    M = None if M is None else checked_M(M, data)
    was_smooth = str(stored.get("model", {}).get("priors")).startswith("smooth")
    priors = as_priors(priors, "smooth" if was_smooth else DEFAULT)
    for_model = {"priors": priors, "time_unit": time_unit, "M": M}
    for_model |= {"impossible": impossible} if impossible else {}
    dispersion = checked_dispersion(dispersion, priors)
    alone = n_jobs == 1 and client is None
    for_fit = ({} if alone else {"cores": 1}) | fit_kwargs | {"random_seed": seed}

    design = _design(data, for_model, for_fit, prob=prob, save_fits=save_fits)
    design |= {} if dispersion == checked_dispersion(None, priors) else {"dispersion": dispersion}
    design |= design_of(data, [effect for spec in specs for effect in spec.effects.values()])
    run = partial(run_tasks, client=client, folder=folder, design=design, progressbar=progressbar)
    if dispersion == "auto":
        task = Task("dispersion", partial(_pilot, specs, data, for_model, seed))
        [pilot] = run([task], n_jobs=1, description="Estimating c-hat")
        if pilot.error:
            raise DataError(
                f"ĉ could not be estimated. {pilot.error} Give {option('dispersion', 1)}."
            )
        dispersion = pilot.value

    def fitted(names: list[str], brief: bool, suffix: str = "") -> dict[str, Outcome]:
        shared = (data, for_model | {"dispersion": dispersion}, either(False, True), for_fit, prob)
        tasks = [
            Task(x + suffix, partial(_fit_and_score, x, *shared, file_of(x, brief), brief))
            for x in names
        ]
        label = "A first look" if brief else "Fitting"
        return dict(zip(names, run(tasks, n_jobs=n_jobs, description=label), strict=True))

    def file_of(name: str, brief: bool = False) -> Path | None:
        return _file(folder, name) if folder and save_fits and not brief else None

    specs.sort(key=lambda spec: -spec.n_classes)  # the slow ones first, to keep every worker busy
    brief = fit_kwargs.keys() <= {"cores"} and save_fits is not True and len(specs) > 1
    outcomes = fitted([str(spec) for spec in specs], brief)
    table = _table(specs, outcomes, dispersion)
    while owed := effort.owed_a_full_run(table, _scores(outcomes)):
        outcomes |= fitted(owed, False, " in full")
        table = _table(specs, outcomes, dispersion)
    ranking.record(table, _scores(outcomes), data, prob=prob, dispersion=dispersion)
    failed = table["error"] != ""
    if save_fits:
        table["file"] = pd.Series({x: str(file_of(x)) for x in table.index[table["full_run"]]})
    table.attrs["random_seed"] = seed
    if failed.any():
        warnings.warn(
            f"{failed.sum()} of {len(table)} models could not be fitted: see the column 'error'. "
            f"The first was {failed.idxmax()}. {table['error'][failed].iloc[0]}",
            FitWarning,
            stacklevel=2,
        )
    ranking.warn_if_unsafe(table.index[~table["ok"] & ~failed], "The column 'problems'")
    ranking.warn_if_rough(table)
    return table
