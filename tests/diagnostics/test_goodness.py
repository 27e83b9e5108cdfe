from collections import Counter

import numpy as np
import pytest

import pledgermix as pmx
from pledgermix.diagnostics import replicates


def test_counts_match_a_count_animal_by_animal(plain_data):
    elapsed = np.cumsum([0, 1, 5, 1, 2, 9, 1, 1, 3, 1, 4, 2]) / 10
    edges = np.linspace(0, elapsed[-1], 7)
    counts = replicates.count_cells(plain_data.y, elapsed, edges)
    seen = [np.flatnonzero(row) for row in plain_data.y]
    tenths = [round(10 * (elapsed[when[-1]] - elapsed[when[0]])) for when in seen]
    expected = {
        "captures": Counter(len(when) - 1 for when in seen),
        "new_animals": Counter(when[0] for when in seen),
        "span": Counter(-(-span // 5) for span in tenths),
    }
    for name, tally in expected.items():
        assert counts[name].tolist() == [tally[k] for k in range(len(counts[name]))]
    assert counts["seen_once"] == sum(len(when) == 1 for when in seen) == counts["span"][0]


def test_p_values_are_uniform_where_the_data_are_a_replicate():
    rng, chances = np.random.default_rng(0), 0.6 ** np.arange(15)
    sets = rng.multinomial(200, chances / chances.sum(), (400, 100))
    p_values = np.array([replicates.p_value(counts[0], counts[1:]) for counts in sets])
    assert np.mean(p_values <= 0.1) == pytest.approx(0.1, abs=0.045)
    assert p_values.mean() == pytest.approx(0.5, abs=0.045)


def test_the_right_model_fits(mixed):
    result = mixed.goodness_of_fit(replicates=100)
    assert not result.table["misfit"].any()
    for name in ("captures", "new_animals", "span"):
        check = result.checks[name]
        assert check.replicated.shape == (100, len(check.cells))
        assert {check.observed.sum(), *check.replicated.sum(axis=1)} == {mixed.data.n_animals}
        assert len(check.table) == len(check.cells)
    assert result.table.equals(mixed.goodness_of_fit(replicates=100).table)
    assert not result.table.equals(mixed.goodness_of_fit(replicates=100, random_seed=2).table)
    assert "no misfit" in result._repr_html_()


def test_unmodelled_classes_show_in_the_captures(quick, mixed_data):
    result = quick("[rho, phi, p]", mixed_data).goodness_of_fit(replicates=100)
    assert result.table.loc["captures", "misfit"]
    assert "does not reproduce the captures per animal" in result.summary


def test_unmodelled_transients_show_in_the_spans(quick):
    values = {"times": 12, "N": 600, "w": [0.6, 0.4], "f": 0.3, "phi": [0.1, 0.97], "p": 0.6}
    data = pmx.simulate("[rho, phi_h, p]_2", random_seed=0, **values).data
    result = quick("[rho, phi, p]", data).goodness_of_fit(replicates=100)
    assert result.table.loc[["span", "seen_once"], "misfit"].all()
    assert "as with transients" in result.summary


def test_an_unmodelled_pulse_shows_in_the_new_animals(quick):
    values = {"times": 8, "N": 300, "arrivals": [3, 1, 1, 1, 12, 1, 1, 1], "phi": 0.8, "p": 0.6}
    data = pmx.simulate("[rho_t, phi, p]", random_seed=0, **values).data
    for spec, misfit in (("[rho, phi, p]", True), ("[rho_t, phi, p]", False)):
        table = quick(spec, data).goodness_of_fit(replicates=100).table
        assert table.loc["new_animals", "misfit"] == misfit


def test_losses_and_missed_surveys_are_replicated(quick, monkeypatch):
    values = {"N": 500, "f": 0.5, "phi": 0.9, "p": 0.5, "surveyed": np.arange(10) != 4}
    data = pmx.simulate("[rho, phi, p]", times=10, loss=0.3, random_seed=0, **values).data
    fit = quick("[rho, phi, p]", data)
    result = fit.goodness_of_fit(replicates=100)
    assert not result.table["misfit"].any()
    assert not result.checks["new_animals"].replicated[:, 4].any()
    monkeypatch.setattr(replicates, "loss_rates", lambda data: 0.0)
    assert fit.goodness_of_fit(replicates=100).table.loc["captures", "misfit"]


def test_too_few_replicates(plain):
    with pytest.raises(ValueError, match="from 40"):
        plain.goodness_of_fit(replicates=5)
