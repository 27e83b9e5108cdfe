"""Emigration, responses, trends, stopover and closed studies in the notation."""

import pytest

import pledgermix as pmx
from pledgermix.notation import Effect

SPELLED = {
    "[rho_t, phi, p_t, gamma]": ["γ ρ_t φ p_t", "gamma_., p_t, phi, rho_t,"],
    "[rho, phi, p_period, gamma_t+m]": [r"{\gamma_{m+t}, p(period), \phi, \rho}"],
    "[rho, phi_h+a, p_periodxh+b(period)]_2": ["rho, phi_a+h2, p_b(period)+h*period"],
    "[rho_trend, phi_trend+cov(length), p_h+b+delta, gamma_h]_2": [
        "[rho_trend, phi_cov(length)+trend, p_delta+b+h, gamma_h]_2"
    ],
    "[rho, phi, p, gamma_h]_2": ["rho phi p gamma_h2"],
    "[p_h]_2": ["p_h2", "{p_h}_2", "[{p_h}]_2"],
    "[rho, phi_i, p_t+i]": ["rho, phi(i), p_i+t", r"\rho, \phi_{i}, p_{t+i}"],
    "[p_h+i, w_cov(length, sex)]_2": ["w_cov(sex, length), p_h2+i"],
    "[rho_t, phi, p_t+h, w_cov(sex), switch]_2": ["{switch} w cov(sex) rho_t phi p_t+h2"],
    "[p_b]": ["p_b", "p(b)"],
    "[rho_t, phi_t, p_t]": ["POPAN", "popan: [rho_t, phi_t, p_t]"],
}


@pytest.mark.parametrize("text", SPELLED)
def test_every_spelling_gives_one_spec(text):
    for other in [text, *SPELLED[text]]:
        assert str(pmx.parse(other)) == text


def test_the_terms_are_kept_where_they_were_written():
    spec = pmx.parse("[rho, phi_a, p_period+b, gamma_m]")
    assert (spec.phi, spec.gamma) == (Effect(terms=("a",)), Effect(terms=("m",)))
    assert spec.p == Effect("t", terms=("b", "period"))
    assert list(pmx.parse("[p_b]").effects) == ["p"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[rho, phi_b, p]", "belongs to p, not to phi"),
        ("[rho_i, phi, p]", "belongs to p or phi, not to rho"),
        ("[rho, phi, p, switch]", "needs at least two"),
        ("[rho, phi, p, w_cov(sex)]", "needs at least two"),
        ("[rho, phi, p, switch]_2", "Nothing tells classes 1 and 2 apart"),
        ("[p_h, switch]_2", "only between periods"),
        ("[rho, phi, p_h, switch_t]_2", "takes no effect"),
        ("[rho, phi, p_h+switch]_2", "stands by itself"),
        ("[rho, phi, p_h, switch, switch]_2", "given twice"),
        ("[rho, phi, p_h, w_t]_2", r"as in w_cov\(sex\)"),
        ("[rho, phi, p_h, w_cov(sex)+t]_2", "only on traits"),
        ("[rho, phi, p_h, switch]", r"write '\[rho, phi, p_h, switch\]_2'"),
        ("[rho, phi, p_m]", "Write gamma_m"),
        ("[rho, phi, p_a]", "Write phi_a"),
        ("[rho, phi_period, p]", "so write t"),
        ("[rho, phi, p_t+period]", "by occasion, t, by period or by year"),
        ("[rho, phi, p_b+b(period)]", "appears twice"),
        ("[rho, phi, p_b(t)]", "period or last"),
        ("[p, gamma]", "lacks phi"),
        ("[rho, phi, p, gamma_markov]", "Did you mean 'm'"),
        ("[rho, phi, p, gamma_h]", r"write '\[rho, phi, p, gamma_h\]_2'"),
    ],
)
def test_a_misplaced_term_is_an_error(text, message):
    with pytest.raises(pmx.SpecError, match=message):
        pmx.parse(text)


def test_a_block_refuses_a_term_of_another():
    with pytest.raises(pmx.SpecError, match="belongs to p"):
        pmx.Survival("b")


def test_a_capital_t_is_t_with_a_warning():
    with pytest.warns(UserWarning, match="trend"):
        assert pmx.parse("[rho, phi, p_T]") == pmx.parse("[rho, phi, p_t]")


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        ("CJS", "[phi_t, p_t]"),
        ("phi(age(.5,2.0)*cov(sex)), p_b(last)+t", "[phi_age(0.5, 2)xcov(sex), p_t+b(last)]"),
        (
            "[phi_cov(sex*length)+cov(sex), p_cov(a,b)xt]",
            "[phi_cov(length*sex), p_txcov(a)+txcov(b)]",
        ),
        ("[p_sxt, move_h, phi_s+t+h+txtsm, rho_s]_2", "[rho_s, phi_h+txtsm+s, p_txs, move_h]_2"),
        (
            "[rho_percapita+t, phi_year, p_yearxcov(sex)]",
            "[rho_t+percapita, phi_year, p_yearxcov(sex)]",
        ),
    ],
)
def test_groups_and_interactions_have_one_spelling(text, canonical):
    assert str(pmx.parse(text)) == canonical
    assert pmx.parse(canonical) == pmx.parse(text)
