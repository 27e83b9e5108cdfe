# %% [markdown]
# # Solutions to tutorial 5
#
# These cells go on from [the tutorial](../05_exploring_structures.py), so paste them at its end.
#
# ## Exercise 1

# %%
table.loc[["[rho, phi_h, p]_2", "[rho, phi_h, p_t]_2"], ["N_super", "hdi_lower", "hdi_upper"]]

# %% [markdown]
# With constant detection, the team must have found about half of the animals on its first surveys
# too. It really found far fewer. So these models believe that few early visitors were missed, and
# their totals are below the true 350. `p_t` is drawn so far towards a constant that it does hardly
# better.
#
# ## Exercise 2

# %%
wider = pmx.explore(data, rho=".", phi="h", p="t", n_classes=[2, 3], random_seed=1)
print(wider[["elpd_diff", "dse", "N_super", "ok"]].round(2))
print(wider.loc["[rho, phi_h, p_t]_3", "problems"])

# %% [markdown]
# A third class changes `elpd` by less than the 4 that would separate two models, and leaves the
# total where it was. The column `problems` says that the classes cannot be told apart.
#
# ## Exercise 3

# %%
with_months = data.replace(covariates={"month": range(18)})
line = pmx.Model("[rho, phi_h, p_cov(month)]_2", with_months).fit(random_seed=1)
ranked = pmx.compare({"curve": fits["learning"], "line": line})
ranked[["elpd_diff", "dse", "N_super", "hdi_lower", "hdi_upper"]].round(2)

# %% [markdown]
# Yes, the curve is ahead by more than two standard errors. A line cannot rise quickly and then
# level off, so it too overrates the first surveys, and gives a lower total.
#
# ## Exercise 4

# %%
leaning = fits["learning"].sensitivity()
leaning

# %% [markdown]
# It leans most on the prior for survival, and even that moves it by less than a tenth. The refits
# leave our own block's priors alone, but power scaling covers them.
#
# ## Exercise 5


# %%
class Winter(pmx.SurvivalBlock):
    """Monthly survival whose hazard is multiplied by `harshness` in December to February."""

    def build(self, ctx):
        phi = ctx.parameter("phi_summer", pmx.Prior("Beta", alpha=2, beta=2))
        harshness = ctx.parameter("harshness", pmx.Prior("LogNormal", mu=0, sigma=1))
        in_winter = ctx.data.times[:-1].month.isin([12, 1, 2])
        return pt.log(phi) * ctx.data.lags("month") * pt.where(in_winter, harshness, 1)


harsh = np.where(data.times[:-1].month.isin([12, 1, 2]), 0.7, 0.9)
seasonal, _ = pmx.simulate(
    "[rho, phi_t, p]",
    times=data.times,
    time_unit="month",
    N=500,
    f=0.4,
    phi=harsh,
    p=0.5,
    random_seed=1,
)
winter = pmx.Model(["[rho, phi, p]", Winter()], seasonal).fit(random_seed=1)
winter.summary(["phi_summer", "harshness"]).round(2)

# %% [markdown]
# The block returns the log of survival over each interval. We tried it on new data, with a monthly
# survival of 0.9 in summer and 0.7 in winter. The true `harshness` is log 0.7 / log 0.9, or 3.4,
# and its interval holds that.
