import arviz as az
import numpy as np
import pandas as pd
import pytest
import reference
from scipy import stats

import pledgermix as pmx
from pledgermix.estimates import periods
from pledgermix.processes import JollySeber


def test_the_posterior_has_the_promised_names(fit):
    by_occasion = ("latent_class", "occasion")
    expected = dict.fromkeys(["N", "entries", "rho", "p"], by_occasion)
    expected |= dict.fromkeys(["N_class", "w", "phi"], by_occasion[:1])
    expected |= dict.fromkeys(["N_super", "mu", "delta"], ())
    assert {name: fit.idata.posterior[name].dims[2:] for name in expected} == expected
    assert list(fit.idata.posterior.indexes["occasion"]) == list(fit.data.times)


def test_summary_agrees_with_arviz(fit):
    row, draws = fit.summary().loc["N_super"], fit.idata.posterior["N_super"]
    assert row["median"] == draws.median()
    assert [row["hdi_lower"], row["hdi_upper"]] == az.hdi(draws, prob=0.95).values.tolist()
    assert row["r_hat"] == pytest.approx(float(az.rhat(draws)))
    assert row["ess_bulk"] == pytest.approx(float(az.ess(draws)))
    assert fit.summary(["p"]).loc["p[part-time, 2019-10-10]", "median"] == np.median(
        fit.draws("p")[:, 1, 1]
    )


def test_membership_and_pointwise_likelihood_against_the_slow_way(small_data, quick):
    fit = quick(pmx.Model("M8", small_data), draws=4, chains=1)
    joint = np.empty((4, 61, 2))
    rows = [*zip(small_data.y, small_data.lost, strict=True), (np.zeros(8), False)]
    for s, i, g in np.ndindex(joint.shape):
        own = fit.draws("rho")[s, g], np.exp(fit.draws("log_survival")[s, g]), fit.draws("p")[s, g]
        chance = np.exp(reference.by_dense_forward(rows[i][0], *own, rows[i][1]))
        joint[s, i, g] = fit.draws("w")[s, g] * chance
    total = joint.sum(axis=2)
    np.testing.assert_allclose(fit.membership(), (joint / total[..., None])[:, :60].mean(axis=0))
    pointwise = np.log(total[:, :60] / (1 - total[:, 60:]))
    np.testing.assert_allclose(fit.idata.log_likelihood["y"][0], pointwise)
    assert list(fit.membership().index) == list(small_data.ids)
    best = fit.most_probable_class().cat.codes
    assert best.tolist() == fit.membership().to_numpy().argmax(axis=1).tolist()


def test_a_period_counts_each_animal_present_in_it_once(small_data):
    rng = np.random.default_rng(0)
    entry, exit_ = np.sort(rng.integers(0, 8, (2, 500, 1)), axis=0)
    z = (entry <= np.arange(8)) & (np.arange(8) <= exit_)
    spans = periods.periods(small_data, "year")
    counts = JollySeber().ever_present(
        {"N": z.sum(axis=0), "entries": np.bincount(entry[:, 0], minlength=8)},
        spans.start,
        spans.stop,
    )
    years = small_data.times.year
    assert counts.tolist() == [z[:, years == year].any(axis=1).sum() for year in (2019, 2020, 2021)]


def test_ways_to_name_the_same_periods(fit):
    by_year = fit.abundance("year")
    assert by_year.index.tolist() == [2019, 2020, 2021]
    ranges = {year: (str(year), str(year)) for year in by_year.index}
    for by in (ranges, list(fit.data.times.year), lambda date: date.year):
        np.testing.assert_array_equal(fit.abundance(by), by_year)
    assert len(fit.abundance("month")) == 5
    assert fit.abundance().iloc[0].tolist() == [*fit.summary().iloc[0, :3], 60]
    np.testing.assert_array_equal(fit.abundance_draws("occasion"), fit.idata.posterior["N"])


def test_classes_are_labelled_rightly(fit):
    draws = fit.abundance_draws("year").sel(period=2020, latent_class="resident")
    assert fit.abundance("year", classes=True).loc[(2020, "resident"), "median"] == draws.median()
    assert fit.unseen()["share"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("by", "message"),
    [
        ("decade", "not a period"),
        ([1, 2], "2 labels"),
        ({"x": ("2030", "2031")}, "holds no occasion"),
        ({"x": (2019, 2020)}, "two dates"),
    ],
)
def test_bad_periods(fit, by, message):
    with pytest.raises(pmx.DataError, match=message):
        fit.abundance(by)


def test_years_need_dates_or_year_numbers():
    y = np.ones((2, 3), int)
    assert periods.periods(pmx.CaptureData(y, [2001, 2001.5, 2003]), "year").stop.tolist() == [1, 2]
    with pytest.raises(pmx.DataError, match="no dates"):
        periods.periods(pmx.CaptureData(y), "year")


def test_survival_and_stay_in_any_unit(fit):
    daily = fit.draws("phi")[:, 2] ** (1 / 365)
    assert fit.survival("week").loc["resident", "median"] == pytest.approx(np.median(daily**7))
    assert fit.stay("day").loc["resident", "median"] == pytest.approx(np.median(-1 / np.log(daily)))
    assert fit.survival().loc["resident", "median"] == pytest.approx(np.median(daily**365))


def test_the_whole_population_from_the_share_marked(fit):
    fixed = fit.abundance(marked=0.5).iloc[0]
    assert fixed["population_median"] == 2 * fixed["median"]
    for uncertain in ({"marked": 0.5, "marked_sd": 0.1}, {"marked": (12, 24)}):
        row = fit.abundance(**uncertain).iloc[0]
        assert row["population_median"] == pytest.approx(fixed["population_median"], rel=0.06)
        assert row["population_hdi_upper"] > 1.15 * fixed["population_hdi_upper"]


@pytest.mark.parametrize(
    "bad", [{"marked": 60}, {"marked": (0.6, 0.05)}, {"marked": (9, 5)}, {"marked_sd": 0.1}]
)
def test_bad_shares(fit, bad):
    with pytest.raises(ValueError, match="marked"):
        fit.abundance(**bad)


@pytest.mark.parametrize("gap", [0, 1, 3, 20])
def test_overlap_of_two_normals_on_any_scale(gap):
    a, b = np.random.default_rng(0).normal([[0], [gap]], 1, (2, 20_000))
    assert pmx.overlap(a, b) == pytest.approx(2 * stats.norm.cdf(-gap / 2), abs=0.05)
    assert pmx.overlap(np.exp(9 * a), pd.Series(np.exp(9 * b))) == pmx.overlap(a, b)
