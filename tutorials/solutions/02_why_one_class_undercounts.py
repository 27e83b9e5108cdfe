# %% [markdown]
# # Solutions to tutorial 2
#
# These cells go on from [the tutorial](../02_why_one_class_undercounts.py), so paste them at its
# end.
#
# ## Exercise 1

# %%
close, _ = scenario.replace(p=[0.25, 0.45]).simulate(random_seed=1)
mild = pmx.Model("[rho, phi, p]", close).fit(random_seed=1)
print(mild.abundance())
mild.goodness_of_fit().table.round(2)

# %% [markdown]
# The bias has shrunk to less than a tenth, and the checks no longer notice anything. So a model
# that passes its checks can still undercount a little.
#
# ## Exercise 2

# %%
hidden, _ = scenario.replace(p=[0.02, 0.6]).simulate(random_seed=1)
unsure = pmx.Model("[rho, phi, p_h]_2", hidden).fit(random_seed=1)
unsure.abundance()

# %% [markdown]
# The interval now runs into the thousands, and the fit warns that the data set no useful upper
# limit. The shy animals are hardly ever seen twice, so the data cannot say how shy they are.
#
# ## Exercise 3

# %%
print("One class:", one.survival().round(3), sep="\n")
print("Two classes:", two.survival().round(3), sep="\n")

# %% [markdown]
# The mixture finds the true 0.9, and the one-class model is too low. It expects to see every animal
# about every second year, so when a shy one is missing for the rest of the study, death is its only
# explanation.
#
# ## Exercise 4

# %%
print(pmx.parse("[rho, phi_h, p_t]_2"))
print(pmx.parse("RPT"))

# %% [markdown]
# The first line is the answer. RPT has three classes, each with its own entry on each occasion
# (`rho_txh`). Survival has two levels, so the second and third classes share one (`phi_h2`).
# Detection varies with time, and the second class is away on some surveys (`p_t+delta`).
