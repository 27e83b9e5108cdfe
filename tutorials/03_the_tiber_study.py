# %% [markdown]
# # 3. The Tiber study
#
# Caruso et al. (2024) devised the RPT model for the bottlenose dolphins of the Tiber estuary, near
# Rome, and estimated that 311 well-marked dolphins used it from 2018 to 2020. Do we get the same
# answer from the same data? And how much of that answer comes from the data?
#
# We can ask because the authors published their data and their code. The paper is in the
# *Biometrical Journal*, [doi:10.1002/bimj.202200350](https://doi.org/10.1002/bimj.202200350).
#
# To run the cells yourself, [open this file as a notebook](README.md).
#
# ## Get the data
#
# The data are those of Pace et al. (2021), and do not ship with pledgermix. `pmx.datasets.tiber()`
# downloads a public copy once, and keeps it. Without a network, take `bottlenoseDolph.csv` from the
# paper's supplement, and set the environment variable `PLEDGERMIX_DATA` to its folder.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pledgermix as pmx

data = pmx.datasets.tiber()
print(data)

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.3), layout="constrained")
pmx.plots.captures(data, ax=left)
pmx.plots.discovery(data, ax=right)
plt.show()

# %% [markdown]
# A few dolphins are seen again and again, and many only once or twice. Real data are also lumpier
# than simulated ones: on some days a whole group joins the catalogue together.
#
# ## Repeat the analysis
#
# The preset `"caruso2024"` holds the priors as the paper states them, and the paper's ceiling was
# M = 695. We fit its one-class model, M1, and RPT. These priors are hard on the sampler, which
# notices that and runs for longer. Allow a minute.

# %%
as_published = {"priors": "caruso2024", "M": 695}
m1 = pmx.Model("M1", data, **as_published).fit(random_seed=1)
rpt = pmx.Model("RPT", data, **as_published).fit(random_seed=1)

# %% [markdown]
# The warnings say that M1 does not fit, and that the data vary more than either model expects. We
# will come back to that. The table gives `r_hat`, which is close to 1 when the sampler's
# independent runs, or *chains*, agree.

# %%
published = {
    "N_super, M1": "230 (216, 242)",
    "N_super": "311 (266, 373)",
    "N_class[resident]": "57 (48, 65)",
    "phi[resident]": "0.71 (0.62, 0.80)",
    "N_class[part-time]": "81 (55, 101)",
    "N_class[transient]": "174 (123, 236)",
    "delta": "0.74",
}
ours = pd.concat([m1.summary(["N_super"]).rename({"N_super": "N_super, M1"}), rpt.summary()])
ours.loc[list(published)].drop(columns="ess_bulk").round(2).assign(published=published)

# %% [markdown]
# The chains agree. The first four rows reproduce: both totals, the number of residents and their
# annual survival. So does the paper's finding that one class finds far fewer dolphins than RPT.
#
# The last three rows do not. The paper takes most of the seldom-seen dolphins for transients. Here
# they are part-time animals, which are away more of the time, and the transients all but vanish.
#
# ## Why the difference?
#
# Start with what the paper's priors say about the length of a stay.

# %%
before = pmx.prior_summary(rpt.model, unit="day", random_seed=1)
stay = before.draws["stay[transient]"]
published_stay = -365 / np.log(1.06e-8)  # from the published annual survival

print(f"Published stay of a transient: {published_stay:.0f} days")
print(f"Median under the prior: {stay.median():.0f} days")
print(f"Prior draws under 30 days: {(stay < 30).sum()} of {len(stay)}")

# %% [markdown]
# The prior on a transient's survival is Beta(1, 2), which looks harmless. But it is a prior on
# survival over a *year*. To stay for three weeks on average, an animal needs an annual survival of
# about one in a hundred million, and this prior gives such values almost no weight. So our fit
# explains the seldom-seen dolphins in the other way open to it.
#
# Why did the paper find them, then? Its sampler, in JAGS, changes an animal's presence on one
# occasion at a time. It starts each animal as present only from its first sighting to its last, so
# one seen once looks like a transient, and it leaves that start very slowly. A sampler of that
# kind, [run on these data](../docs/comparison.md#the-tiber-dolphins), gives nearly the published
# split after as many sweeps as the paper ran, and drifts towards ours when it runs on. Drawing each
# animal's class and whole stay at once gives our split. Such drift is easy to miss, because the
# total hardly moves, and we could trace it only because the authors shared their code.
#
# ## How much rests on the prior?
#
# The preset `"smooth"` puts the same Beta(1, 2) on survival from one survey to the next, so that
# short stays are plausible. It also expects arrivals to be steadier.

# %%
smooth = pmx.Model("RPT", data, priors="smooth").fit(random_seed=1)
print(smooth.stay("day").loc[["transient"]].round(1))
smooth.summary(["N_super", "N_class", "delta"]).round(2)

# %% [markdown]
# The transients are back, as the authors argued on biological grounds. But now that the prior
# allows it, they stay for only days, and the total is much higher. An animal that stays for a day
# or two gets one chance of being photographed, so each one seen stands for several that were not.
#
# Two priors changed at once there. To isolate the one on survival, refit with nothing else changed.
# The *hazard* is −log survival, and a wide prior on it allows stays from minutes to years.

# %%
sensitivity = smooth.sensitivity(
    {
        "prior on annual survival": pmx.Priors("smooth", survival_per="time_unit"),
        "stays of any length": {"hazard": pmx.Prior("LogNormal", mu=0, sigma=3)},
    },
)
pmx.plots.sensitivity(sensitivity)
plt.show()
sensitivity.refits["median"].unstack(sort=False)

# %% [markdown]
# Each row of the figure is a fit to the same data. The dashed line is the fit under `"smooth"`.
# Read down a panel: where the points line up, the data decide, and where they scatter, the prior
# does. The residents' median hardly moves, although one prior makes it less certain. The
# transients, and the total with them, move a great deal. Merely putting the prior on annual
# survival brings the total back near the published one.
#
# ## Dolphins travel in groups
#
# Every fit so far has taken the dolphins to be independent. But a group that passes once looks
# like a flood of transients, and stands for many more that were missed. The default settings
# measure how much company the animals keep, and [allow for it](../docs/groups.md) with a factor, ĉ.

# %%
fit = pmx.Model("RPT", data).fit(random_seed=1)
fit.plot_together()
plt.show()
print(f"ĉ = {fit.dispersion:.1f}")
fit.summary(["N_super", "N_class"])

# %% [markdown]
# The data show blocks of dolphins that are seen together, as independent animals are not. With a ĉ
# above 2, the total is back near the published one. The evidence for a large class of transients
# has gone.
#
# ## What would you report?
#
# Give the default total with its ĉ, beside the range across models from
# `pmx.conclude(pmx.explore(data))`.
#
# The number of residents is firm, and agrees with the paper. The total is not firm.
# It includes animals that came and went unseen, and these surveys say little about how many of
# those there were. Give it with the prior that produced it, and show how it moves under others.
# That is a limit of the data, whoever analyses them. Evidence on how long visitors stay, from tags
# or from surveys on consecutive days, would narrow it.
#
# All these figures are of well-marked dolphins. The manual has
# [all eleven models](../docs/comparison.md#the-tiber-dolphins) beside their published totals, and
# says why most of those differ from ours.
#
# ## Exercises
#
# Try these before you read [the solutions](solutions/03_the_tiber_study.py).
#
# 1. Draw `plot_membership()` for `rpt` and for `smooth`. Then cross the two fits'
#    `most_probable_class()` with `pd.crosstab`. Which dolphins change class?
# 2. Fit the paper's priors with `time_unit="month"`, so that Beta(1, 2) speaks of monthly survival.
#    What happens to the transients? Do the same with the default priors.
# 3. The paper reports a peak in 2019 and a fall in 2020. Does `abundance(by="year")` show that
#    under both priors? In which class?
# 4. Compare `fit.trend()` with `smooth.trend()`. How sure are you that the population declined?
