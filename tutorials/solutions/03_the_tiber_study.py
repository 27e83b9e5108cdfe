# %% [markdown]
# # Solutions to tutorial 3
#
# These cells go on from [the tutorial](../03_the_tiber_study.py), so paste them at its end.
#
# ## Exercise 1

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
rpt.plot_membership(ax=left)
smooth.plot_membership(ax=right)
plt.show()
moved = pd.crosstab(rpt.most_probable_class(), smooth.most_probable_class())
moved.rename_axis(index="the paper's priors", columns="smooth")

# %% [markdown]
# Under the paper's priors hardly any dolphin is most probably a transient. Under `"smooth"`, dozens
# of the part-time animals become transients. They are the ones that were seen once or twice. Nearly
# all the residents keep their class.
#
# ## Exercise 2

# %%
monthly = pmx.Model("RPT", data, time_unit="month", **as_published).fit(random_seed=1)
default_monthly = pmx.Model("RPT", data, time_unit="month").fit(random_seed=1)
by_unit = {
    "paper, year": rpt,
    "paper, month": monthly,
    "default, year": fit,
    "default, month": default_monthly,
}
sizes = pd.DataFrame({name: x.abundance(classes=True)["median"] for name, x in by_unit.items()})
sizes

# %% [markdown]
# With a prior on monthly survival, the paper's preset finds several times as many transients. So
# the choice of a unit has changed the answer. The default priors speak of the interval between
# surveys, and give the same answer in either unit.
#
# ## Exercise 3

# %%
both = {"the paper's priors": rpt, "smooth": smooth}
years = pd.DataFrame(
    {name: x.abundance("year", classes=True)["median"] for name, x in both.items()}
)
years.unstack()

# %% [markdown]
# Both priors show fewer dolphins in 2020 than in 2019. Only `"smooth"` shows a peak in 2019, and it
# is a peak of transients. Under the paper's priors the part-time animals decline throughout.
#
# ## Exercise 4

# %%
trends = pd.concat({"default": fit.trend(), "smooth": smooth.trend()})
trends.round(2)

# %% [markdown]
# Both fits give a decline a chance of over 0.9, although the size of it is uncertain. That is a
# decline in the marked dolphins that use this site. These data cannot say whether the others died
# or went elsewhere.
