import warnings
from types import SimpleNamespace

import arviz as az
import numpy as np
import pandas as pd
import pytest

import pledgermix as pmx
from pledgermix.comparison import criteria
from pledgermix.comparison.averaging import mixture
from pledgermix.comparison.ranking import warn_if_rough
from pledgermix.comparison.stacking import stacking_weights

pytestmark = [
    pytest.mark.filterwarnings("ignore::pledgermix.errors.FitWarning"),
    pytest.mark.filterwarnings("ignore:Estimated shape parameter"),
]


@pytest.fixture(scope="module")
def table(fits):
    return pmx.compare(fits)


def test_the_table_is_arviz_s(fits, table):
    theirs = az.compare({name: fit.idata for name, fit in fits.items()}, round_to="none")
    assert list(table.index) == list(theirs.index)
    assert table.index[0] == "two"  # the data have two classes
    shared = ["rank", "elpd", "se", "p", "elpd_diff", "dse", "p_worse"]
    np.testing.assert_allclose(table[shared], theirs[shared].astype(float), rtol=1e-7)
    np.testing.assert_allclose(table["weight"], theirs["weight"], atol=2e-3)


def test_each_row_holds_its_own_fit_s_figures(fits, table):
    for name, fit in fits.items():
        row, found = table.loc[name], criteria(fit)
        assert list(row[["N_super", "hdi_lower", "hdi_upper"]]) == list(fit.abundance().iloc[0, :3])
        assert (row["waic"], row["conditional_waic"]) == (found.waic, found.conditional_waic)
        assert (row["ok"], row["max_k"]) == (fit.diagnostics().ok, found.pareto_k.max())


def test_saved_fits_lists_and_a_single_fit(fits, table, tmp_path):
    fits["two"].save(tmp_path / "two.nc")
    pd.testing.assert_frame_equal(pmx.compare(fits | {"two": tmp_path / "two.nc"}), table)
    alone = pmx.compare([fits["time"]])
    assert alone[["rank", "weight", "dse"]].to_dict("index") == {
        "M1": {"rank": 0, "weight": 1, "dse": 0}
    }


def test_a_fit_twice_shares_its_weight(fits):
    twins = pmx.compare({("a", 1): fits["plain"], ("a", 2): fits["plain"]})
    assert twins["weight"].tolist() == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("function", ["compare", "average_abundance"])
def test_other_data_are_refused_but_other_covariates_are_not(fits, data, altered, function):
    call, y = getattr(pmx, function), data.y.copy()
    y[np.argmin(y[:, 0]), 0] = 1
    others = {
        "histories differ": data.replace(y=y),
        "another order": data.replace(y=data.y[::-1]),
        "losses": data.replace(lost=None),
        "times": data.replace(times=range(8)),
        "surveys": data.replace(surveyed=None),
        "against 9 on 8": pmx.CaptureData(data.y[:9]),
    }
    for reason, other in others.items():
        with pytest.raises(pmx.DataError, match=f"'a' and 'b' .* different data .*{reason}"):
            call({"a": fits["plain"], "b": altered(fits["plain"], data=other)})
    with_effort = data.replace(covariates=pd.DataFrame({"effort": range(8)}))
    assert len(call({"a": fits["plain"], "b": altered(fits["plain"], data=with_effort)}))


def test_bad_arguments(fits):
    fit = fits["plain"]
    with pytest.raises(ValueError, match="No fits"):
        pmx.compare({})
    with pytest.raises(TypeError, match="by name"):
        pmx.compare(fit)
    with pytest.raises(TypeError, match="'a' is a Model"):
        pmx.compare({"a": fit.model})
    with pytest.raises(ValueError, match="Two fits would be called"):
        pmx.compare([fit, fit])
    with pytest.raises(ValueError, match="prob"):
        pmx.compare([fit], prob=95)


def test_an_unsafe_fit_is_named_unless_it_has_no_weight_in_an_average(fits, altered):
    pair = {"good": altered(fits["plain"]), "bad": altered(fits["two"])}
    for name, fit in pair.items():
        fit._diagnostics = SimpleNamespace(ok=name == "good", codes=())
    for function in (pmx.compare, pmx.average_abundance):
        with pytest.warns(pmx.FitWarning, match="diagnostics of 'bad' are not ok"):
            function(pair)
    with warnings.catch_warnings(action="error"):
        pmx.average_abundance(pair, weights={"good": 1, "bad": 0})


def test_a_high_k_is_named():
    with pytest.warns(pmx.FitWarning, match="up to 3 of the animals in 'b',"):
        warn_if_rough(pd.DataFrame({"n_high_k": [0, 3]}, index=["a", "b"]))


@pytest.mark.parametrize(
    ("D", "K", "sd"), [(5, 2, 1), (200, 40, 0.3), (20_000, 4, 0.05), (50, 6, 500)]
)
def test_stacking_weights_are_optimal_even_where_densities_underflow(D, K, sd):
    elpd = np.random.default_rng(K).normal(0, sd, (D, K))
    w = stacking_weights(elpd - 2000)
    density = np.exp(elpd - elpd.max(axis=1, keepdims=True))
    slope = (density / (density @ w)[:, None]).mean(axis=0)  # 1 where w > 0, and no more elsewhere
    assert w.sum() == pytest.approx(1)
    assert slope.max() < 1 + 1e-5


def test_a_mixture_follows_the_weights_and_not_the_numbers_of_draws():
    mixed = mixture([np.zeros((900, 2)), np.ones((100, 2)), np.full((50, 2), 7)], [0.25, 0.75, 0])
    assert mixed.mean(axis=0).tolist() == [0.75, 0.75]


@pytest.mark.parametrize("by", [None, "year", "occasion"])
def test_all_the_weight_on_one_model_gives_its_abundance(fits, by):
    averaged = pmx.average_abundance(fits, by, weights={"plain": 0, "two": 3, "time": 0}, prob=0.9)
    pd.testing.assert_frame_equal(averaged, fits["two"].abundance(by, prob=0.9))


def test_an_average_is_the_summary_of_the_pooled_draws(fits):
    averaged = pmx.average_abundance(fits, weights={"plain": 1, "two": 2, "time": 1}).iloc[0]
    pooled = np.concatenate([fits[name].draws("N_super") for name in [*fits, "two"]])
    expected = [np.median(pooled), *az.hdi(pooled, prob=0.95)]
    assert averaged.tolist()[:3] == pytest.approx(expected, abs=1)


def test_the_default_weights_are_those_of_compare(fits, table):
    averaged = pmx.average_abundance(fits, "year")
    assert averaged.attrs["weights"] == table["weight"].to_dict()
    pd.testing.assert_frame_equal(
        averaged, pmx.average_abundance(fits, "year", weights=table["weight"])
    )


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"a": 1}, "'b' has no weight"),
        ({"a": 1, "b": 1, "c": 1}, "'c' has a weight"),
        ({"a": 2, "b": -1}, "from 0"),
        ({"a": 0, "b": 0}, "above 0"),
        ({"a": 1, "b": np.nan}, "finite"),
        ([0.5, 0.5], "by name"),
    ],
)
def test_bad_weights(fits, weights, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pmx.average_abundance({"a": fits["plain"], "b": fits["two"]}, weights=weights)


def test_the_effective_number_of_parameters_does_not_grow_with_c_hat(data, quick):
    plain, tempered = (
        pmx.comparison.criteria(quick("[rho, phi, p]", data, M=400, dispersion=c)) for c in (1, 4)
    )
    assert tempered.p == pytest.approx(plain.p, rel=0.4)
    assert tempered.p_waic == pytest.approx(plain.p_waic, rel=0.4)
