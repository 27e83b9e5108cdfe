"""Traits, trends and stopover, from a spec to the answers."""

import numpy as np
import pandas as pd
import pytest

import pledgermix as pmx
from pledgermix.processes.strata import strata_of

SPEC = "[rho, phi_cov(sex), p_trend+cov(sex)]"
OPEN = {"times": 8, "N": 900, "f": 0.5, "phi": 0.8, "p": 0.3}
EFFECTS = {"beta_p": {"sex[M]": 1.2, "trend": -0.1}, "beta_phi": {"sex[M]": -0.6}}


def blanked(data, missing):
    return data.replace(traits=data.traits.mask(pd.Series(missing, data.traits.index), axis=0))


def assert_near(draws, truth):
    assert (abs(draws.mean(axis=0) - truth) < 4 * draws.std(axis=0)).all()


@pytest.fixture(scope="module")
def by_sex(quick):
    data, truth = pmx.simulate(SPEC, traits={"sex": list("FFM")}, **OPEN, **EFFECTS, random_seed=1)
    some = blanked(data, np.arange(data.n_animals) % 3 == 0)
    return quick(pmx.Model(SPEC, some, dispersion=1), draws=300), truth, data


def test_a_label_with_missing_values(by_sex):
    fit, *_ = by_sex
    assert list(fit.idata["posterior"].indexes["p_covariate"]) == ["trend", "sex[M]"]
    assert "sex against F" in fit.structure.table().loc["beta_p", "meaning"]
    assert_near(fit.draws("beta_p"), [-0.1, 1.2])
    assert_near(fit.draws("beta_phi"), -0.6)
    assert "missing_traits" not in fit.diagnostics().codes


def test_abundance_is_split_by_the_trait_unseen_animals_too(by_sex):
    fit, truth, _ = by_sex
    table, true = fit.abundance(trait="Sex", prob=0.999), truth.abundance(trait="sex")
    assert table.index.equals(true.index)
    assert list(table.index) == [("all", "F"), ("all", "M")]
    assert true.between(table["hdi_lower"], table["hdi_upper"]).all()
    assert table["seen"].tolist() == fit.data.traits["sex"].value_counts()[["F", "M"]].tolist()
    np.testing.assert_array_equal(fit.draws("N_by_trait").sum(axis=2), fit.draws("N"))
    assert fit.abundance("occasion", True, trait="sex").index[1] == (1, "M", "all")
    with pytest.raises(pmx.DataError, match=r"no trait 'age'.*It has sex"):
        fit.abundance(trait="age")


def test_fits_with_and_without_a_trait_are_compared(by_sex, quick, tmp_path):
    fit, *_ = by_sex
    fit.save(tmp_path / "fit.nc")
    plain = quick(pmx.Model("[rho, phi, p_trend]", fit.data, dispersion=1))
    table = pmx.compare({"plain": plain, "sex": tmp_path / "fit.nc"})
    # Counting the chance of the sexes too would cost the richer model over 200.
    assert 0 < table.loc["sex", "elpd"] - table.loc["plain", "elpd"] < 60


def test_a_trait_known_mostly_for_the_often_seen_is_flagged(by_sex, quick):
    data = by_sex[2]
    rare = (data.y.sum(axis=1) == 1) & (np.arange(data.n_animals) % 2 == 0)
    fit = quick(pmx.Model(SPEC, blanked(data, rare), dispersion=1), draws=30, tune=30)
    assert "missing_traits" in fit.diagnostics().codes


def test_a_measurement_is_reported_in_its_own_units(quick):
    spec, sizes = "[rho, phi, p_cov(length)]", np.random.default_rng(0).lognormal(5.3, 0.15, 3000)
    values = OPEN | {"traits": {"length": sizes}, "beta_p": {"length": 0.025}}
    data, truth = pmx.simulate(spec, **values, random_seed=1)
    data = blanked(data, np.arange(data.n_animals) % 10 == 0)
    fit = quick(pmx.Model(spec, data, dispersion=1))
    assert_near(fit.draws("beta_p"), 0.025)
    assert_near(fit.draws("N_super"), truth.N_super)
    table = fit.abundance(trait="length")
    assert table["median"].is_monotonic_decreasing  # equal thirds were seen, of unequal numbers
    assert pmx.simulate(fit, random_seed=1).data.traits["length"].notna().all()


def test_a_missing_measurement_is_spread_like_those_of_its_label():
    traits = {"sex": list("FFFMMMF"), "size": [1.0, 2.5, 2.5, 7.0, 8.5, 9.0, np.nan]}
    strata = strata_of(pmx.CaptureData(np.ones((7, 2), int), traits=traits), ["sex", "size"])
    owner, cell, weight = strata.links
    mine = owner == strata.pattern[-1]
    found = dict(zip(strata.table["size"][cell[mine]], weight[mine], strict=True))
    assert found == pytest.approx({1.0: 1 / 3, 2.5: 2 / 3})
    assert strata.share @ (strata.table["sex"] == "F") == pytest.approx(4 / 7)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["F"] * 12, "'x' is constant"),
        ([None] * 12, "'x' is missing for every"),
        ([1.5, 2, "big"] * 4, "'x' is of mixed types"),
        ([f"D{k}" for k in range(12)], "'x' looks like an id"),
        (list("FM") * 6, "sex and x, one follows"),
    ],
)
def test_a_trait_that_cannot_be_used_is_named(values, message):
    data = pmx.CaptureData(np.ones((12, 3), int), traits={"x": values, "sex": list("FM") * 6})
    with pytest.raises(pmx.DataError, match=message):
        pmx.Model("[rho, phi, p_cov(sex, x)]", data)
    with pytest.raises(pmx.DataError, match=r"no covariate or trait 'sx'.*'sex'"):
        pmx.Model("[rho, phi, p_cov(sx)]", data)


def test_a_trend_is_the_covariate_of_elapsed_time(small_data):
    years = np.append(0, small_data.lags().cumsum())
    data = small_data.replace(covariates={"years": years})
    a, b = (
        pmx.Model(f"[rho_{x}, phi_{x}, p_{x}]", data).sample_prior(3, random_seed=1)
        for x in ("trend", "cov(years)")
    )
    for name in ("p", "phi", "rho", "beta_p", "beta_phi", "beta_rho"):
        np.testing.assert_allclose(a[name], b[name])


def test_stopover_finds_the_shape_and_the_mean_stay(quick):
    spec, values = "[rho, phi_a, p]", {"N": 500, "f": 0.2, "phi": np.exp(-1 / 4), "p": 0.5}
    data, truth = pmx.simulate(spec, times=16, **values, stay_shape=3, random_seed=1)
    animals = truth.animals.query("1 < entry < 8")
    assert (animals["exit"] - animals["entry"]).mean() == pytest.approx(3.5, abs=0.4)
    fit = quick(pmx.Model(spec, data, dispersion=1))
    assert_near(fit.draws("stay_shape"), 3)
    assert fit.stay()["median"].item() == pytest.approx(4, abs=0.5)
