"""The coefficients of a fit: what each one means, and the rate that it leads to."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, log_expit, logit, logsumexp, softmax

from pledgermix.data.periods import over_periods
from pledgermix.errors import SpecError
from pledgermix.estimates import individuals, rates, states, summaries

if TYPE_CHECKING:
    from pledgermix.fit import Fit

_RATES = ("p", "phi", "rho", "gamma", "move", "w")


class Predictor(NamedTuple):
    """One thing that a rate depends on.

    Attributes
    ----------
    rate : {"p", "phi", "rho", "gamma", "move", "w"}
    kind : {"covariate", "trait", "trend", "response"}
    name : str
    values : Series
        Those that the model met. They are categorical, with the reference first, or numbers.
    draws : array of draws × coefficients
        One coefficient for a number, and one for each label but the reference.
    classes : tuple of str
        On `w`, the classes after the first. Each in turn has such coefficients.
    """

    rate: str
    kind: str
    name: str
    values: pd.Series
    draws: NDArray
    classes: tuple[str, ...] = ()

    @property
    def labels(self) -> list[str]:
        """The reference and then the other labels, or none for a number."""
        return list(map(str, self.values.cat.categories)) if self.values.dtype == "category" else []

    @property
    def terms(self) -> list[str]:
        """The name of each coefficient."""
        if self.kind == "response":
            return [self.name]
        terms = [f"{self.name}[{label}]" for label in self.labels[1:]] or [self.name]
        return [f"{term} on {name}" for name in self.classes for term in terms] or terms

    def by_class(self) -> dict[str, "Predictor"]:
        """One on `w`, as a predictor for each class after the first."""
        parts = zip(self.classes, np.split(self.draws, len(self.classes), axis=1), strict=True)
        return {name: self._replace(draws=draws, classes=()) for name, draws in parts}

    def shift(self, at: NDArray) -> NDArray:
        """What is added to the rate's link at these numbers, or numbers of labels: draws × K."""
        if not self.labels:
            return self.draws * (at - self.values.mean())
        effects = np.pad(self.draws, [(0, 0), (1, 0)])
        if self.kind != "response":
            effects -= effects @ self.values.value_counts(True, sort=False).to_numpy()[:, None]
        return effects[:, at]


def _at_its_times(fit: "Fit", rate: str, values: pd.Series, numeric: bool) -> pd.Series:
    """Values by occasion as `rate` meets them: at surveys, or at one end of each interval."""
    data = fit.data
    values = pd.to_numeric(values, errors="coerce").astype(float) if numeric else values
    if rate == "p":
        return values.set_axis(data.times)[fit.process.informed(data)]
    pooled = over_periods(values, data.period_index, data.surveyed).set_axis(data.period_times)
    return pooled.iloc[1:] if rate == "rho" else pooled.iloc[:-1]


def _elapsed(fit: "Fit", rate: str) -> pd.Series:
    data, lags = fit.data, rates.lags_in(fit, None)
    times = np.append(0, lags.cumsum())[data.period_index]
    if rate == "p":
        unit = fit.structure.time_unit if data.has_dates else "year"
        times = np.append(0, data.lags(unit).cumsum())
    return _at_its_times(fit, rate, pd.Series(times), numeric=True)


def _sources(fit: "Fit", rate: str, terms: list[str]) -> Iterator[tuple[str, str, pd.Series]]:
    """The kind, name and values of all that the coefficients called `terms` may belong to."""
    if fit.spec and rate != "w" and "trend" in fit.spec.effects[rate].terms:
        yield "trend", "trend", _elapsed(fit, rate)
    for name, column in pd.DataFrame(fit.data.covariates).rename(columns=str).items():
        if name in terms:
            yield "covariate", str(name), _at_its_times(fit, rate, column, numeric=True)
        elif any(term.startswith(f"{name}[") for term in terms):
            met = _at_its_times(fit, rate, column, numeric=False).dropna().astype(str)
            met = met if column.dtype == "category" else met.str.strip()
            places = {term: k for k, term in enumerate(terms)}
            order = sorted(met.unique(), key=lambda label: places.get(f"{name}[{label}]", -1))
            yield "covariate", str(name), met.astype(pd.CategoricalDtype(order))
    if strata := fit.process.strata:
        yield from (("trait", str(name), own.dropna()) for name, own in strata.traits.items())
    if "trend" in terms:
        yield "trend", "trend", _elapsed(fit, rate)


def predictors(fit: "Fit") -> list[Predictor]:
    """All that the built-in blocks give a coefficient."""
    found, posterior = [], fit.idata["posterior"].to_dataset()
    if axis := states.response(fit):
        labels = pd.Series(["before", "after"], dtype=pd.CategoricalDtype(["before", "after"]))
        draws = fit.draws("beta_b")[:, None]
        found.append(Predictor("p", "response", axis.event, labels, draws))
    for rate in _RATES:
        beta = posterior.get(f"beta_{rate}")
        if beta is None or beta.dims[2:] != (f"{rate}_covariate",):
            continue
        terms, draws = list(beta.indexes[beta.dims[2]]), fit.draws(f"beta_{rate}")
        left = set(terms)
        for source in _sources(fit, rate, terms):
            own = Predictor(rate, *source, draws, fit.class_names[1:] if rate == "w" else ())
            if left.issuperset(own.terms):
                left -= set(own.terms)
                found.append(own._replace(draws=draws[:, [terms.index(t) for t in own.terms]]))
    return found


def contrasts(fit: "Fit") -> dict[str, pd.DataFrame]:
    """The draws of the coefficients of groups and interactions, which are no `predictors`."""
    found, own = {}, {(x.rate, term) for x in predictors(fit) for term in x.terms}
    for rate in ("p", "phi"):
        if (beta := fit.idata["posterior"].get(f"beta_{rate}")) is not None and fit.spec:
            draws = pd.DataFrame(fit.draws(f"beta_{rate}"), columns=beta.indexes[beta.dims[2]])
            found[f"beta_{rate}"] = draws.loc[:, [(rate, term) not in own for term in draws]]
    return {name: draws for name, draws in found.items() if not draws.empty}


def _against(fit: "Fit", term: str) -> str:
    """What the coefficient of a group or an interaction is set against."""
    if ":" in term:
        return "beyond the separate effects"
    if (axis := states.sites(fit)) and term.startswith("state["):
        return f"against {axis.states[0]}"
    return "against later intervals" if term.startswith("tsm[") else "against the oldest"


def required(fit: "Fit") -> list[Predictor]:
    """`predictors`, of which there must be one."""
    if not (found := predictors(fit)):
        if contrasts(fit):
            raise SpecError("This model's effects are those of groups. Draw them with plot_rates.")
        raise SpecError(
            f"The model {fit.structure.name} has no coefficient. Those come from a covariate or "
            "trait, as in p_cov(sex), a trend, as in phi_trend, or a response to capture, p_b. "
            "The other parameters are in summary()."
        )
    return found


def meaning(fit: "Fit", predictor: Predictor) -> str:
    """The reference level or the unit of a predictor's coefficients."""
    if predictor.kind == "response" and (axis := states.response(fit)):
        return f"against {axis.before}"
    if predictor.kind == "trend":
        return f"per {rates.unit_of(fit)}"
    return f"against {predictor.labels[0]}" if predictor.labels else f"per unit of {predictor.name}"


def table(fit: "Fit", prob: float = 0.95) -> pd.DataFrame:
    """The coefficient of each covariate, trait, trend, response, group of states and interaction.

    Parameters
    ----------
    prob : float
        The probability in the highest-density interval.

    Returns
    -------
    DataFrame
        `median`, `hdi_lower` and `hdi_upper`, in the covariate's or trait's own units. `unit`
        names those or the reference level, and `scale` is "logit" or, for the rate of arrival,
        "log". On `phi` the logit is of survival over the stretch that its prior applies to: by
        default the mean interval. A trait on `rho` acts on the odds of a later arrival, and
        one on `w` on the odds of each class against the first.

    Raises
    ------
    SpecError
        If the model has no coefficient.

    Examples
    --------
    >>> pmx.Model("[rho, phi, p_trend]", data).fit().effects()["unit"].tolist()
    ['per year']
    """
    parts, further = [], contrasts(fit)
    for own in predictors(fit) if further else required(fit):
        parameter = "beta_b" if own.kind == "response" else f"beta_{own.rate}"
        index = pd.MultiIndex.from_product([[parameter], own.terms], names=["parameter", "term"])
        scale = "log" if is_relative(fit, own) else "logit"
        part = summaries.table(own.draws, index, prob)
        parts.append(part.assign(unit=meaning(fit, own), scale=scale))
    for parameter, draws in further.items():
        index = pd.MultiIndex.from_product(
            [[parameter], draws.columns], names=["parameter", "term"]
        )
        part = summaries.table(draws.to_numpy(), index, prob)
        parts.append(part.assign(unit=[_against(fit, str(x)) for x in draws], scale="logit"))
    return pd.concat(parts)


def is_relative(fit: "Fit", predictor: Predictor) -> bool:
    """Whether a predictor multiplies a rate of arrival or of movement, and not some odds."""
    per_head = "lambda" in fit.idata["posterior"]
    return predictor.rate == "move" or (
        predictor.rate == "rho" and (per_head or predictor.kind != "trait")
    )


def footnote(fit: "Fit") -> list[str]:
    """Lines to print under a summary, on what its coefficients and other rows stand for."""
    own = [p for p in predictors(fit) if p.kind != "response"]
    notes = dict.fromkeys(f"{p.name} is {meaning(fit, p)}" for p in own)
    lines = [f"The effect of {'; that of '.join(notes)}."] if notes else []
    return lines + individuals.notes(fit)


def _hazard(fit: "Fit", shift: NDArray) -> NDArray:
    """-log survival over one time unit."""
    lags = rates.lags_in(fit, None)
    stretch = lags.mean() if fit.structure.survival_per == "mean_interval" else 1.0
    log_phi = np.minimum(fit.draws("log_survival") / lags * stretch, -1e-300)
    level = (log_phi - np.log(-np.expm1(log_phi))).mean(axis=-1, keepdims=True)
    return -log_expit(level + shift) / stretch


class Curve(NamedTuple):
    """A rate's name, its draws × G × K at values of a predictor, and the most that it can be."""

    label: str
    draws: NDArray
    most: float = 1


def shifted(fit: "Fit", rate: str, shift: NDArray) -> NDArray:
    """Average "p", or "phi" over one time unit, with draws × 1 × K added to its logit."""
    if rate == "phi":
        return np.exp(-_hazard(fit, shift))
    share = fit.structure.share_on_site(fit.draws)
    share = np.ones(len(fit.class_names)) if share is None else share
    return share[..., None] * expit(fit.draws("mu").reshape(len(shift), -1, 1) + shift)


def _class_shares(fit: "Fit", predictor: Predictor, at: NDArray) -> Curve:
    shifts = np.stack([own.shift(at) for own in predictor.by_class().values()], axis=1)
    log_w = np.log(fit.draws("w"))[..., None] + np.pad(shifts, [(0, 0), (1, 0), (0, 0)])
    return Curve("Share in each class", softmax(log_w, axis=1))


def _detection(fit: "Fit", predictor: Predictor, shift: NDArray) -> Curve:
    naive = states.response(fit) if predictor.kind != "response" else None
    label = "Detection before capture" if naive else "Detection"
    label = "Detection after a miss" if naive and naive.after_miss else label
    if fit.structure.share_on_site(fit.draws) is None:
        label += ", if on site"
    return Curve(label, shifted(fit, "p", shift))


def curve(fit: "Fit", predictor: Predictor, at: NDArray) -> Curve:
    """A rate at values of a predictor, with all else at its average."""
    if predictor.rate == "w":
        return _class_shares(fit, predictor, at)
    shift, unit = predictor.shift(at)[:, None], rates.unit_of(fit)
    if predictor.rate == "p":
        return _detection(fit, predictor, shift)
    if predictor.rate == "phi":
        if rates.stay_shape(fit) is None:
            return Curve(f"Survival per {unit}", shifted(fit, "phi", shift))
        stay = 1 / _hazard(fit, shift).clip(1e-100)
        if fit.data.has_dates:
            stay, unit = stay * (fit.data.period_lags("day") / rates.lags_in(fit, None))[0], "day"
        return Curve(f"Mean stay, in {unit}s", stay, np.inf)
    if predictor.rate == "gamma":
        level = logit(fit.draws("goes_away").clip(1e-12, 1 - 1e-12)).mean(axis=-1, keepdims=True)
        return Curve("Chance of going away, γ″", expit(level + shift))
    if not is_relative(fit, predictor):
        log_b = fit.draws("log_entry")
        level = logsumexp(log_b[..., 1:], axis=-1, keepdims=True) - log_b[..., :1]
        return Curve("Share arriving after the start", expit(level + shift))
    label = f"Relative rate of {'arrival' if predictor.rate == 'rho' else 'movement'}"
    return Curve(label, np.exp(shift).repeat(len(fit.class_names), 1), np.inf)
