# %% [markdown]
# # Solutions to tutorial 9
#
# These cells go on from [the tutorial](../09_three_bays.py), so paste them at its end.
#
# ## Exercise 1

# %%
by_bay = pmx.Model("[rho_s, phi_s, p_s, move]", data).fit(random_seed=1)
print(by_bay.rates("phi").round(2))
ranked = pmx.compare({"one survival": fit, "by bay": by_bay})
ranked[["elpd_diff", "dse"]].round(1)

# %%
try:
    pmx.compare({"bays": fit, "pooled": pooled})
except pmx.DataError as error:
    print(error)

# %% [markdown]
# No. The intervals overlap, and LOO cannot separate the two models. `pooled` predicts only whether
# a dolphin was seen, and the others also predict where, so their scores are of different things.
#
# ## Exercise 2

# %%
two_bays = pmx.Model("[rho, phi, p_t]", data.keep_states(["north", "middle"])).fit(random_seed=1)
print(two_bays.abundance())
two_bays.trend().round(2)

# %% [markdown]
# Its trend's interval now holds 1. Its total counts the dolphins that were in the north or the
# middle on some survey, which is more than those bays hold at any one time. It still warns of a
# misfit, as each survey covers only one of the two bays.
#
# ## Exercise 3

# %%
neighbours = pmx.Movement(impossible=[("north", "south"), ("south", "north")])
stepwise = pmx.Model(["[rho_s, phi, p_s, move]", neighbours], data).fit(random_seed=1)
both = {"free": fit, "neighbours only": stepwise}
monthly = pd.DataFrame({name: x.rates("move", "month")["median"] for name, x in both.items()})
monthly.round(3)

# %% [markdown]
# The moves between north and south fall to almost nothing a month. They are not zero, since a
# dolphin can pass through the middle in that time. The moves through the middle rise by up to a
# third, to carry the dolphins that really went directly.
