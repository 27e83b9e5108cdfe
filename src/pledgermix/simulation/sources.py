"""`simulate`: one entry for every source of values."""

from typing import Any

import numpy as np

from pledgermix.errors import SpecError
from pledgermix.fit import Fit
from pledgermix.model import Model
from pledgermix.model.layout import Description
from pledgermix.simulation.fieldwork import Plan, carry_out
from pledgermix.simulation.from_draws import from_posterior, from_prior
from pledgermix.simulation.scenario import Scenario, plan_of
from pledgermix.simulation.truth import Simulation


def simulate(
    source: Description | Scenario | Model | Fit, *, random_seed: Any = None, **options: Any
) -> Simulation:
    """Simulate a data set, and return it with the truth behind it.

    Parameters
    ----------
    source : str, Spec, list of blocks, Scenario, Model or Fit
        Where the values come from. A spec takes them from `options`, a `Model` takes one draw
        from its priors, and a `Fit` takes one from its posterior.
    random_seed : int or numpy.random.Generator, optional
    **options
        For a spec, the arguments of `Scenario`; for a scenario, changes to them. A model or a
        fit takes `times`, `surveyed`, `loss` and `known`, and a model also `covariates` and
        `periods`. These default to what its own data have.

    Returns
    -------
    data : CaptureData
        The animals that were seen.
    truth : Truth
        All the animals, with their classes and states, and the values that were used.

    Notes
    -----
    A fit knows nothing of other dates. On those, each class keeps its number at the first
    occasion, its mean rate of arrival and its mean hazard, and each survey has the detection of
    a fitted survey picked at random.

    Examples
    --------
    >>> data, truth = simulate("[rho, phi, p]", times=8, N=300, f=0.5, phi=0.8, p=0.3)
    >>> data, truth = simulate(paper_scenario(20), random_seed=1)
    """
    rng = np.random.default_rng(random_seed)
    return carry_out(*plan(source, rng, options), rng)


def plan(source: Any, rng: np.random.Generator, options: dict[str, Any]) -> Plan:
    """The fieldwork and the world of one simulation."""
    if isinstance(source, Fit):
        return from_posterior(source, rng, options)
    if isinstance(source, Model):
        return from_prior(source, rng, options)
    if isinstance(source, Scenario):
        return plan_of(source.replace(**options) if options else source, rng)
    if "times" not in options:
        raise SpecError(
            "To simulate from a spec, give times (the survey dates, or a number of occasions) "
            "and the spec's values. The other sources are a Scenario, a Model and a Fit."
        )
    return plan_of(Scenario(source, **options), rng)
