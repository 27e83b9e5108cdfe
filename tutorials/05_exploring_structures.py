# %% [markdown]
# # 5. Exploring structures
#
# Do your animals differ in survival, in detection, or not at all? Did detection change during the
# study? Each answer is a different model, with its own estimate. Which should you believe?
#
# We will rank some candidates, check the winner against the data, and then write a piece of model
# that the notation has no word for.
#
# To run the cells yourself, [open this file as a notebook](README.md).

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytensor.tensor as pt

import pledgermix as pmx

# %% [markdown]
# ## The study
#
# A new team surveys a bay every month for a year and a half. Some animals are visitors, and others
# stay. The team is poor at finding them at first, and gets better. We simulate this, and then
# pretend not to know it.

# %%
true_p = 0.55 - 0.45 * np.exp(-np.arange(18) / 4)
data, truth = pmx.simulate(
    "[rho, phi_h, p_t]_2",
    times=pd.date_range("2024-01-01", periods=18, freq="MS"),
    time_unit="month",
    N=350,
    f=0.3,
    w=[0.6, 0.4],
    phi=[0.4, 0.97],
    p=true_p,
    random_seed=1,
)
print(data)

# %% [markdown]
# ## Rank the candidates
#
# `explore` fits every distinct model that some lists of effects allow. A dot means "constant", and
# [tutorial 2](02_why_one_class_undercounts.py) explains the rest. Keep the lists to what is
# plausible for your animals: the more models you try, the likelier one is to win by chance.

# %%
table = pmx.explore(
    data, rho=".", phi=[".", "h"], p=[".", "t", "t+h"], n_classes=[1, 2], random_seed=1, draws=600
)
table[["elpd_diff", "dse", "weight", "N_super", "hdi_lower", "hdi_upper", "ok"]].round(2)

# %% [markdown]
# The models are ranked by how well each would predict an animal's history if that animal had been
# left out of the fit. This is *leave-one-out cross-validation*, or LOO, and its score is `elpd`. A
# needless parameter does not help with an animal that was left out, so complexity earns nothing
# for its own sake.
#
# - `elpd_diff` is the distance from the best model, and `dse` is its standard error. A gap under 4,
#   or under twice `dse`, does not separate two models.
# - `weight` is the model's share in the blend of models that predicts best. It is not the
#   probability that the model is true.
# - `ok` is the verdict of the diagnostics. The column `problems` has their reasons.
#
# One model stands out, with a total that runs into the thousands. It has no class that leaves
# early, so it can explain the visitors only as animals that are hardly ever seen. Look it up in
# `problems`, and leave it out of the picture.

# %%
pmx.plots.comparison(table.drop("[rho, phi, p_t+h]_2"))
plt.show()

# %% [markdown]
# On the left is each model's distance from the best, with its standard error, and on the right its
# total. The three models with two classes of survival are far ahead of those with one class, which
# give lower totals. Among the three, LOO cannot choose. A ranking often settles one question and
# leaves the next open. `conclude` pools the models that predict well, and gives a total and a
# survival that do not rest on the choice.

# %%
pmx.conclude(table)

# %% [markdown]
# ## Check the winner
#
# A ranking has a winner even if every model is bad. So ask whether the model can reproduce the
# data, as in tutorial 2. We take one of the leaders, and a one-class model for contrast. Each
# number is the p-value of a predictive check.

# %%
fits = {
    "one class": pmx.Model("[rho, phi, p_t]", data).fit(random_seed=1),
    "two classes": pmx.Model("[rho, phi_h, p_t]_2", data).fit(random_seed=1),
}
pd.DataFrame({name: fit.goodness_of_fit().table["p_value"] for name, fit in fits.items()}).round(3)

# %% [markdown]
# One class fails the checks of how often and how long animals were seen, and two classes pass every
# check. Print a fit's `goodness_of_fit()` to have this in words, with advice on what to try.
#
# Passing does not prove a model right. The team says that it got better with practice, so look at
# detection.

# %%
figure, ax = plt.subplots(figsize=(6.3, 3.2), layout="constrained")
fits["two classes"].plot_detection(ax=ax)
plt.show()

# %% [markdown]
# The two classes share their detection, so it is drawn once. It shows hardly any learning. `p_t`
# gives each survey its own value, but knows nothing of their order, and draws them towards their
# mean unless the data object. Few animals were marked at first, so those surveys have little to
# say, as their long lines show. A curve would let neighbouring surveys speak together, with three
# numbers in place of eighteen.
#
# ## Write a block of your own
#
# A model is made of *blocks*: one each for recruitment, survival, detection and the mixture. To
# replace one, write a class whose `build` method declares its parameters and returns the
# probabilities. Ours starts at `p_first`, and closes the gap to `p_skilled` at a steady rate.


# %%
class Learning(pmx.DetectionBlock):
    """Detection that moves from a first value to a plateau."""

    def build(self, ctx):
        probability = pmx.Prior("Beta", alpha=2, beta=2)
        first = ctx.parameter("p_first", probability, about="detection on the first survey")
        skilled = ctx.parameter("p_skilled", probability, about="detection in the long run")
        half_time = ctx.parameter(
            "half_time",
            pmx.Prior("LogNormal", mu=np.log(4), sigma=1),
            about="months to close half of the gap",
        )
        months = np.append(0, ctx.data.lags("month").cumsum())
        return skilled + (first - skilled) * pt.exp(-np.log(2) * months / half_time)


# %% [markdown]
# The parameters are symbols, not yet numbers, so functions of them come from `pt` (PyTensor) and
# not from NumPy. The result has a value for each occasion, which all classes share. Put the block
# in a list after a spec, and it takes the place of that spec's detection.

# %%
fits["learning"] = pmx.Model(["[rho, phi_h, p]_2", Learning()], data).fit(random_seed=1)
fits["learning"].summary(["N_super", "p_first", "p_skilled", "half_time"]).round(2)

# %%
figure, ax = plt.subplots(figsize=(6.3, 3.2), layout="constrained")
fits["learning"].plot_detection(ax=ax)
ax.plot(data.times, true_p, "k--")
plt.show()

# %% [markdown]
# The dashed line is the truth, and the curve has found it. Plots, checks and comparisons all work
# with the new block.

# %%
pmx.compare(fits)[["elpd_diff", "dse", "p", "weight", "N_super", "hdi_lower", "hdi_upper"]].round(2)

# %% [markdown]
# The curve predicts better than `p_t`, with far fewer effective parameters (the column `p`). It
# also raises the total. `p_t` pulls every survey towards the average, so it overrated the first
# few, and underrated how many animals they missed.
#
# Be a little wary of this win. We chose the curve after looking at the data, which flatters it, and
# in real life no curve is exactly right.
#
# ## When the leaders disagree
#
# LOO scores only the animals that were seen. Two models can tie on those, and differ widely on how
# many were missed. So always read `N_super` down the leading rows. If they differ, report that, and
# give the average by weight beside the table. Here one model has nearly all the weight, so the
# average is its estimate.

# %%
print(truth)
pmx.average_abundance(fits)

# %% [markdown]
# ## Exercises
#
# Try these before you read [the solutions](solutions/05_exploring_structures.py).
#
# 1. The models with constant detection put the total below the curve's. Explain the direction,
#    from what they must believe about the first few surveys.
# 2. Add 3 to `n_classes`. Does a third class improve `elpd`? What does the column `problems` say?
# 3. A straight trend needs no block. Attach one with `data.replace(covariates={"month":
#    range(18)})`, and fit `[rho, phi_h, p_cov(month)]_2`. Can LOO tell it from the curve?
# 4. Run `fits["learning"].sensitivity()`. Which prior does the total lean on most?
# 5. Write a `pmx.SurvivalBlock` in which survival is lower in winter. The manual says
#    [what each kind of block returns](../docs/extending.md#your-own-block), and has more
#    [recipes](../docs/recipes.md).
