"""Simulation-based calibration (Talts et al. 2018).

Draw parameters from the prior, simulate a study, fit it, and rank the truth among the posterior
draws. If priors, likelihood, sampler and state recovery are all right, the ranks are uniform.
Exits with 1 if they are not, or if a fit failed.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from matplotlib.figure import Figure
from scipy.stats import binom

import pledgermix as pmx
from pledgermix.fit.rounds import Round
from pledgermix.fit.rules import for_swaps
from pledgermix.fit.run import sample
from pledgermix.processes import JollySeber
from pledgermix.processes.dims import take
from pledgermix.processes.histories import histories_of
from pledgermix.study.engine import Task, run_tasks, task_seed

# The first three use every kind of effect. The first five put every kind on every parameter.
CASES = {
    "RPT": ("RPT", "smooth"),
    "B": ("[rho_t+h, phi, p_h]_2", "smooth"),
    "C": ("[rho_h, phi_t+h, p_txh]_2", "smooth"),
    "D": ("[rho_t, phi_txh, p+delta]_2", "smooth"),
    "E": ("[rho, phi_t, p_t+h]_2", "smooth"),
    "RPT-adaptive": ("RPT", "adaptive"),
    "RPT-paper": ("RPT", "caruso2024"),
    "RPT-swaps": ("RPT", "caruso2024"),
}
#: These cases always sum the density over swaps of classes, as a fit does where it needs to.
SWAPS = {"RPT-swaps": [[0, 2]]}
TIMES = np.array([0, 1, 1.5, 3.5, 4, 5, 6.5, 7])
M, MIDDLE = 150, 4
SAMPLER = {"draws": 250, "tune": 500, "chains": 4}
KEPT = 99  # of the 1,000 draws, so ranks run from 0 to 99
LEVEL = 0.05


def model_of(case, y):
    spec, priors = CASES[case]
    return pmx.Model(spec, pmx.CaptureData(y, times=TIMES), priors=priors, M=M)


def quantities(values, data, spec):
    """What is ranked, by name, from draws. Survival that varies is taken at the first interval."""
    G = values["w"].shape[1]
    found = {"N_super": values["N_super"], "N_class[1]": values["N_class"][:, 0]}
    found[f"N at {MIDDLE + 1}"] = values["N"][..., MIDDLE].sum(axis=1)
    for name, effect in (("phi", spec.phi), ("mu", spec.p)):
        levels = effect.level_map(G)
        by_class = values[name].reshape(*(*values[name].shape, 1)[:2], -1)
        for g in sorted({levels.index(level) for level in levels}):
            found[f"{name}[{g + 1}]" if max(levels) else name] = by_class[:, g, 0]
    if "delta" in values:
        found["delta"] = values["delta"]
    found |= {f"w[{g + 1}]": values["w"][:, g] for g in range(G if G > 2 else 1)}
    # This depends on the data too, so it catches a posterior that ignores some of them.
    histories = histories_of(data)
    logp, seen, _ = JollySeber().run_kernel(values, histories)
    empty = (M - data.n_animals) * np.log1p(-np.minimum(seen, 1 - 1e-16))
    return found | {"log L": logp @ histories.counts + empty}


def rank_of(truth, draws, rng):
    """The number of draws below `truth`, with ties broken at random."""
    return int((draws < truth).sum() + rng.integers((draws == truth).sum() + 1))


def draw_study(case, rng):
    """Parameters and counts from the prior, their data, and how many studies were drawn again.

    A study cannot be fitted if nobody was seen, or if all M rows were. Both depend on the data
    alone, and ranks are uniform given any such event, so starting afresh biases nothing.
    """
    template = model_of(case, np.eye(len(TIMES), dtype=int))  # with M fixed, no prior needs data
    redrawn = {"empty": 0, "full": 0}
    while True:
        prior = template.sample_prior(1, random_seed=rng)
        truth = {name: variable.values[0] for name, variable in prior.items()}
        population = JollySeber().simulate(take(truth, 0), M, rng)
        if 0 < population.seen.sum() < M:
            break
        redrawn["full" if population.seen.any() else "empty"] += 1
    member = np.eye(len(template.class_names), dtype=int)[population.latent_class]
    present = population.present
    counts = {"N_super": len(member), "N_class": member.sum(axis=0), "N": member.T @ present}
    truth |= {name: np.array([count]) for name, count in counts.items()}
    return truth, population.y[population.seen], redrawn


def replicate(case, seed):
    rng = np.random.default_rng(seed)
    truth, y, redrawn = draw_study(case, rng)
    model = model_of(case, y)
    swaps, options = SWAPS.get(case, ()), {"cores": 1}
    fit = sample(
        Round(**SAMPLER, seed=seed, options=options, swaps=swaps, model=model), [for_swaps]
    )
    posterior = {name: fit.draws(name) for name in fit.idata["posterior"].data_vars}
    true, drawn = (quantities(values, fit.data, model.spec) for values in (truth, posterior))
    kept = np.linspace(0, len(posterior["w"]) - 1, KEPT).round().astype(int)
    varied = [draws for draws in drawn.values() if np.ptp(draws) > 0]
    by_chain = np.reshape(varied, (len(varied), SAMPLER["chains"], -1))
    return redrawn | {
        "ranks": {name: rank_of(true[name][0], drawn[name][kept], rng) for name in true},
        "seen": len(y),
        "r_hat": np.nanmax(array_stats.rhat(by_chain)),
        "ess": np.nanmin(array_stats.ess(by_chain, method="bulk")),
        "divergences": int(fit.idata["sample_stats"]["diverging"].sum()),
    }


class Uniformity:
    """The test of Säilynoja, Bürkner and Vehtari (2022) for `n` ranks from 0 to KEPT.

    Its statistic is the smallest binomial tail probability along the ranks' empirical
    distribution function. The statistic's own distribution is found by simulation.
    """

    def __init__(self, n, simulations=50_000):
        self.n, self.share = n, np.arange(1, KEPT + 1) / (KEPT + 1)
        count = np.arange(n + 1)[:, None]
        self.tail = np.minimum(binom.cdf(count, n, self.share), binom.sf(count - 1, n, self.share))
        even = np.full(KEPT + 1, 1 / (KEPT + 1))
        self.null = self._statistic(np.random.default_rng(0).multinomial(n, even, simulations))

    def _statistic(self, counts):
        return self.tail[counts.cumsum(axis=-1)[..., :-1], np.arange(KEPT)].min(axis=-1)

    def p_value(self, ranks):
        observed = self._statistic(np.bincount(ranks, minlength=KEPT + 1))
        return (1 + (self.null <= observed).sum()) / (1 + len(self.null))

    def band(self):
        """Limits that the whole distribution function stays within, with chance 1 - LEVEL."""
        tail = np.quantile(self.null, LEVEL)
        return binom.ppf([[tail], [1 - tail]], self.n, self.share) / self.n


def plot(ranks, p_values, path):
    width = max(table.shape[1] for table in ranks.values())
    figure = Figure(figsize=(1.65 * width, 1.7 * len(ranks) + 0.6), layout="constrained")
    panels = figure.subplots(len(ranks), width, sharex=True, sharey=True, squeeze=False)
    for row, (case, table) in zip(panels, ranks.items(), strict=True):
        test = Uniformity(len(table))
        row[0].set_ylabel(case)
        for panel in row[table.shape[1] :]:
            panel.set_visible(False)
        for panel, name in zip(row, table, strict=False):
            below = np.bincount(table[name], minlength=KEPT + 1).cumsum()[:-1] / len(table)
            panel.fill_between(test.share, *(test.band() - test.share), color="0.87", linewidth=0)
            panel.plot(test.share, below - test.share, linewidth=1)
            panel.set_title(f"{name}, p = {p_values[case][name]:.2g}", fontsize=8)
    figure.supxlabel("rank of the truth, as a share; in grey, a 95% band for the whole curve")
    figure.supylabel("distribution function less the uniform one")
    figure.savefig(path, dpi=90)


def describe(outcomes):
    """What became of one case's replicates. All that gave ranks are tested, converged or not."""
    fits = pd.DataFrame([outcome.value for outcome in outcomes if outcome.error is None])
    return {
        "fits": len(fits),
        "failed": len(outcomes) - len(fits),
        "none seen": fits["empty"].sum(),
        "all M seen": fits["full"].sum(),
        "median D": fits["seen"].median(),
        "R-hat>1.05": (fits["r_hat"] > 1.05).sum(),
        "ESS<99": (fits["ess"] < KEPT).sum(),
        "divergent": (fits["divergences"] > 0).sum(),
        "CPU s": round(sum(outcome.seconds for outcome in outcomes)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=Path("build/calibration"))
    options = parser.parse_args()

    design = {"cases": CASES, "times": TIMES, "M": M, "kept": KEPT, "version": pmx.__version__}
    ranks, p_values, facts = {}, {}, {}
    for case in options.cases:
        keys = [f"{case}/{number}" for number in range(options.replicates)]
        outcomes = run_tasks(
            [Task(key, partial(replicate, case, task_seed("calibration", key))) for key in keys],
            n_jobs=options.jobs,
            folder=options.out,
            design=design | SAMPLER,
            description=case,
        )
        for outcome in outcomes:
            if outcome.error:
                print(f"{outcome.key} failed. {outcome.error}")
        if all(outcome.error for outcome in outcomes):
            return 1
        facts[case] = describe(outcomes)
        ranks[case] = pd.DataFrame([o.value["ranks"] for o in outcomes if o.error is None])
        p_values[case] = ranks[case].apply(Uniformity(len(ranks[case])).p_value)

    plot(ranks, p_values, options.out / "ranks.png")
    every = pd.concat(p_values)
    print(pd.DataFrame(facts).T.to_string(float_format="{:g}".format), end="\n\n")
    print(pd.DataFrame(p_values).to_string(float_format="{:.3f}".format, na_rep=""), end="\n\n")
    uniform = every.min() > LEVEL / len(every)
    print(
        f"{(every < LEVEL).sum()} of {len(every)} p-values are below {LEVEL}. The smallest is "
        f"{every.min():.2g}, against Bonferroni's limit of {LEVEL / len(every):.2g}: the ranks are "
        f"{'consistent with uniform' if uniform else 'NOT uniform'}. See {options.out}/ranks.png."
    )
    return int(not uniform or any(fact["failed"] for fact in facts.values()))


if __name__ == "__main__":
    sys.exit(main())
