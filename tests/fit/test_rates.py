"""`Fit.rates`, held to the coefficients by the links' own formulas."""

import numpy as np
import pytest
from plots import studies
from scipy.special import expit, gamma, logit

import pledgermix as pmx
from pledgermix.estimates.summaries import COLUMNS


def medians(draws):
    return np.median(draws, axis=0).ravel()


def test_a_constant_rate_has_one_row():
    fit = studies.plain()
    for name, draws in (("phi", fit.draws("phi")), ("p", fit.draws("p")[..., 0])):
        table = fit.rates(name)
        assert list(table.columns) == COLUMNS
        assert table["median"].tolist() == pytest.approx(medians(draws))


def test_classes_and_times_have_rows_and_missed_surveys_none():
    fit = studies.long()
    table, surveyed = fit.rates("p"), fit.data.surveyed
    assert table.index.names == ["latent_class", "occasion"]
    assert table.index.unique("occasion").equals(fit.data.times[surveyed].rename("occasion"))
    np.testing.assert_allclose(table["median"], medians(fit.draws("p")[..., surveyed]))
    fit = studies.rpt()
    assert list(fit.rates("phi").index) == list(fit.class_names)
    np.testing.assert_allclose(fit.rates("phi", "month"), fit.survival("month"))
    assert fit.rates("delta")["median"].item() == np.median(fit.draws("delta"))


def test_labels_and_states_have_rows():
    fit = studies.robust()
    table = fit.rates("p")
    assert table.index.names == ["sex", "state", "occasion"]
    labels, shares = fit.process.strata.table["sex"], fit.data.traits["sex"].value_counts(True)
    beta = fit.idata["posterior"]["beta_p"].stack(all=["chain", "draw"])
    effects = {x: beta.sel(p_covariate=f"sex[{x}]").values for x in labels[1:]} | {labels[0]: 0}
    centre = sum(shares[x] * own for x, own in effects.items())
    for label, own in effects.items():
        for state, name in (("not yet caught", "p"), ("caught", "p_recapture")):
            by_hand = expit(logit(fit.draws(name)[:, 0, 4]) + own - centre)
            found = table.loc[(label, state, fit.data.times[4]), "median"]
            assert found == pytest.approx(np.median(by_hand))
    assert (labels[0], "caught", fit.data.times[0]) not in table.index  # none was caught before

    away = fit.rates("gamma")
    assert away.index.names == ["state", "interval"]
    for state, name in (("on site", "gamma"), ("away", "gamma_stay")):
        np.testing.assert_allclose(away.loc[state, "median"], medians(fit.draws(name)))
    moves = fit.rates("move").loc[("caught, on site", "caught, away"), "median"]
    np.testing.assert_allclose(moves, away.loc["on site", "median"])
    assert fit.rates("phi").index.name == "interval"


def test_a_measurement_is_given_at_its_thirds():
    fit = studies.closed()
    table, weight = fit.rates("p"), fit.data.traits["weight"]
    assert list(table.index) == list(fit.abundance(trait="weight").index.unique("weight"))
    heavy = weight[weight > weight.quantile(2 / 3, interpolation="lower")].median()
    by_hand = expit(fit.draws("mu").ravel() + fit.draws("beta_p")[:, 0] * (heavy - weight.mean()))
    assert table["median"].iloc[-1] == pytest.approx(np.median(by_hand))
    with pytest.raises(pmx.SpecError, match="closed study"):
        fit.rates("phi")


def test_a_stopover_has_survival_by_the_time_since_arrival():
    fit = studies.stopover()
    table, k = fit.rates("phi"), fit.draws("stay_shape")
    scale = -np.log(fit.draws("phi")[:, 0]) * gamma(1 + 1 / k)
    third = np.exp((2 * scale) ** k - (3 * scale) ** k)
    assert table.loc[("2", 6), "median"] == pytest.approx(np.median(third))
    assert ("5", 2) not in table.index
