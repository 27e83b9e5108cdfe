# %% [markdown]
# # Solutions to tutorial 4
#
# These cells go on from [the tutorial](../04_ordered_priors.py), so paste them at its end.
#
# ## Exercise 1

# %%
import pandas as pd

print(few_truth)
bought = pd.concat(
    {"default": vague.abundance(classes=True), "hers": informed.abundance(classes=True)}
)
bought

# %% [markdown]
# It bought shorter intervals, but they are still wide, and her medians are no nearer the truth.
# Five surveys of so few animals say little about the classes, under any prior.
#
# ## Exercise 2

# %%
mistaken = pmx.OrderedBeta.from_moments(means=[0.6, 0.85], variances=[0.05**2, sd[1] ** 2])
wrong_priors = pmx.Priors(phi=mistaken, survival_per="time_unit")
wrong = {
    name: pmx.Model(blocks, own, priors=wrong_priors).fit(random_seed=1)
    for name, own in {"few": few, "data": data}.items()
}
pulled = pd.DataFrame({name: x.summary().loc["phi[visitors]"] for name, x in wrong.items()}).T
pulled.round(2)

# %% [markdown]
# With few animals the posterior stays at her 0.6. With the full data it moves about halfway to the
# true 0.3, but its interval still leaves the truth out. The fit gives no warning of a conflict, so
# show your results under the default prior too.
#
# ## Exercise 3

# %%
figure, axes = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
for ax, strength in zip(axes, [1, 5], strict=True):
    mirrored = pmx.OrderedBeta.mirrored(strength)
    pmx.plots.ordered_prior(mirrored, ax=ax)
    print(f"{mirrored} has means {mirrored.mean().round(2)}")
plt.show()

# %% [markdown]
# The larger number draws both levels towards a half. It assumes that the two classes survive much
# alike, which is a strong claim to make by accident.
#
# ## Exercise 4

# %%
same, _ = pmx.simulate("[rho, phi, p]", times=10, N=500, f=0.3, phi=0.7, p=0.6, random_seed=1)
split = pmx.Model(spec, same).fit(random_seed=1)
split.summary(["N_class", "phi"]).round(2)

# %% [markdown]
# The ordering makes one survival the lower in every draw, so their medians must differ. The
# evidence would be two classes whose sizes are well known. Here either class may hold nearly all
# the animals or nearly none, and the diagnostics say that the two cannot be told apart.
