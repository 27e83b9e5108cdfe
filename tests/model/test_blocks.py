import numpy as np
import pytest
from scipy.special import logit

import pledgermix as pmx
from pledgermix import Detection, Mixture, Recruitment, Survival, Undetectability


def prior(spec, data, **options):
    return pmx.Model(spec, data, **options).sample_prior(20, random_seed=1).squeeze("chain")


def test_a_string_is_short_for_its_blocks(small_data):
    blocks = [Mixture(3), Detection("t"), Undetectability(), Survival("h2"), Recruitment("txh")]
    assert pmx.Model(blocks, small_data).spec == pmx.parse("RPT")
    assert prior(blocks, small_data).identical(prior("RPT", small_data))


def test_later_blocks_replace_those_of_a_string(small_data):
    assert pmx.Model(["M2", Survival("h")], small_data).spec.alias == "M8"


def test_blocks_are_immutable_values():
    assert Survival("h+t") == Survival("t+h") != Detection("t+h")
    with pytest.raises(AttributeError):
        Survival("h").effect = None


def pattern(values):
    """Whether draws × class × time values vary by class, by time, and not additively."""
    by_class, by_time = np.diff(values, axis=1), np.diff(values, axis=2)
    return tuple(not np.allclose(x, 0) for x in (by_class, by_time, np.diff(by_class, axis=2)))


PATTERNS = {
    ".": (False, False, False),
    "t": (False, True, False),
    "h": (True, False, False),
    "t+h": (True, True, False),
    "txh": (True, True, True),
}


@pytest.mark.parametrize("effect", PATTERNS)
def test_each_effect_varies_as_its_name_says(small_data, effect):
    draws = prior(f"[rho_{effect}, phi_{effect}, p_{effect}+delta]_2", small_data)
    lags = small_data.lags("day") / small_data.lags("day").mean()
    p = draws["p"].values.copy()
    p[:, 0] /= 1 - draws["delta"].values[:, None]
    assert (p[..., ~small_data.surveyed] == 0).all()
    assert pattern(logit(p[..., small_data.surveyed])) == PATTERNS[effect]
    assert pattern(logit(np.exp(draws["log_survival"].values / lags))) == PATTERNS[effect]
    assert pattern(draws["log_entry"].values[..., 1:] - np.log(lags)) == PATTERNS[effect]


@pytest.mark.parametrize("priors", ["smooth", "caruso2024"])
def test_rho_is_the_chance_of_entering_for_rows_that_have_not(small_data, priors):
    draws = prior("RPT", small_data, priors=priors)
    rho = draws["rho"].values
    waiting = np.cumprod(np.concatenate([np.ones((20, 3, 1)), 1 - rho[..., :-1]], axis=2), axis=2)
    np.testing.assert_allclose(rho * waiting, np.exp(draws["log_entry"]), rtol=1e-7)


@pytest.mark.parametrize("priors", ["smooth", "caruso2024"])
@pytest.mark.parametrize("spec", ["RPT", "[rho, phi_t, p]"])
def test_phi_is_over_one_time_unit(small_data, spec, priors):
    draws = prior(spec, small_data, time_unit="month", priors=priors)
    phi = draws["phi"].values.reshape(20, draws.sizes["latent_class"], -1)
    days = np.diff(small_data.times) / np.timedelta64(1, "D")
    np.testing.assert_allclose(np.log(phi) * days / 30, draws["log_survival"], rtol=1e-9)


@pytest.mark.parametrize("spec", ["RPT", "[rho_txh, phi_txh, p_txh]_2"])
@pytest.mark.parametrize("priors", ["smooth", "caruso2024"])
def test_the_smallest_data(quick, spec, priors):
    fit = quick(pmx.Model(spec, pmx.CaptureData([[0, 1]]), priors=priors, M=20), draws=20)
    assert fit.draws("N_super").min() >= 1


def test_printing_shows_structure_and_priors(small_data):
    priors = pmx.Priors("smooth", delta=pmx.Prior("Beta", alpha=8, beta=2))
    text = str(pmx.Model("RPT", small_data, priors=priors))
    for part in ("[rho_txh, phi_h2, p_t+delta]_3", "part-time", "Beta(1, 2) < tBeta(1, 1)"):
        assert part in text
    assert any(line.split()[:1] == ["delta"] and "alpha=8" in line for line in text.splitlines())
    named = pmx.Model(["M2", Mixture(2, names=["<b>x</b>", "[red]"])], small_data)
    assert "<b>x</b>, [red]" in str(named)
    assert "<b>x</b>" not in named._repr_html_()


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([Recruitment(), Survival()], "no detection block"),
        ([Recruitment(), Survival(), Survival("t"), Detection()], "two survival blocks"),
        ([Recruitment(), Survival("h"), Detection()], "counts the classes"),
        ([Recruitment(), Survival(), Detection(), Mixture(2)], "Nothing tells"),
        ([Recruitment(), Survival(), Detection(), Undetectability()], "at least two"),
        ([Recruitment(), Survival, Detection()], "is not a block"),
        (None, "is not a block"),
    ],
)
def test_bad_blocks(small_data, blocks, message):
    with pytest.raises(pmx.SpecError, match=message):
        pmx.Model(blocks, small_data)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"M": 60}, "60 animals"), ({"M": 99.5}, "whole"), ({"time_unit": "decade"}, "decade")],
)
def test_bad_options(small_data, options, message):
    with pytest.raises(pmx.DataError, match=message):
        pmx.Model("RPT", small_data, **options)
