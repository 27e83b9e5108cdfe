"""The methods of `Fit` that check it against its priors and its data."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from pledgermix.diagnostics import GoodnessOfFit, Sensitivity
    from pledgermix.fit import Fit


class Checks:
    """Part of `Fit`."""

    def sensitivity(
        self,
        alternatives: Mapping[str, Any] | None = None,
        *,
        refit: bool = True,
        progressbar: bool = True,
        **fit_kwargs: Any,
    ) -> "Sensitivity":
        """How N_super and each class's size move with each prior.

        Each prior is power-scaled, which reweights the draws and takes a moment. The model is
        then fitted again under other priors, which also tests flat priors and large changes.

        Parameters
        ----------
        alternatives : mapping, optional
            From a name to other priors: a mapping such as ``{"delta": Prior(...)}``, which changes
            those of this fit, or a preset's name or `Priors`, which replace them all. By default
            about ten refits change one prior each.
        refit : bool
            False gives power scaling alone.
        progressbar : bool
            Say which refit is running.
        **fit_kwargs
            As for `Model.fit`. The draws, tuning, chains and seed are this fit's by default.

        Returns
        -------
        Sensitivity
            `summary` in plain sentences, and the tables `power_scaling` and `refits`.

        Examples
        --------
        >>> print(fit.sensitivity().summary)  # doctest: +SKIP
        >>> fit.sensitivity({"the paper's": "caruso2024"}).refits  # doctest: +SKIP
        """
        from pledgermix.diagnostics.sensitivity import sensitivity

        return sensitivity(cast("Fit", self), alternatives, refit, progressbar, fit_kwargs)

    def goodness_of_fit(self, *, replicates: int = 500, random_seed: Any = None) -> "GoodnessOfFit":
        """Set the data beside replicates drawn from the fitted model.

        The checks are of captures per animal, animals seen once, new animals per occasion, and
        the time from first capture to last. Each replicate has as many animals as the data, and
        loses animals on capture at the data's rate for each occasion. Tests 3.SR and 2.CT of the
        raw data come with them.

        Parameters
        ----------
        replicates : int
            At least 40.
        random_seed : int or numpy.random.Generator, optional
            By default the fit's seed.

        Returns
        -------
        GoodnessOfFit
            `summary` in plain sentences, a `table` of p-values, and the counts in `checks`.
        """
        from pledgermix.diagnostics.goodness import goodness_of_fit

        return goodness_of_fit(cast("Fit", self), replicates, random_seed)
