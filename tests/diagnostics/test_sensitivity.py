import arviz_stats
import numpy as np
import pandas as pd
import pytest

import pledgermix as pmx
from pledgermix.diagnostics import alternatives as _alternatives
from pledgermix.diagnostics import scaling, verdicts
from pledgermix.diagnostics.sensitivity import refit_table

SMALL = {"draws": 300, "tune": 200, "chains": 2, "progressbar": False}
LOW_DETECTION = pmx.Prior("Normal", mu=-1.8, sigma=0.02)  # more animals than the data suggest


@pytest.mark.filterwarnings("ignore::FutureWarning:arviz_stats")
def test_power_scaling_is_that_of_arviz(mixed):
    ours = mixed.sensitivity(refit=False).power_scaling["sensitivity"]
    for prior in ("phi", "mu"):
        theirs = arviz_stats.psense(
            mixed.idata, var_names=["N_super", "N_class"], group="prior", group_var_names=[prior]
        )
        expected = [theirs["N_super"].item(), *theirs["N_class"].values]
        np.testing.assert_allclose(ours[prior], expected, rtol=1e-4)


@pytest.mark.parametrize("spread", [0.1, 3, 300])
def test_the_quick_check_agrees_with_the_smoothed_one(spread):
    x, noise = np.random.default_rng(1).normal(size=(2, 4, 1000))
    given = ({"x": 100 + 10 * x}, spread * (x + noise))
    quick, smoothed = (scaling.scale(*given, quick=quick)["x"] for quick in (True, False))
    assert quick.sensitivity == pytest.approx(smoothed.sensitivity, rel=0.01)


def test_the_change_matches_a_conjugate_normal():
    # A prior N(80, 10²) to the power α and a likelihood N(120, 10²) give the mean
    # (80 α + 120) / (α + 1), whose slope in log α is -10 at α = 1.
    x = np.random.default_rng(0).normal(100, 50**0.5, (4, 5000))
    change, error = scaling.mean_change(x, -0.5 * ((x - 80) / 10) ** 2)
    assert change == pytest.approx(-10 * np.log(4) / 100, abs=3 * error)
    assert 0 < error < 0.003


def test_noise_in_a_prior_of_many_dimensions_is_not_sensitivity():
    rng = np.random.default_rng(0)
    quantities = {str(k): rng.normal(100, 30, (2, 300)) for k in range(40)}
    results = scaling.scale(quantities, rng.normal(0, 10, (2, 300))).values()
    assert np.mean([result.sensitivity > scaling.THRESHOLD for result in results]) > 0.9
    assert np.mean([result.sensitive for result in results]) < 0.1


def test_flat_priors_and_lower_levels_are_not_scaled(quick, plain_data):
    result = quick("[rho_t, phi, p]", plain_data).sensitivity(refit=False)
    assert set(result.not_scaled) == {"psi", "f", "eta"}
    assert set(result.power_scaling.index.unique("prior")) == {"phi", "mu", "kappa", "sigma"}
    assert "cannot test psi and f" in result.summary


def test_a_well_determined_total_rests_on_no_prior(plain):
    result = plain.sensitivity(**SMALL)
    assert "does not rest on any prior that was tried" in result.sentences[0]
    assert not result.refits["sensitive"].any()
    assert list(result.draws) == list(result.priors) == list(result.refits.index.unique(0))
    assert len(set(result.priors.values())) == len(result.priors) == 8
    assert result.refits.loc[("as fitted", "N_super"), "median"] == np.median(
        plain.draws("N_super")
    )


def test_a_refit_is_a_fit_under_the_other_priors(plain, quick):
    result = plain.sensitivity({"<b>low</b>": {"mu": LOW_DETECTION}}, **SMALL)
    direct = quick(
        "[rho, phi, p]", plain.data, 300, 200, priors={"mu": LOW_DETECTION}, M=plain.M, dispersion=1
    )
    np.testing.assert_array_equal(result.draws["<b>low</b>"]["N_super"], direct.draws("N_super"))
    assert result.refits.loc[("<b>low</b>", "N_super"), "sensitive"]
    assert "rests on the choice of priors" in result.summary
    assert "<b>" not in result._repr_html_()


def test_a_users_prior_is_set_against_the_default(quick, plain_data):
    fit = quick("[rho, phi, p]", plain_data, priors={"mu": LOW_DETECTION})
    result = fit.sensitivity(**SMALL)
    assert result.priors["default prior for mu"] == "adaptive"
    assert "rests on the prior for mean detection (mu)" in result.sentences[0]


@pytest.mark.parametrize(
    ("spec", "priors"),
    [
        ("RPT", "caruso2024"),
        ("[rho_h, phi_t+h, p_txh]_3", "smooth"),
        ("[rho, phi_h, p]_2", {"hazard": pmx.Prior("Exponential", lam=1)}),
        ("[rho, phi_h, p]_2", {"phi": pmx.Prior("Beta", alpha=2, beta=2)}),
    ],
)
def test_default_alternatives_suit_the_model(quick, plain_data, spec, priors):
    data = plain_data.replace(times=pd.date_range("2020-01-01", periods=12, freq="W"))
    fit = quick(spec, data, draws=5, tune=10, chains=1, priors=priors, M=2000)
    alternatives = _alternatives.default_alternatives(fit)
    assert len({a.priors for a in alternatives.values()} - {fit.model.priors}) == len(alternatives)
    assert ("survival prior per mean interval" in alternatives) == (priors == "caruso2024")
    for name in [name for name in alternatives if "stays" in name or "default" in name]:
        other = fit.model.replace(priors=alternatives[name].priors)
        assert other.structure.parameters != fit.structure.parameters


def test_a_refit_that_did_not_converge_is_named_and_not_believed():
    centres = {"as fitted": 100, "near": 101, "far": 300}
    draws = {k: pd.DataFrame({"N_super": c + np.linspace(-9, 9, 99)}) for k, c in centres.items()}
    refits = refit_table(draws, {"as fitted": True, "near": True, "far": False})
    power = refits.iloc[:0].rename_axis(["prior", "quantity"])
    [verdict] = verdicts.verdicts(power, {}, refits, {"near": "a", "far": "b"})
    assert "does not rest" in verdict
    assert "'far' (total near 300)" in " ".join(verdicts.reservations(refits, {}))


def test_a_fit_without_its_model_gets_power_scaling_alone(plain, copy_of):
    fit = copy_of(plain)
    assert "Nothing was refitted" in fit.sensitivity().summary
    with pytest.raises(pmx.SpecError, match="build the Model again"):
        fit.sensitivity({"paper": "caruso2024"})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alternatives": "caruso2024"}, "gives a name"),
        ({"alternatives": {"mu": LOW_DETECTION}}, "gives a name"),
        ({"alternatives": {"as fitted": "smooth"}}, "is taken"),
        ({"alternatives": {"a": {"muu": LOW_DETECTION}}}, "Did you mean 'mu'"),
        ({"alternatives": {"a": "smooth"}, "refit": False}, "need refits"),
        ({"draws": 0}, "draws must be"),
    ],
)
def test_bad_arguments(plain, arguments, message):
    with pytest.raises(ValueError, match=message):
        plain.sensitivity(**arguments)


@pytest.mark.long
def test_on_the_dolphins_the_total_rests_on_transients_and_residents_do_not(dolphins, monkeypatch):
    # Without the blocks' other priors, it refits under those for survival only.
    monkeypatch.setattr("pledgermix.model.layout.quantities_of", lambda blocks: {})
    scaled = dolphins.sensitivity(refit=False)
    refitted = dolphins.sensitivity(draws=500, tune=300, chains=2, progressbar=False)
    for result in (scaled, refitted):
        assert "rests on the prior for transients' stay" in result.sentences[0]
        assert result.sentences[3].startswith("The number of residents")
        assert "does not rest" in result.sentences[3]
    totals = refitted.refits.xs("N_super", level="quantity")["median"]
    assert totals["longer stays"] < totals["as fitted"] < totals["shorter stays"]
