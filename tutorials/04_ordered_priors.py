# %% [markdown]
# # 4. Ordered priors
#
# A biologist tells you: "Some of these animals are visitors, and about a third of those are back
# the next year. The locals nearly all are." How do you put that into a model? And how does a model
# know which of its classes is the visitors in the first place?
#
# One device answers both questions: a prior that keeps the classes in order.
#
# To run the cells yourself, [open this file as a notebook](README.md).

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import pledgermix as pmx

spec = "[rho, phi_h, p]_2"
scenario = pmx.Scenario(spec, times=10, N=500, f=0.3, w=[0.6, 0.4], phi=[0.3, 0.9], p=0.6)
data, truth = scenario.simulate(random_seed=1)
print(truth)

# %% [markdown]
# ## Label switching
#
# These simulated animals have two classes, with annual survival 0.3 and 0.9. "Class 1 has 0.3 and
# class 2 has 0.9" describes the same population as "class 1 has 0.9 and class 2 has 0.3", so no
# amount of data can choose between the two. To see what that does, turn the ordering off. The
# sampler makes several independent runs, called *chains*, and we draw each in its own colour.
# Expect warnings.

# %%
unordered = pmx.Model([spec, pmx.Mixture(2, ordered=False)], data).fit(chains=6, random_seed=1)
ordered = pmx.Model(spec, data).fit(chains=6, random_seed=1)

figure, axes = plt.subplots(1, 2, figsize=(7, 3.6), sharey=True, layout="constrained")
for ax, fit, title in zip(axes, [unordered, ordered], ["No ordering", "Ordered"], strict=True):
    for chain in fit.idata["posterior"]["phi"].values:
        ax.plot(chain[::10, 0], chain[::10, 1], ".", markersize=3)
    ax.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="Survival of class 1", title=title)
axes[0].set_ylabel("Survival of class 2")
plt.show()

# %% [markdown]
# Each dot is a draw. On the left there are two clouds, mirror images in the diagonal, and each
# chain has settled in one of them. This is *label switching*. The fit warned about it, and its
# summary shows why.

# %%
unordered.summary(["N_super", "phi"]).round(2)

# %% [markdown]
# Each class's interval runs from one cloud to the other. `r_hat` compares the chains, and is 1 when
# they agree. The total is unharmed, as it does not depend on what the classes are called.
#
# On the right, the prior allows only the half above the diagonal. Class 1 is then *by definition*
# the class with the lower survival. pledgermix does this unless you tell it not to.

# %%
ordered.summary(["N_super", "phi"]).round(2)

# %% [markdown]
# ## Two ways to stay above a value
#
# The usual prior for a probability is a Beta distribution, whose two *shapes* α and β give it the
# mean α / (α + β). To order two probabilities, give the first a Beta, and keep the second above the
# first. Caruso et al. (2024) describe two ways to do so. Suppose that the first came out at 0.5.

# %%
lower, beta = 0.5, stats.beta(3, 3)
x = np.linspace(0, 1, 501)
truncated = np.where(x >= lower, beta.pdf(x) / beta.sf(lower), 0)
restricted = beta.pdf((x - lower) / (1 - lower)) / (1 - lower)

figure, ax = plt.subplots(figsize=(6.3, 3.2), layout="constrained")
ax.fill_between(x, beta.pdf(x), color="0.88", label="Beta(3, 3)")
ax.plot(x, truncated, label="tBeta(3, 3): truncated")
ax.plot(x, restricted, "--", label="rBeta(3, 3): restricted")
ax.set(xlabel="Second probability", ylabel="Prior density")
ax.legend()
plt.show()

# %% [markdown]
# **tBeta** cuts off the part below the bound, and keeps the rest where it was. **rBeta** squeezes
# the whole curve into the room that is left, so its shapes describe how far the second value lies
# along the way from the first to 1.
#
# The first value is itself uncertain. Averaging over it gives the second's *marginal* prior, which
# is what you are really assuming about that class. `OrderedBeta` takes the shapes of every level,
# and works the marginals out.

# %%
figure, axes = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
for ax, kind in zip(axes, ["truncated", "restricted"], strict=True):
    chain = pmx.OrderedBeta(alpha=[3, 3], beta=[3, 3], kind=kind)
    pmx.plots.ordered_prior(chain, ax=ax)
    ax.set_xlabel(str(chain))
    print(f"{chain} has means {chain.mean().round(2)}")
plt.show()

# %% [markdown]
# Both levels were given the shapes (3, 3), yet the second is not centred on 0.5, and the two kinds
# put it in different places. So do not read a later level's shapes as you would a plain Beta's.
# The curves overlap, but within any one draw the second value is above the first.
#
# ## From what a biologist knows
#
# Nobody thinks in shapes. Ask for a best guess, and for a range that would seldom be wrong.
#
# | | best guess | surprised if outside |
# | --- | --- | --- |
# | visitors back next year | 0.35 | 0.15 to 0.55 |
# | locals back next year | 0.85 | 0.73 to 0.97 |
#
# Take the guess as the mean. A 95% range is about four standard deviations wide, which gives the
# variance. `from_moments` finds the chain of rBetas with those marginal means and variances.

# %%
guess = np.array([0.35, 0.85])
sd = np.array([0.55 - 0.15, 0.97 - 0.73]) / 4
expert = pmx.OrderedBeta.from_moments(means=guess, variances=sd**2)
print(expert)

pmx.plots.ordered_prior(expert, names=["visitors", "locals"])
plt.show()

# %% [markdown]
# Show the biologist this picture, and ask whether it is what she meant. Some wishes cannot be met.
# The second level inherits part of the first one's spread, so she cannot be very vague about the
# visitors and very sure about the locals.

# %%
try:
    pmx.OrderedBeta.from_moments(means=[0.35, 0.85], variances=[0.2**2, 0.01**2])
except pmx.SpecError as error:
    print(error)

# %% [markdown]
# ## Use it
#
# Knowledge matters most when data are few, so take a small study of the same kind of animal.
#
# **Say what stretch of time the prior is about.** By default, a prior on `phi` applies to the mean
# interval between surveys. She spoke of a year, hence `survival_per="time_unit"`. The two happen to
# agree for yearly surveys. For monthly ones they would be very different claims.

# %%
few, few_truth = scenario.replace(times=5, N=80).simulate(random_seed=1)
blocks = [spec, pmx.Mixture(2, names=["visitors", "locals"])]
priors = pmx.Priors(phi=expert, survival_per="time_unit")

vague = pmx.Model(blocks, few).fit(random_seed=1)
informed = pmx.Model(blocks, few, priors=priors).fit(random_seed=1)

figure, (top, bottom) = plt.subplots(2, 2, figsize=(7, 4), sharex=True, layout="constrained")
vague.plot_prior_posterior("phi", ax=top)
informed.plot_prior_posterior("phi", ax=bottom)
top[0].set_ylabel("Default prior")
bottom[0].set_ylabel("Her prior")
plt.show()

# %% [markdown]
# Grey is the prior, and colour the posterior. In the top row, these few animals leave the visitors'
# survival wide open, and the first warning says that the two classes cannot be told apart. The
# bottom row is much sharper, but the posterior is nearly the same as the prior.
# The sharpness is hers, not the data's. That is a fair use of knowledge if it
# came from somewhere other than these data, and if your report says so.
#
# ## Exercises
#
# Try these before you read [the solutions](solutions/04_ordered_priors.py).
#
# 1. Compare `vague.abundance(classes=True)` and `informed.abundance(classes=True)` with
#    `few_truth.N_class`. What did her knowledge buy?
# 2. Suppose that she is wrong, and says 0.6 for the visitors with a standard deviation of 0.05. Fit
#    that prior to `few` and to `data`. Which posterior moves further from it? Does either reach the
#    truth, and would anything warn you?
# 3. Draw the paper's prior, `pmx.OrderedBeta.mirrored(1)`, and then `mirrored(5)`. What
#    does the larger number assume?
# 4. Simulate one class, with `[rho, phi, p]`, and fit two. The ordering still makes one survival
#    lower than the other. Why is that no evidence of two classes? Look at `fit.diagnostics()`.
#
# The manual has more on [ordered priors](../docs/ordered-priors.md), and on
# [replacing any other prior](../docs/priors.md).
