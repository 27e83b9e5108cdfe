# %% [markdown]
# # 6. Planning a survey
#
# You are writing a proposal for three years of fieldwork. The funder wants the number of animals to
# within 15% either way. Will two surveys a year do? If you can afford twice that, should you go out
# twice as often, or take a second boat?
#
# You can try each plan before you spend anything: simulate the data that it would give, and analyse
# them as you would the real ones.
#
# To run the cells yourself, [open this file as a notebook](README.md).

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pledgermix as pmx

# %% [markdown]
# ## Write down what you expect
#
# You need guesses, from a pilot season or from similar populations. Say that there are 200 animals,
# of which 80% are there at the start, and that annual survival is 0.9. Half are shy, and one boat
# finds them on 15% of surveys. It finds the others on 50%.

# %%
spec = "[rho, phi, p_h]_2"
p = np.array([0.15, 0.5])
basic = pmx.Scenario(
    spec,
    times=pd.date_range("2030-01-01", "2033-01-01", freq="6MS"),
    N=200,
    f=0.8,
    phi=0.9,
    w=[0.5, 0.5],
    p=p,
)

# %% [markdown]
# The other two plans each change one thing. If two boats search independently, an animal is missed
# only when both miss it.

# %%
plans = {
    "twice a year": basic,
    "four times a year": basic.replace(times=pd.date_range("2030-01-01", "2033-01-01", freq="3MS")),
    "twice a year, two boats": basic.replace(p=1 - (1 - p) ** 2),
}

figure, axes = plt.subplots(1, 3, figsize=(9, 2.9), layout="constrained")
for ax, (name, plan) in zip(axes, plans.items(), strict=True):
    data, truth = plan.simulate(random_seed=1)
    pmx.plots.captures(data, ax=ax)
    ax.set(title=name, ylim=(0, 70), axisbelow=True)
    print(f"{name}: {data.n_occasions} surveys, {data.n_animals} of {truth.N_super} animals seen")
plt.show()

# %% [markdown]
# This is one possible outcome of each plan. Look at such data before going on: if they are nothing
# like your pilot's, change the guesses. The bar that matters most is the first. When many animals
# were seen only once, many more were probably not seen at all, and the estimate has to reach far
# beyond the data.
#
# ## Try each plan many times
#
# A `Study` simulates each plan again and again, fits the model to each data set, and holds the
# estimates against the truth.

# %%
study = pmx.Study(plans, {"two classes": spec}, replicates=15, random_seed=1)
results = study.run()
summary = results.summary().droplevel("model")
summary[["fits", "failed", "unconverged", "relative_bias", "relative_width", "coverage"]].round(2)

# %% [markdown]
# Read it from left to right.
#
# - `failed` and `unconverged` count fits that went wrong. If there are many, the plan may give too
#   little information for the model, or the fits may need more `draws`.
# - `relative_bias` is the average error, as a share of the truth.
# - `relative_width` is the average width of the 95% interval. "Within 15% either way" asks for 0.3.
# - `coverage` is the share of intervals that held the truth. With so few replicates, a true 0.95
#   can easily come out as 0.87 or 1.
#
# You will do the study once, not on average, so look at the single outcomes too.

# %%
figure, axes = plt.subplots(1, 3, figsize=(9, 3.4), sharey=True, layout="constrained")
totals = results.estimates.query("parameter == 'N_super'")
for ax, name in zip(axes, plans, strict=True):
    rows = totals[totals["scenario"] == name].sort_values("median")
    ax.axhspan(0.85 * 200, 1.15 * 200, color="0.9")
    ax.axhline(200, color="black", linewidth=0.8)
    ax.vlines(range(len(rows)), rows["hdi_lower"], rows["hdi_upper"])
    ax.plot(range(len(rows)), rows["median"], "o", markersize=4)
    ax.set(title=name, xlabel="Simulated studies", xticks=[])
axes[0].set(ylabel="Estimated animals", ylim=(100, 450))
plt.show()

# %% [markdown]
# Each line is the interval that one imagined study would publish. The black line is the truth, and
# the grey band is 15% either side of it. Some lines run far off the top. A line no longer than the
# band is tall meets the funder's wish. How often does that happen?

# %%
errors = results.errors()
errors["meets the target"] = errors["relative_width"] <= 0.3
errors.groupby("scenario")[["meets the target"]].mean().round(2)

# %% [markdown]
# Two surveys a year will not do. Seven surveys meet the shy animals so seldom that the model often
# cannot rule out great numbers of still shyer ones. That is also why some of those fits did not
# converge, and why the average width is absurd. Either way of doubling the effort usually meets the
# target. This study is too small to choose between the two, so let cost decide, or run more
# replicates.
#
# ## The best plan depends on the question
#
# The same fits say how well each plan measures anything else in the model, such as survival. The
# classes share theirs, so either name will do.

# %%
results.summary("phi[class 1]").droplevel("model")[["bias", "width", "coverage"]].round(3)

# %% [markdown]
# The cheap plan, useless for the total, is only moderately worse for survival. Survival is learned
# from the animals that you do see again, while the total hangs on those that you never see.
#
# ## Before you trust the plan
#
# These results are a best case. The model that we fitted is the one that made the data, every
# survey took place, and the guesses were right. Repeat the study with gloomier guesses, and choose
# a plan that survives them.
#
# Fifteen replicates show large differences only. For a real proposal use a few hundred, and give
# `run` a folder, as in `study.run("results/plans")`. It then keeps each result, and carries on from
# there if it is interrupted.
#
# ## Exercises
#
# Try these before you read [the solutions](solutions/06_planning_a_survey.py).
#
# 1. The shy animals may be shyer than you think. Repeat the study with `p = [0.08, 0.5]`. Does any
#    plan still meet the target?
# 2. Two boats on the same day tend to meet the same animals. Suppose that the second raises
#    detection by only a quarter. Which plan wins now?
# 3. Add `"one class": "[rho, phi, p]"` to the models. Its intervals are much narrower. Which
#    columns show why that is no good?
# 4. Treat `pmx.datasets.dolphins()` as a pilot study, and fit RPT to it. Then use
#    `pmx.simulate(fit, times=...)` to see what a season of weekly surveys would give. The manual
#    shows how to [put that into a study](../docs/simulation.md#studies).
