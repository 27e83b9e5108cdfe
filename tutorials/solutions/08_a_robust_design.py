# %% [markdown]
# # Solutions to tutorial 8
#
# These cells go on from [the tutorial](../08_a_robust_design.py), so paste them at its end.
#
# ## Exercise 1

# %%
try:
    pmx.Model("[rho_t, phi, p_t, gamma]", sightings)
except pmx.SpecError as error:
    print(error)

# %% [markdown]
# On a single survey, a dolphin that is away and one that was missed leave the same zero. Only
# repeated surveys within a period measure detection, and so tell the two apart.
#
# ## Exercise 2

# %%
free = pmx.Model("[rho_t, phi_t, p_period, gamma_t]", data).fit(random_seed=1)
free.rates("phi").round(2)

# %% [markdown]
# It warns that the last survival and the last `gamma` are confounded. A dolphin that is absent in
# the last summer has no later chance to show that it was only away. The table still has a row for
# that interval, but it comes from the priors, which draw it towards the other years.
#
# ## Exercise 3

# %%
summer = pmx.Model("[p_t]", data.select(start="2020", end="2020")).fit(random_seed=1)
print("Truly present:", truth.abundance("year")[2020])
print("Truly on site:", truth.abundance("year", measure="on_site")[2020])
summer.abundance()

# %% [markdown]
# It estimates the number on site, and is far below the number present. Within one summer, the
# dolphins that are away leave no trace.
