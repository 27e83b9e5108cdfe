import dataclasses
import subprocess
import sys

import numpy as np
import pytest

import pledgermix as pmx
from pledgermix.diagnostics import Diagnostics, Finding, diagnose
from pledgermix.diagnostics.convergence import late_draws
from pledgermix.diagnostics.modes import group_chains


def found(fit, code):
    [finding] = [f for f in diagnose(fit).findings if f.code == code and f.severity != "note"]
    return finding


def test_healthy_fits_are_silent(plain, mixed):
    for fit in (plain, mixed):
        assert fit.diagnostics().ok
        assert fit.diagnostics().problems == ()
        assert repr(fit.diagnostics()).startswith("No problems found.")


def test_only_unsafe_findings_make_ok_false_and_notes_are_not_problems():
    note, caution = Finding("M", "note", "a"), Finding("ess", "caution", "b <script>")
    mild = Diagnostics((caution, note))
    assert (mild.ok, mild.codes, mild.notes) == (True, ("ess",), ("a",))
    assert mild.problems == ("b <script>",)
    assert "b &lt;script&gt;" in mild._repr_html_()
    assert not Diagnostics((Finding("modes", "unsafe", "c"), caution)).ok


def test_fit_warns_with_each_problem(plain_data):
    with pytest.warns(pmx.FitWarning) as caught:
        fit = pmx.Model("[rho, phi, p]", plain_data).fit(20, 100, 2, 1, progressbar=False)
    assert tuple(str(warning.message) for warning in caught) == fit.diagnostics().problems
    assert found(fit, "ess").severity == "unsafe"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("chains", "draws"), [(1, 1), (1, 5), (2, 3), (2, 5), (1, 9), (30, 4)])
def test_tiny_runs_are_unsafe_and_raise_nothing(mixed, copy_of, chains, draws):
    fit = copy_of(mixed)
    for group in ("posterior", "sample_stats", "log_prior"):
        part = fit.idata[group].to_dataset().isel(chain=np.arange(chains) % 4, draw=slice(draws))
        fit.idata[group] = part
    assert not diagnose(fit).ok
    assert ("one_chain" in diagnose(fit).codes) == (chains == 1)
    assert fit.sensitivity(refit=False).summary


def test_a_shifted_chain_raises_r_hat(plain, copy_of):
    fit = copy_of(plain)
    mu = fit.idata["posterior"]["mu"].values
    mu[0] += 1.5 * mu.std()
    assert found(fit, "r_hat").severity == "unsafe"
    assert "mu" in found(fit, "r_hat").message
    assert "modes" not in diagnose(fit).codes  # the chains still overlap


def test_one_occasion_that_has_not_converged_is_found(plain, copy_of):
    fit = copy_of(plain)
    fit.idata["posterior"]["N"].values[0, :, 0, 4] += 30
    assert "N[5]" in found(fit, "r_hat").message


def test_a_lone_chain_that_drifts_is_found(quick, plain_data, copy_of):
    fit = copy_of(quick("[rho, phi, p]", plain_data, draws=1000, chains=1))
    assert diagnose(fit).ok
    fit.idata["posterior"]["mu"].values[0] += np.linspace(0, 1, 1000)
    assert "halves" in found(fit, "r_hat").message


def test_a_sampler_that_never_moved_is_unsafe(plain, copy_of):
    fit = copy_of(plain)
    for variable in fit.idata["posterior"].data_vars.values():
        variable.values[:] = variable.values[0, 0]
    assert found(fit, "ess").severity == "unsafe"


def test_a_count_that_is_certain_is_no_problem(plain, copy_of):
    fit = copy_of(plain)
    for name in ("N_super", "N_class", "N"):
        fit.idata["posterior"][name].values[:] = fit.data.n_animals
    assert diagnose(fit).problems == ()


@pytest.mark.parametrize(("n", "severity"), [(2, "note"), (10, "caution"), (40, "unsafe")])
def test_divergences_are_graded_by_their_share(plain, copy_of, n, severity):
    fit = copy_of(plain)
    fit.idata["sample_stats"]["diverging"].values[:] = np.arange(2000).reshape(4, 500) < n
    [finding] = [f for f in diagnose(fit).findings if f.code == "divergences"]
    assert finding.severity == severity
    assert finding.message.startswith(f"{n} of 2,000")


@pytest.mark.parametrize(("n", "severity"), [(2, "note"), (14, "caution"), (40, "unsafe")])
def test_a_chain_that_arrives_after_tuning_is_found(plain, copy_of, n, severity):
    fit = copy_of(plain)
    assert "tuning" not in [f.code for f in diagnose(fit).findings]
    chain = fit.idata["sample_stats"]["logp"].values[3]
    chain[:n] -= 85
    chain[1] = chain[n:].min()  # one draw that grazes the posterior is not yet an arrival
    chain[n] = chain.max()
    [finding] = [f for f in diagnose(fit).findings if f.code == "tuning"]
    assert finding.severity == severity
    assert "chain 3" in finding.message
    assert f"{n} of 2,000" in finding.message


def test_settled_chains_are_not_late_and_nor_is_one_that_strays_afterwards():
    rng = np.random.default_rng(0)
    log_density = -rng.chisquare(30, size=(500, 4, 1000)) / 2
    log_density[:, 1, 200:220] -= 85
    assert not any(late_draws(run).any() for run in log_density)


def test_real_divergences_and_deep_trees(quick, plain_data):
    bold = quick("[rho, phi, p_h]_2", plain_data, options={"target_accept": 0.2})
    assert "target_accept" in found(bold, "divergences").message
    short = quick("[rho, phi, p]", plain_data, options={"max_treedepth": 1})
    assert found(short, "tree_depth").severity == "caution"


@pytest.mark.parametrize("log_density", ["logp", "lp"])
def test_modes_are_described_one_by_one(mixed, copy_of, log_density):
    fit = copy_of(mixed)
    stats = fit.idata["sample_stats"].to_dataset()
    fit.idata["sample_stats"] = stats.rename({"logp": "x"}).rename({"x": log_density})
    total = fit.idata["posterior"]["N_super"].values
    total[[1, 3]] += 300
    finding = found(fit, "modes")
    assert finding.severity == "unsafe"
    assert f"chains 0 and 2 give N_super {np.median(total[[0, 2]]):.0f}" in finding.message
    assert f"chains 1 and 3 give N_super {np.median(total[[1, 3]]):.0f}" in finding.message
    assert "log density" in finding.message


class Mirrored(pmx.DetectionBlock):
    """Detection that depends on x², so that the posterior has a mode on either side of 0."""

    def build(self, ctx):
        x = ctx.parameter("x", pmx.Prior("Normal", mu=0, sigma=1))
        return (0.01 + x**2) / (1 + x**2)


def test_a_posterior_with_two_modes(quick, plain_data):
    fit = quick(["[rho, phi, p]", Mirrored()], plain_data, draws=100, tune=200, chains=12)
    assert "2 different modes, which differ in x:" in found(fit, "modes").message


def test_a_chain_that_visits_both_modes_does_not_join_them():
    draws = np.random.default_rng(0).normal(size=(3, 200))
    draws[1] += 10
    draws[2, 100:] += 10
    assert group_chains({"x": draws}) == ([[0, 2], [1]], ["x"])


def test_an_M_that_binds(quick, plain_data, copy_of):
    fit = quick("[rho, phi, p]", plain_data, M=plain_data.n_animals + 40)
    assert not fit.diagnostics().ok
    assert "larger M" in found(fit, "M").message
    raised = copy_of(fit)
    raised.info["first_M"] = 200
    assert "already raised from 200" in found(raised, "M").message


def test_an_M_that_was_raised_enough_is_a_note(plain, copy_of):
    fit = copy_of(plain)
    fit.info["first_M"] = 200
    assert diagnose(fit).problems == ()
    assert any("raised from 200" in note for note in diagnose(fit).notes)


@pytest.mark.parametrize("spec", ["[rho, phi_h, p]_2", "[rho, phi_h2, p+delta]_3"])
def test_classes_that_the_data_do_not_have(quick, plain_data, spec):
    assert {"similar_classes", "empty_class"} & set(quick(spec, plain_data).diagnostics().codes)


def test_twin_classes_cannot_be_told_apart(mixed, copy_of):
    fit = copy_of(mixed)
    fit.idata["membership"]["probability"].values[:] = [0.6, 0.4]
    assert "class 1 from class 2" in found(fit, "similar_classes").message


def test_a_class_without_animals_is_empty(quick, plain_data):
    labelled = plain_data.replace(known_class=[2] * plain_data.n_animals)
    assert (
        "Class 1 may be empty" in found(quick("[rho_h, phi, p]_2", labelled), "empty_class").message
    )


@pytest.mark.parametrize(("unseen", "severity"), [(3, "caution"), (200, "unsafe")])
def test_an_empty_class_is_unsafe_if_it_swells_the_total(mixed, copy_of, unseen, severity):
    fit = copy_of(mixed)
    for name in ("N_class", "N_unseen"):
        fit.idata["posterior"][name].values[..., 0] = unseen
    assert found(fit, "empty_class").severity == severity


def test_a_class_that_is_seldom_empty_is_a_note(mixed, copy_of):
    fit = copy_of(mixed)
    for name in ("N_class", "N_unseen"):
        fit.idata["posterior"][name].values[:, ::20, 1] = 0
    assert "empty_class" not in diagnose(fit).codes
    assert any("Class 2 may be empty" in note for note in diagnose(fit).notes)


@pytest.mark.parametrize(
    ("spec", "first", "last"),
    [
        ("[rho_t, phi_t, p_t]", True, True),
        ("[rho, phi_t, p_t]", False, True),
        ("[rho_t, phi_t, p]", False, False),
        ("[rho_t, phi, p_t]", False, False),
    ],
)
def test_confounding_at_the_ends(quick, plain_data, copy_of, spec, first, last):
    fit = copy_of(quick(spec, plain_data, draws=100, tune=100))
    fit.structure = dataclasses.replace(fit.structure, spec=None)  # as with a user's block
    text = " ".join(diagnose(fit).problems)
    assert ("first occasion is confounded" in text) == first
    assert ("last occasion is confounded" in text) == last


def test_survival_around_an_occasion_without_a_survey(quick):
    values = {"N": 200, "f": 0.5, "phi": 0.8, "p": 0.5, "surveyed": np.arange(8) != 3}
    data = pmx.simulate("[rho, phi, p]", times=8, random_seed=0, **values).data
    assert "no survey" in found(quick("[rho, phi_t, p]", data, draws=100), "confounded").message


def test_no_recaptures_and_few(quick):
    y = np.eye(5, dtype=int).repeat(8, axis=0)
    none = quick("[rho, phi, p]", pmx.CaptureData(y), draws=100, M=500)
    assert found(none, "recaptures").severity == "unsafe"
    y[:3, 1] = 1
    few = quick("[rho, phi, p]", pmx.CaptureData(y), draws=100, M=500)
    assert "only 3 recaptures" in found(few, "recaptures").message


def test_too_few_occasions(quick, plain_data):
    two = quick("[rho, phi, p]", plain_data.select(end=2), draws=100, M=2000)
    assert found(two, "occasions").severity == "unsafe"
    five = quick("[rho, phi, p_h]_3", plain_data.select(end=5), draws=50, tune=100, M=2000)
    assert "at least 6" in found(five, "occasions").message


def test_a_prior_that_the_data_cannot_move(quick, plain):
    narrow = pmx.Prior("Normal", mu=float(plain.draws("mu").mean()), sigma=0.01)
    finding = found(quick("[rho, phi, p]", plain.data, priors={"mu": narrow}), "prior_only")
    assert "prior for mu:" in finding.message


def test_a_prior_that_pulls_the_total(quick, plain_data):
    wrong = pmx.Prior("Normal", mu=-3, sigma=0.05)
    fit = quick("[rho, phi, p]", plain_data, priors={"mu": wrong})
    assert "rests on the prior for mean detection" in found(fit, "prior_sensitive").message


@pytest.mark.parametrize(
    "priors",
    [{"mu": pmx.Prior("Normal", mu=-3, sigma=0.15)}, {"phi": pmx.Prior("Beta", alpha=10, beta=90)}],
)
def test_a_prior_that_the_data_contradict(quick, plain_data, priors):
    finding = found(quick("[rho, phi, p]", plain_data, priors=priors), "prior_conflict")
    assert f"prior for {next(iter(priors))}:" in finding.message


def test_the_dolphins_are_ok_but_rest_on_a_prior(dolphins):
    assert dolphins.diagnostics().ok
    assert "prior_conflict" not in dolphins.diagnostics().codes
    assert "rests on the prior for transients' stay" in found(dolphins, "prior_sensitive").message


def test_a_loaded_fit_is_diagnosed_alike_without_pymc(quick, plain_data, tmp_path):
    fit = quick("[rho_t, phi_t, p_t]", plain_data, draws=60, tune=100)
    fit.save(tmp_path / "fit.nc")
    code = (
        "import sys, pledgermix; print(pledgermix.load(sys.argv[1]).diagnostics());"
        "assert not {'pymc', 'pytensor'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", code, tmp_path / "fit.nc"]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    assert output.strip() == repr(fit.diagnostics())


def test_modes_of_unordered_classes_are_named_as_label_switching(mixed, copy_of):
    fit = copy_of(mixed)
    fit.idata["posterior"]["N_class"].values[0] += 1000
    assert "swapped their labels" not in found(fit, "modes").message
    fit.structure = dataclasses.replace(fit.structure, ordered=False)
    assert "Mixture(ordered=True)" in found(fit, "modes").message
