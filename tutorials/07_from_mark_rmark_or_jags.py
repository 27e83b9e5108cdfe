# %% [markdown]
# # 7. Coming from MARK, RMark or JAGS
#
# Your lab has years of `.inp` files, a POPAN analysis in MARK or RMark, or a Jolly-Seber model in
# JAGS. Can you use the same files and fit the same models here? And where should you expect the
# answers to differ?
#
# To run the cells yourself, [open this file as a notebook](README.md).

# %%
from itertools import combinations_with_replacement
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pledgermix as pmx

folder = Path("results")
folder.mkdir(exist_ok=True)

# %% [markdown]
# ## Your files
#
# MARK's files are read as they are. This one has a column of frequencies for each of two groups, a
# negative frequency for an animal that was not released, and dots for a year without a survey.

# %%
(folder / "tiny.inp").write_text("""\
/* Group 1=Males Group 2=Females */
11.01  2  1;
10.10  1  3;
01.11  0  2;
01.00 -1  0;
00.01  4  2;
""")
tiny = pmx.read_captures(folder / "tiny.inp", times=[2019, 2020, 2021, 2022, 2023])
print(tiny.describe())

# %% [markdown]
# Here we gave the `times` themselves, which may also be dates. You can give MARK's `intervals`
# instead, and zeros among them make a robust design.
#
# RMark keeps histories in a column `ch`. Save that data frame with `write.csv` and read the file,
# or pass a pandas table. Other columns become *traits* of the animals.

# %%
table = pd.DataFrame({"ch": ["1101", "0110", "0011"], "freq": [2, 1, 1], "sex": ["F", "M", "F"]})
pmx.read_captures(table).to_matrix()

# %% [markdown]
# A JAGS analysis starts from a matrix of zeros and ones, which is `pmx.CaptureData(y)`. Leave out
# the rows of zeros that you added for data augmentation.
#
# ## Your POPAN models
#
# For something to fit, we simulate seven years of a bird whose females survive better than its
# males, and write that to a MARK file. pledgermix keeps the times and the groups' names in
# comments.

# %%
birds, truth = pmx.simulate(
    "[rho, phi_h, p]_2", times=7, N=400, f=0.3, w=[0.5, 0.5], phi=[0.55, 0.8], p=0.6, random_seed=1
)
sex = truth.classes.map({"class 1": "male", "class 2": "female"})
birds.replace(traits={"sex": sex.to_numpy()}).to_inp(folder / "birds.inp", group="sex")

data = pmx.read_captures(folder / "birds.inp")
print(*(folder / "birds.inp").read_text().splitlines()[:8], sep="\n")

# %% [markdown]
# POPAN's `Phi`, `p` and `N` are `phi`, `p` and `N_super` here. Its entry probabilities, `pent`, are
# governed by `rho`.
#
# | in RMark | here |
# | --- | --- |
# | `Phi(~1) p(~1) pent(~time)` | `[rho_t, phi, p]` |
# | `Phi(~time) p(~time) pent(~time)` | `[rho_t, phi_t, p_t]` |
# | `Phi(~1) p(~effort) pent(~time)` | `[rho_t, phi, p_cov(effort)]` |
# | `Phi(~Time) p(~weight) pent(~time)` | `[rho_t, phi_trend, p_cov(weight)]` |
# | `Phi(~sex) p(~1) pent(~sex*time) N(~sex)` | `[rho_txh, phi_h, p]_2`, with sex as the class |
# | `p(~sex+time)`, `p(~sex*time)` | `p_t+h`, `p_txh`, likewise |
#
# Start with the first, which ignores the groups.

# %%
pooled = pmx.Model("[rho_t, phi, p]", data).fit(random_seed=1)
pooled.summary().round(2)

# %% [markdown]
# `mu` is detection on the logit scale, like one of MARK's betas. The real and derived parameters
# are all in the fit, as draws. To get an interval for any function of them, apply it to each draw:
# you need no delta method. Here is `pent`, after a first column for the share present at the start.

# %%
entry = np.exp(pooled.draws("log_entry")[:, 0])  # draws × occasions, for the only class
pent = pd.DataFrame(entry / entry.sum(axis=1, keepdims=True), columns=data.times)
pent.quantile([0.025, 0.5, 0.975]).round(2)

# %% [markdown]
# ### Groups
#
# A group can be a trait, as in `phi_cov(group)`. To give each group its own arrivals too, make it a
# class whose members are known. Then `h` means "by group".

# %%
by_sex = pmx.Model("[rho_txh, phi_h, p]_2", data.with_known_class("group")).fit(random_seed=1)
by_sex.survival().round(2)

# %%
by_sex.plot_abundance("occasion", classes=True)
plt.show()

# %% [markdown]
# These are POPAN's derived estimates of abundance on each occasion, as medians with 95% intervals.
# The sexes arrive in equal numbers, but females build up because they stay longer. Had some birds
# been left unsexed, the model would have given each a probability of being either.
#
# ### What will differ
#
# - **Estimates are posterior medians**, not maxima of the likelihood. Expect them to be near MARK's
#   where the data are rich, and to feel the priors where they are thin.
# - **Time effects are drawn towards their mean.** MARK's `~time` leaves each occasion free. For
#   more freedom here, widen [the priors](../docs/priors.md) `tau` and `epsilon`.
# - **A confounded parameter still gets an estimate**, from its prior. The diagnostics say which.

# %%
full = pmx.Model("[rho_t, phi_t, p_t]", data).fit(random_seed=1)

# %% [markdown]
# - **Models are ranked by LOO**, with `pmx.compare`, in place of AICc. `fit.goodness_of_fit()` has
#   predictive checks, and tests 3.SR and 2.CT.
# - **ĉ is estimated and applied by default.** For MARK's unadjusted errors, give `dispersion=1`.
# - **Dead recoveries are missing**, as are models for lost tags.
#
# ## Your Cormack-Jolly-Seber, Pradel and multistate models
#
# Leave `rho` out, and the fit is [conditional on first capture](../docs/survival.md), as MARK's
# "recaptures only" is. `x` stands for RMark's `*`.
#
# | in RMark | here |
# | --- | --- |
# | `Phi(~1) p(~1)` | `[phi, p]` |
# | `Phi(~time) p(~time)` | `[phi_t, p_t]`, or `CJS` |
# | `Phi(~sex+time) p(~sex*time)` | `[phi_t+cov(sex), p_txcov(sex)]` |
# | `Phi(~flood) p(~Time)` | `[phi_cov(flood), p_trend]` |
# | `Phi(~sex*weight)` | `phi_cov(sex*weight)` |
# | `Phi(~ageclass*sex)`, with `initial.ages` | `phi_age(1, 3)xcov(sex)`, with `age_column=` |
# | `Phi` with a first age class since marking | `phi_tsm` |
# | `p(~td)`, with last year's capture as a covariate | `p_b(last)` |
# | `CJSMixture`, `p(~mixture)` | `[phi, p_h]_2` |
# | `CJSRandom` | `[phi_i, p_i]` |
# | `fixed=1` on all of `Phi` | `priors={"phi": 1}` |
# | `Pradrec` or `Pradlambda`, all constant | `[rho_percapita, phi, p]` |
# | `Multistrata`: `S(~stratum) p(~stratum) Psi(~stratum:tostratum)` | `[phi_s, p_s, move]` |
#
# `rates` gives MARK's table of real parameters, with a row for each that the model tells apart.

# %%
cjs = pmx.Model("[phi_tsmxcov(group), p]", data).fit(random_seed=1)
cjs.rates("phi").round(2)

# %% [markdown]
# We simulated no transients, so within each sex the first interval is like the later ones.
#
# ## Your robust designs and closed models
#
# Read the file with MARK's intervals, as in `intervals=[0, 0, 1, 0, 0]`, or with the number of
# secondary occasions in each primary one, as in `periods=[3, 3]`.
# [Tutorial 8](08_a_robust_design.py) has a whole analysis.
#
# | in MARK or RMark | in the spec | in the fit |
# | --- | --- | --- |
# | `S` | `phi` | `phi` |
# | `GammaDoublePrime` = `GammaPrime`, random | `gamma` | `gamma` |
# | `GammaDoublePrime` and `GammaPrime`, Markovian | `gamma_m` | `gamma` and `gamma_stay` |
# | `p(~session)`, `p(~session:time)` | `p_period`, `p_t` | `p` |
# | `c` apart from `p` | `p_b(period)`, or `p_b` in a closed study | `p_recapture`, `beta_b` |
# | `pi`, with two mixtures | `p_h2` | `w` |
# | derived `N`, or `f0` plus those caught | | `abundance("period", measure="on_site")` |
# | M0, Mt, Mb, Mh | `[p]`, `[p_t]`, `[p_b]`, `[p_h]_2` | `N_super` |
#
# MARK estimates `N` freely in each primary session. Here the sessions are linked by entry and
# survival, so the spec also needs `rho`, and `rho_t` comes nearest to MARK's model.
#
# ## Your JAGS model
#
# The model here is the one usually written with data augmentation, in which M rows hold the animals
# seen and all that might have been missed.
#
# ```text
# for (i in 1:M) {
#   z[i, 1] ~ dbern(rho[1])
#   for (t in 2:T) {
#     waiting[i, t] <- prod(1 - z[i, 1:(t - 1)])
#     z[i, t] ~ dbern(phi * z[i, t - 1] + rho[t] * waiting[i, t])
#   }
#   for (t in 1:T) { y[i, t] ~ dbern(p * z[i, t]) }
# }
# ```
#
# JAGS samples every `z`, which says whether animal i is present at t. pledgermix adds up the
# probabilities of all the values that `z` could take. You can check that it is the same model by
# doing that sum the slow way, over every occasion of arrival and of departure.

# %%
M, T = 600, data.n_occasions
rho, phi, p = np.full(T, 0.15), 0.7, 0.6


def probability(y):
    """The chance of one history under the JAGS model."""
    total = 0 if y.any() else np.prod(1 - rho)  # an empty row may never have entered
    for first, last in combinations_with_replacement(range(T), 2):
        z = (first <= np.arange(T)) & (np.arange(T) <= last)
        arrives = np.prod(1 - rho[:first]) * rho[first]
        stays = phi ** (last - first) * (1 - phi if last < T - 1 else 1)
        total += arrives * stays * np.prod(np.where(y, p * z, 1 - p * z))
    return total


augmented = np.vstack([data.y, np.zeros((M - data.n_animals, T))])
slow = sum(np.log(probability(y)) for y in augmented)
fast = pmx.log_likelihood(
    data, M=M, w=[1], rho=[rho], phi=np.full((1, T - 1), phi), p=np.full((1, T), p)
)
print(f"Log-likelihood by hand: {slow:.6f}\nFrom pledgermix:        {fast:.6f}")

# %% [markdown]
# So there are no starting values to find for `z`, and a large M costs no time. Abundance is drawn
# afterwards, from the states that each draw of the parameters implies.
#
# The priors are not the same unless you make them so. Many JAGS scripts give each `rho[t]` a
# uniform prior. Let us try that, at two values of M, beside the default.

# %%
uniform = {"rho": pmx.Prior("Uniform", lower=0, upper=1)}
totals = {}
for name, priors in {"default": "adaptive", "uniform rho": uniform}.items():
    for M in [600, 6000]:
        fit = pmx.Model("[rho_t, phi, p]", data, priors=priors, M=M).fit(random_seed=1)
        totals[name, M] = fit.abundance().iloc[0]
pd.DataFrame(totals).T.rename_axis(["priors", "M"])

# %% [markdown]
# With data this rich, neither choice moves the total by much. That need not hold for sparse data or
# many occasions, so when you move an analysis over, try both priors.
#
# `pooled.idata` holds the chains for ArviZ, which does the work of R's coda, and
# `pooled.model.pymc_model` is an ordinary PyMC model.
#
# ## Exercises
#
# Try these before you read [the solutions](solutions/07_from_mark_rmark_or_jags.py).
#
# 1. Read one of your own `.inp` files. Does `describe()` agree with MARK on the numbers of animals,
#    occasions and groups? Fit `[rho_t, phi, p]`, and compare it with your POPAN results.
# 2. Fit `[rho_txh, phi_h, p]_2` to `data` without the known classes. Does it find the two
#    survivals? How much wider are their intervals?
# 3. Does survival differ by sex? Fit `[rho_txh, phi, p]_2` with the known classes, and rank it
#    against `by_sex` with `pmx.compare`. Why does `compare` refuse to include `pooled`?
# 4. Do the analysis by sex without Python, from [the command line](../docs/command-line.md).
