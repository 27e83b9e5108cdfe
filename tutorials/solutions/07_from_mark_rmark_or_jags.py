# %% [markdown]
# # Solutions to tutorial 7
#
# These cells go on from [the tutorial](../07_from_mark_rmark_or_jags.py), so paste them at its end.
#
# ## Exercise 1

# %%
own = pmx.read_captures(folder / "birds.inp")  # or your own file
print(own.describe())
pmx.Model("[rho_t, phi, p]", own).fit(random_seed=1).rates("phi").round(2)

# %% [markdown]
# We have only the simulated birds, so put your own file in their place. If the number of animals
# differs from MARK's, look at the notes for frequencies and losses. Give `dispersion=1` to compare
# the intervals with MARK's unadjusted ones.
#
# ## Exercise 2

# %%
unsexed = pmx.Model("[rho_txh, phi_h, p]_2", data).fit(random_seed=1)
pd.concat({"known": by_sex.survival(), "hidden": unsexed.survival()}).round(2)

# %% [markdown]
# It finds them only roughly. Each interval is more than twice as wide, and the fit warns that it
# cannot tell the classes apart. A recorded trait is worth far more than a hidden class.
#
# ## Exercise 3

# %%
equal = pmx.Model("[rho_txh, phi, p]_2", data.with_known_class("group")).fit(random_seed=1)
ranked = pmx.compare({"by sex": by_sex, "equal": equal})
ranked[["elpd_diff", "dse"]].round(1)

# %%
try:
    pmx.compare({"by sex": by_sex, "pooled": pooled})
except pmx.DataError as error:
    print(error)

# %% [markdown]
# Yes, the model by sex is ahead by more than two standard errors. It predicts each bird's known
# class along with its history, and `pooled` predicts the history alone, so their scores are of
# different things. To rank a model with no sexes beside one with them, use sex as a trait, as in
# `phi_cov(group)`.
#
# ## Exercise 4
#
# ```sh
# pledgermix fit results/birds.inp --known-class group --model "[rho_txh, phi_h, p]_2" \
#     --out results/by_sex
# ```
#
# The survival of each sex is then in `results/by_sex/survival.csv`.
