# %% [markdown]
# # 2. Why one class undercounts
#
# The simplest models give every animal the same chance of being seen. Real animals differ: some
# ride the bow wave, and others keep their distance. This is called *heterogeneity*. Does it matter,
# if the model gets the average right?
#
# We will make up a population, so that we know its size, and see what two models make of it.
#
# To run the cells yourself, [open this file as a notebook](README.md).

# %%
import matplotlib.pyplot as plt
import numpy as np

import pledgermix as pmx

# %% [markdown]
# ## An argument on paper
#
# Suppose that half the animals are shy, and are seen on 10% of surveys. The other half are bold,
# and are seen on 60%. The average is 35%. An animal with detection p is missed on all of n surveys
# with probability (1 − p)ⁿ.

# %%
n = np.arange(13)
alike = (1 - 0.35) ** n
mixed = 0.5 * (1 - 0.1) ** n + 0.5 * (1 - 0.6) ** n

figure, ax = plt.subplots(figsize=(6.3, 3.2), layout="constrained")
ax.plot(n, mixed, "o-", label="half at 0.1, half at 0.6")
ax.plot(n, alike, "s--", label="all at 0.35")
ax.set(xlabel="Surveys", ylabel="Share never seen")
ax.legend()
plt.show()

# %% [markdown]
# After ten surveys, a population of average animals is almost fully known, while about a sixth of
# the mixed one is still unseen. A model that believes in the lower curve adds too few animals to
# the catalogue.
#
# It does not even get the average right. It learns p from animals that were seen again, and those
# are mostly the bold ones.
#
# ## Simulate it
#
# Here are 400 animals over ten yearly surveys. A share `f` of them are there at the start, and the
# rest arrive later. Each stays from one year to the next with probability `phi`, and `w` holds the
# shares of the two classes. The string that names the model is explained below.

# %%
scenario = pmx.Scenario(
    "[rho, phi, p_h]_2", times=10, N=400, f=0.6, phi=0.9, w=[0.5, 0.5], p=[0.1, 0.6]
)
data, truth = scenario.simulate(random_seed=1)
truth.animals.groupby("latent_class")["seen"].agg(animals="size", seen="sum")

# %% [markdown]
# Nearly all the bold animals (class 2) are in the data, and only about half of the shy ones. Now
# forget the classes, as a field team would have to, and fit a model with one.

# %%
one = pmx.Model("[rho, phi, p]", data).fit(random_seed=1)
print(f"Detection: {np.median(one.draws('p')):.2f}")
one.abundance()

# %% [markdown]
# The interval is narrow, and nowhere near 400. Detection comes out above the true average, as we
# expected.
#
# ## Could you have noticed?
#
# Yes, the fit warned that it does not reproduce the data. To find that out, it made up data sets of
# its own, and asked whether the real one looks like them. This is a *predictive check*.

# %%
one.plot_goodness_of_fit()
plt.show()

# %% [markdown]
# Each panel sets a feature of the data (black) against the range that the model produces (grey),
# and a small p-value means that they disagree. Look at the first panel. The data have too many
# animals seen once, too many seen nearly every time, and too few in between. That is the mark of
# heterogeneity.
#
# ## Say that the animals differ
#
# Pledger's notation names a model by saying what each of recruitment (`rho`), survival (`phi`) and
# detection (`p`) depends on. The number after the bracket counts the classes.
#
# | written | detection |
# | --- | --- |
# | `p` | is the same for all animals, always |
# | `p_t` | changes with **t**ime |
# | `p_h` | differs between classes (**h**eterogeneity) |
# | `p_t+h` | does both, and a good day is good for every class |
# | `p_txh` | does both, and each class has its own good days |
#
# The same endings go on `rho` and `phi`. So `[rho, phi, p_h]_2` has two classes, which arrive and
# survive alike and differ in detection. The classes are *latent*: nobody tells the model which
# animal is in which, how large they are, or what their detection is.

# %%
two = pmx.Model("[rho, phi, p_h]_2", data).fit(random_seed=1)
shy, bold = np.median(two.draws("p"), axis=(0, 2))
print(f"Detection: {shy:.2f} and {bold:.2f}")
two.abundance()

# %%
two.plot_goodness_of_fit()
plt.show()

# %% [markdown]
# The model has found both classes, and now reproduces the data. Its median is too high this time,
# but its interval reaches down to the truth. Compare the two posteriors.

# %%
figure, ax = plt.subplots(figsize=(6.3, 3.2), layout="constrained")
for name, fit in {"one class": one, "two classes": two}.items():
    ax.hist(fit.draws("N_super"), bins=range(250, 1000, 10), density=True, alpha=0.7, label=name)
ax.axvline(truth.N_super, color="black", linestyle="--", label="truth")
ax.set(xlabel="Animals", ylabel="Posterior density")
ax.legend()
plt.show()

# %% [markdown]
# The mixture is far less sure, and it is right to be. Halve the shy animals' detection, and it
# takes nearly twice as many of them to give the same sightings. They are the very animals about
# which the data say least. A narrow interval is no sign of a good model.
#
# ## Was that luck?
#
# One data set proves little. A `Study` simulates many, and fits each model to each.

# %%
models = {"one class": "[rho, phi, p]", "two classes": "[rho, phi, p_h]_2"}
results = pmx.Study({"shy and bold": scenario}, models, replicates=15).run()
results.plot_errors()
plt.show()
results.summary()[["fits", "relative_bias", "coverage", "width"]].round(2)

# %% [markdown]
# Each box holds the middle half of a model's errors, and −0.2 is an estimate 20% too low.
# `coverage` is the share of intervals that contained the truth, which should be near 0.95. The
# one-class model is too low every time. The mixture's errors are more spread out, but they fall
# on both sides of zero, and its intervals allow for them.
#
# ## What a mixture cannot do
#
# The mixture learned about the shy class from the shy animals that were seen. A class that is
# almost never seen leaves almost no trace, and no model can count it. Models with different
# classes can also fit the same data equally well and give different totals, which is why
# [tutorial 5](05_exploring_structures.py) compares several. Real animals often differ by degrees
# and not in two kinds. For that there is `[rho, phi, p_i]`, in which each has its own detection.
#
# ## Exercises
#
# Try these before you read [the solutions](solutions/02_why_one_class_undercounts.py).
#
# 1. Make the classes more alike, with `scenario.replace(p=[0.25, 0.45])`. How large is the
#    one-class bias now? Does the predictive check still notice?
# 2. Make the shy animals shyer, with `p=[0.02, 0.6]`. What happens to the mixture's interval?
# 3. Compare `one.survival()` and `two.survival()` with the true 0.9. Why would a one-class model
#    take a shy animal for dead?
# 4. Write the model in which two classes differ in survival, and detection changes from survey to
#    survey. Check your spelling with `pmx.parse`. Then print `pmx.parse("RPT")`, and work out
#    what it says with the help of [the notation's page](../docs/notation.md).
