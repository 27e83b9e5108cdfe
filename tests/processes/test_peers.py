"""The likelihood against openCR's, at openCR's estimates, on real studies."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, gammaln, logit, xlogy

import pledgermix as pmx
from pledgermix.model.layout import lay_out
from pledgermix.processes.dims import take
from pledgermix.processes.histories import pack

FOUR_DECIMALS = 5e-5
PLAIN = "[rho_t, phi_t, p_t]"
PERIODS = {
    "kanha_tigers.csv": [10],
    "mark_robust.csv": [2, 2, 4, 5, 2],
    "microtus_robust.csv": [5] * 6,
    "sharkbay_dolphins_robust.csv": [5, 5, 10, 5, 3],
}
#: The salmon's first two weeks are pooled, and so are their last two.
TIMES = {"../mark/chase.inp": [1.5, 3, 4, 5, 6, 7, 8, 9.5]}
#: The fits with a total among their parameters, and a spec that has the same process.
WITH_TOTAL = {
    "capsid_phi_p_bt": PLAIN,
    "capsid_phi_pt_bt": PLAIN,
    "capsid_phit_pt_bt": PLAIN,
    "capsid_phit_pt_tied_bt": PLAIN,
    "chase_phi_p_bt": PLAIN,
    "chase_phit_p_bt": PLAIN,
    "dipper_b1": PLAIN,
    "dipper_phi_p_bt": PLAIN,
    "gono_phi_p_bt": PLAIN,
    "gono_phi_pt_bt": PLAIN,
    "microtus_phi_p_bt": PLAIN,
    "possum_phi_p_bt": PLAIN,
    "possum_phi_ph2_bt": "[rho_t, phi, p_h]_2",
    "kanha_Mb": "[p_b]",
    "robust_noTE": "[rho_t, phi, p]",
    "shark_noTE": "[rho_t, phi, p_period]",
    "voleRD_p_": "[rho_t, phi, p]",
    "voleRD_psession": "[rho_t, phi_t, p_period]",
    "voleRD_b": "[rho_t, phi, p_b]",
    "voleRD_bsession": "[rho_t, phi, p_b(period)]",
}
#: Those that are conditional on being seen, and state entry as growth, recruitment or seniority.
GIVEN_SEEN = [
    "dipper_const_JSSAfCL",
    "dipper_const_JSSAlCL",
    "dipper_const_Pradel",
    "dipper_const_Pradelg",
    "dipper_gamma_t",
    "dipper_lambda_t",
    "microtus_males_Pradelg",
]


class Theirs:
    """One of openCR's fits, with its data."""

    def __init__(self, shared_data, name):
        table = pd.read_csv(shared_data / "peers" / "reference_openCR.csv")
        self.rows = table[table["fit"] == name].fillna({"first_level": ""})
        file, self.log_likelihood = self.rows[["data", "logLik"]].iloc[0]
        self.data = pmx.read_captures(shared_data / "peers" / file, periods=PERIODS.get(file))
        if file in TIMES:
            self.data = self.data.replace(times=TIMES[file])

    def values(self, parameter, level=""):
        own = self.rows[self.rows["parameter"] == parameter]
        return own.loc[own["first_level"].str.contains(level), "estimate"].to_numpy()

    def series(self, parameter, level="", between=False):
        """A value for each period or interval. A level holds until the next one is listed."""
        own = self.rows[self.rows["parameter"] == parameter]
        starts = own["first_level"][own["first_level"].str.contains(level)]
        starts = starts.str.extract(r"^session=(\d+)")[0].to_numpy(int)
        periods = np.arange(self.data.n_periods - between) + starts[0]
        return self.values(parameter, level)[starts.searchsorted(periods, "right") - 1]

    def draw(self, entry, phi, p, w=(1.0,), **others):
        """Our variables, of which only detection differs between classes."""
        with np.errstate(divide="ignore"):
            logs = {"log_entry": np.log(entry / entry.sum())}
        logs["log_survival"] = np.log(phi) * self.data.period_lags()
        draw = {name: np.tile(x, (len(w), 1)) for name, x in logs.items()}
        draw |= {"w": np.array(w), "p": np.atleast_2d(p)[:, self.data.period_index]}
        return take(draw | others, None)


def given_seen(spec, data, draw):
    process = lay_out(spec, data).process
    histories = process.histories(data)
    return process.pointwise(draw, histories)[0] @ histories.counts


def misses_after_losses(data, p):
    """openCR has a lost animal missed for the rest of its period. We end its history at once."""
    last, period = data.last[data.lost, None], data.period_index
    return ((np.arange(len(p)) > last) & (period == period[last])).sum(axis=0) @ np.log1p(-p)


@pytest.mark.parametrize("name", WITH_TOTAL)
def test_the_whole_likelihood(shared_data, name):
    theirs = Theirs(shared_data, name)
    data, process = theirs.data, lay_out(WITH_TOTAL[name], theirs.data).process
    naive, others = "", {}
    if "p_recapture" in process.variables:
        naive = "=0$"
        others["p_recapture"] = np.full((1, data.n_occasions), theirs.values("p", "=1$"))
    if len(w := theirs.values("pmix")):
        others["w"], p = w, [theirs.series("p", f"h2={g}") for g in (1, 2)]
    else:
        p = theirs.series("p", naive)
    entry, phi = np.ones(1), np.ones(0)
    if data.n_periods > 1:
        entry, phi = theirs.series("b", naive), theirs.series("phi", between=True)

    histories, [N], D = process.histories(data), theirs.values("superN"), data.n_animals
    draw = theirs.draw(entry, phi, p, **others)
    [logp], [seen], _ = process.run_kernel(draw, histories)
    ways = gammaln(N + 1) - gammaln(N - D + 1) - gammaln(D + 1)
    found = logp @ histories.counts + (N - D) * np.log1p(-seen) + ways
    found += misses_after_losses(data, draw.get("p_recapture", draw["p"])[0, 0])
    assert found == pytest.approx(theirs.log_likelihood, abs=FOUR_DECIMALS)


@pytest.mark.parametrize("name", GIVEN_SEEN)
def test_the_likelihood_given_that_an_animal_is_seen(shared_data, name):
    theirs = Theirs(shared_data, name)
    data, phi = theirs.data, theirs.series("phi", between=True)
    if "males" in name:
        male = (data.traits["sex"] == "M").to_numpy()
        data = pmx.CaptureData(data.y[male], lost=data.lost[male])
    # Pradel's likelihood has a term for the share that is lost of each catch but the last, which
    # ours takes as given. His seniority allows for those losses.
    p, caught = theirs.series("p"), data.y.sum(axis=0)
    lost = np.bincount(data.last[data.lost], minlength=len(p))
    of_losses = xlogy([lost, caught - lost], [lost / caught, 1 - lost / caught])[:, :-1].sum()
    kept = phi * (1 - p * lost / caught)[:-1]
    if len(theirs.values("f")):
        growth = kept + theirs.series("f", between=True)
    elif len(theirs.values("gamma")):
        growth = kept / theirs.series("gamma", between=True)
    else:
        growth = theirs.series("lambda", between=True)
    entry = np.append(1, growth.cumprod() * (1 - kept / growth))
    found = given_seen(PLAIN, data, theirs.draw(entry, phi, p)) + of_losses
    assert found == pytest.approx(theirs.log_likelihood, abs=FOUR_DECIMALS)


def test_sex_on_survival_and_detection(shared_data):
    theirs, spec = Theirs(shared_data, "dipper_sex"), "[rho_t, phi_cov(group), p_cov(group)]"
    T, females = theirs.data.n_occasions, (theirs.data.traits["group"] == "Females").mean()
    by_sex = logit([theirs.values("phi"), theirs.values("p")])[:, ::-1]  # our reference is male
    phi, p = expit(by_sex @ [1 - females, females])
    draw = theirs.draw(
        theirs.series("b", "Female"),
        np.full(T - 1, phi),
        np.full(T, p),
        p_most=np.ones((1, T)),
        trait_effects=np.pad(np.diff(by_sex), [(1, 1), (0, 0)]),
        trait_share=np.array([[1 - females, females]]),
    )
    found = given_seen(spec, theirs.data, draw)
    assert found == pytest.approx(theirs.log_likelihood, abs=FOUR_DECIMALS)


def test_the_likelihood_given_the_first_capture(shared_data):
    """An animal that is lost at its first capture has just the part that CJS conditions on."""
    theirs = Theirs(shared_data, "dipper_CJS")
    data, process = theirs.data, lay_out(PLAIN, theirs.data).process
    T = data.n_occasions
    draw = theirs.draw(np.ones(T), theirs.series("phi", between=True), theirs.series("p"))
    firsts = pack(np.eye(T, dtype=int)[data.first], True, 0)
    found = given_seen(PLAIN, data, draw) - process.pointwise(draw, firsts)[0] @ firsts.counts
    assert found == pytest.approx(theirs.log_likelihood, abs=FOUR_DECIMALS)
