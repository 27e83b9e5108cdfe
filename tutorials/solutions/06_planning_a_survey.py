# %% [markdown]
# # Solutions to tutorial 6
#
# These cells go on from [the tutorial](../06_planning_a_survey.py), so paste them at its end.
#
# ## Exercise 1

# %%
def try_plans(plans, model=spec):
    """How a model does under each plan, and how often it meets the target."""
    tried = pmx.Study(plans, {"model": model}, replicates=15, random_seed=1).run()
    table = tried.summary().droplevel("model")[["relative_bias", "relative_width", "coverage"]]
    met = tried.errors().groupby("scenario")["relative_width"].agg(lambda x: (x <= 0.3).mean())
    return table.assign(meets_the_target=met).round(2)


shyer = np.array([0.08, 0.5])
gloomy = try_plans(
    {
        "four times a year": plans["four times a year"].replace(p=shyer),
        "two boats": basic.replace(p=1 - (1 - shyer) ** 2),
    }
)
gloomy

# %% [markdown]
# Neither plan now meets the target in even half of the studies. The width of the interval hangs on
# the shy animals' detection, so that is the guess to get right in a pilot season.
#
# ## Exercise 2

# %%
overlapping = try_plans({"two boats, a quarter more": basic.replace(p=1.25 * p)})
overlapping

# %% [markdown]
# Such a second boat seldom meets the target, so four surveys a year win.
#
# ## Exercise 3

# %%
one_class = try_plans(plans, "[rho, phi, p]")
one_class

# %% [markdown]
# Its narrow intervals always meet the funder's wish. But `relative_bias` is negative under every
# plan, and `coverage` is far below 0.95. The intervals are narrow around the wrong number.
#
# ## Exercise 4

# %%
pilot = pmx.Model("RPT", pmx.datasets.dolphins()).fit(random_seed=1)
weekly = pd.date_range("2030-05-01", "2030-10-31", freq="7D")
season, season_truth = pmx.simulate(pilot, times=weekly, random_seed=1)
print(season, season_truth, sep="\n")
planned = pmx.Model("RPT", season).fit(random_seed=1)
planned.abundance()

# %% [markdown]
# One season of weekly surveys gives that season's total to within 15% either way. This is a single
# simulated season, so use a `Study` before you rely on it.
