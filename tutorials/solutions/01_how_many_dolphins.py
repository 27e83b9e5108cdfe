# %% [markdown]
# # Solutions to tutorial 1
#
# These cells go on from [the tutorial](../01_how_many_dolphins.py), so paste them at its end.
#
# ## Exercise 1

# %%
fit.unseen()

# %% [markdown]
# Most of the unseen dolphins are transients. A resident has dozens of chances to be photographed,
# and a transient has one or two.
#
# ## Exercise 2

# %%
fit.stay("day").round()

# %% [markdown]
# A transient stays for a few weeks. The residents' stay comes out longer than the study, so it is
# an extrapolation: it assumes that the few departures of three summers go on at that rate for a
# decade. Its interval is thousands of days wide.
#
# ## Exercise 3

# %%
first = pmx.Model("RPT", data.select(end="2021")).fit(random_seed=1)
print("The first summer alone:", first.abundance(), sep="\n")
print("With the later summers:", fit.abundance(by="year").loc[[2021]], sep="\n")

# %% [markdown]
# The medians agree, but the interval is shorter with the later summers. They show which dolphins of
# 2021 were part-timers that had only been missed, and they give more recaptures from which to learn
# detection.
#
# ## Exercise 4

# %%
alike = pmx.Model("M1", data).fit(random_seed=1)
print(truth)
alike.abundance()

# %% [markdown]
# No. The whole interval of M1 lies below the truth, and the fit warns that the model does not
# reproduce the data. It takes every dolphin to be as easy to see as the ones that were seen again.
