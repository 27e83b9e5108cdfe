"""The methods of `Fit` that give tables of estimates."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from pledgermix.fit import abundance, change, effects, periods, posterior, rates, summaries
from pledgermix.fit.periods import By

if TYPE_CHECKING:
    from pledgermix.fit import Fit


class Estimates:
    """What a fit says about the animals."""

    @property
    def _fit(self) -> "Fit":
        return cast("Fit", self)

    def abundance_draws(self, by: By = None, *, measure: str = "ever") -> xr.DataArray:
        """The draws behind `abundance`, with dims chain, draw, latent_class and period.

        Parameters
        ----------
        by : str, mapping, sequence or callable, optional
            The periods, as for `abundance`.
        measure : str
            As for `abundance`.

        Examples
        --------
        >>> years = fit.abundance_draws("year").sum("latent_class")
        >>> float((years.isel(period=-1) < years.isel(period=0)).mean())
        """
        spans = periods.periods(self._fit.data, by)
        present = posterior.variable(self._fit, "N")
        counts = abundance.counts(self._fit, spans, measure).reshape(*present.shape[:3], -1)
        coords = {dim: present[dim] for dim in present.dims[:3]}
        coords["period"] = xr.DataArray(spans.labels.to_numpy(), dims="period")
        return xr.DataArray(counts, coords, list(coords), name="abundance")

    def abundance(
        self,
        by: By = None,
        classes: bool = False,
        *,
        prob: float = 0.95,
        marked: float | tuple[int, int] | None = None,
        marked_sd: float | None = None,
        measure: str = "ever",
        trait: str | None = None,
    ) -> pd.DataFrame:
        """The number of animals present in each period. The table's heading says in what sense.

        Parameters
        ----------
        by : str, mapping, sequence or callable, optional
            By default the whole study, which gives N_super. Or "year", "quarter", "month", "week",
            "day", "occasion" or, in a robust design, "period"; a covariate's name; a label for each
            occasion; a function from an occasion's time to its label; or ``{name: (from, to)}``,
            with both ends included. A label may recur, as "summer" does.
        classes : bool
            Give a row for each class in each period.
        prob : float
            The probability in the highest-density interval.
        marked : float or (int, int), optional
            The share of animals that carry marks, or counts of (marked, all) animals. It adds
            columns for the whole population, in which unmarked animals are taken to behave like
            marked ones.
        marked_sd : float, optional
            The standard deviation of that share.
        measure : {"ever", "mean", "on_site", "gross"}
            "ever" counts the animals present on at least one occasion, which is the net total. It
            grows with the number of surveys if many animals pass through. "mean" counts those
            present on an average occasion, and "on_site" leaves out those that γ or δ puts away.
            "gross" adds to "ever" those that came and went between occasions, as POPAN's N* does.
        trait : str, optional
            Split the animals, seen or not, by a trait in the model. A measurement is cut at the
            thirds of the seen animals. `seen` then counts only those whose trait is known.

        Returns
        -------
        DataFrame
            `median`, `hdi_lower` and `hdi_upper`; without `classes`, also the number `seen`. These
            are realised numbers: of the animals that were there, and not of those to be expected.

        Examples
        --------
        >>> fit.abundance("year", measure="mean")
        >>> fit.abundance(lambda day: "dry" if 4 <= day.month <= 9 else "wet")
        """
        return abundance.abundance(self._fit, by, trait, classes, prob, marked, marked_sd, measure)

    def trend(self, classes: bool = False, *, prob: float = 0.95) -> pd.DataFrame:
        """The underlying growth factor a year, or a time unit. Below 1 is a decline.

        It is the steady change that best describes the expected number present. So it does not
        follow survey effort, and its interval allows for chance in who arrives and who leaves. A
        study with too few periods to tell gets a `FitWarning`. Under temporary emigration it
        describes the number on site from the second period on, since the number present leaves
        out those that were away at the start.

        Parameters
        ----------
        classes : bool
            Add a row for each class, after that of the whole population.
        prob : float
            The probability in the highest-density interval.

        Returns
        -------
        DataFrame
            `median`, `hdi_lower`, `hdi_upper`, and `p_decline`, the chance that it is below 1.

        Examples
        --------
        >>> fit.trend(classes=True)
        """
        rates.check_open(self._fit, "trend")
        return change.trend(self._fit, classes, prob)

    def growth(
        self, by: By = "auto", classes: bool = False, *, realised: bool = False, prob: float = 0.95
    ) -> pd.DataFrame:
        """The mean number present in each period, over that in the period before.

        The numbers are the expected ones, as in Pradel's λ. With `realised` they are of the animals
        that were there, whose ratios are more precise.

        Parameters
        ----------
        by : str, mapping, sequence or callable, optional
            The periods, as for `abundance`. "auto" suits them to the study.
        classes : bool
            Give each class too.
        realised : bool
            Use the animals that were there, in place of the expected numbers.
        prob : float
            The probability in each highest-density interval.

        Examples
        --------
        >>> fit.growth("year")
        """
        rates.check_open(self._fit, "growth")
        return change.growth(self._fit, by, classes, realised, prob)

    def arrivals(
        self, by: By = None, classes: bool = False, *, gross: bool = False, prob: float = 0.95
    ) -> pd.DataFrame:
        """The newcomers in each period, leaving out the animals that were there at the start.

        An animal counts at the first occasion on which it was present, seen or not. Under
        temporary emigration, that includes those that were only away at the start.

        Parameters
        ----------
        by : str, mapping, sequence or callable, optional
            The periods, as for `abundance`.
        classes : bool
            Give a row for each class in each period.
        gross : bool
            Add those that came and went between occasions. A model with ``phi_a`` has none.
        prob : float
            The probability in each highest-density interval.

        Examples
        --------
        >>> fit.arrivals("year", classes=True)
        """
        rates.check_open(self._fit, "arrivals")
        return abundance.arrivals(self._fit, by, classes, gross, prob)

    def presence(self, by: By = "auto") -> pd.DataFrame:
        """For each seen animal, the chance that it was present in each period of `abundance`.

        ``attrs["unseen"]`` lists the mean number of unseen animals in each period. Added to the
        columns' sums, that gives the mean of `abundance`.

        Parameters
        ----------
        by : str, mapping, sequence or callable, optional
            The periods, as for `abundance`. "auto" suits them to the study.

        Examples
        --------
        >>> fit.presence("year").head()
        """
        return abundance.presence(self._fit, by)

    def forecast(
        self,
        times: Any,
        by: By = "occasion",
        classes: bool = False,
        *,
        measure: str = "ever",
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """The table of `abundance` for later occasions, carried on from the last.

        Each draw assumes that animals go on arriving and leaving as they did in one stretch of the
        study, as long as the forecast and at most half of the study. Arrivals also follow
        anything from none to all of `trend`. ``attrs["assumes"]`` says so in a sentence.

        Parameters
        ----------
        times : sequence of dates or numbers
            The later occasions.
        by, classes, measure, prob
            As for `abundance`, with the measures "ever" and "mean".

        Examples
        --------
        >>> fit.forecast([data.times[-1] + pd.DateOffset(years=1)])
        """
        rates.check_open(self._fit, "forecast")
        return change.forecast(self._fit, times, by, classes, measure, prob)

    def membership(self) -> pd.DataFrame:
        """Each seen animal's probability of being in each class, in the data's order.

        Examples
        --------
        >>> fit.membership().query("resident > 0.9")
        """
        return pd.DataFrame(
            self._fit.idata["membership"]["probability"].values,
            index=pd.Index(self._fit.data.ids, name="individual"),
            columns=pd.Index(self._fit.class_names, name="latent_class"),
            copy=True,
        )

    def most_probable_class(self) -> pd.Series:
        """The name of each seen animal's most probable class.

        Examples
        --------
        >>> fit.most_probable_class().value_counts()
        """
        best = self.membership().idxmax(axis=1)
        return best.astype(pd.CategoricalDtype(self._fit.class_names)).rename("latent_class")

    def unseen(self, *, prob: float = 0.95) -> pd.DataFrame:
        """The animals never seen, by class, and each class's `share` of them on average.

        Parameters
        ----------
        prob : float
            The probability in each highest-density interval.

        Examples
        --------
        >>> fit.unseen()
        """
        counts = self._fit.draws("N_unseen")
        result = summaries.table(counts, pd.Index(self._fit.class_names, name="latent_class"), prob)
        return result.assign(share=counts.sum(axis=0) / (counts.sum() or np.nan))

    def survival(self, unit: str | None = None, *, prob: float = 0.95) -> pd.DataFrame:
        """Apparent survival over one `unit`, by class, and by interval if it varies in time.

        It is that of an animal with average traits. Under ``phi_a`` it is the constant survival
        that gives the same mean stay.

        Parameters
        ----------
        unit : {"day", "week", "month", "year"}, optional
            By default the model's time unit.
        prob : float
            The probability in each highest-density interval.

        Examples
        --------
        >>> fit.survival("month")
        """
        return rates.survival(self._fit, unit, prob)

    def stay(self, unit: str | None = None, *, prob: float = 0.95) -> pd.DataFrame:
        """The mean length of stay, -1 / log φ, by class.

        Where survival varies in time, its hazard is averaged over the study. A stay longer than
        the study is an extrapolation.

        Parameters
        ----------
        unit : {"day", "week", "month", "year"}, optional
            By default the model's time unit.
        prob : float
            The probability in each highest-density interval.

        Examples
        --------
        >>> fit.stay("day")
        """
        return rates.stay(self._fit, unit, prob)

    def effects(self, prob: float = 0.95) -> pd.DataFrame:
        """The coefficient of each covariate, trait, trend and response to capture.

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
            default the mean interval. A trait on `rho` acts on the odds of a later arrival.

        Raises
        ------
        SpecError
            If the model has no coefficient.

        Examples
        --------
        >>> pmx.Model("[rho, phi, p_trend]", data).fit().effects()["unit"].tolist()
        ['per year']
        """
        return effects.table(self._fit, prob)
