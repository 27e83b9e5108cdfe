says("the dates fall into bursts", "7 bursts" in sightings.describe())
says("Survival comes out too low", stays.survival()["hdi_upper"].item() < 0.93)
checks = stays.goodness_of_fit()
says("the captures within a period", checks.table.loc["in_periods", "misfit"])
none = checks.checks["in_periods"].table.loc[0]
says("too many with no sighting", none["observed"] > none["upper"])
says("far better", table.loc["none", "elpd_diff"] < table["elpd_diff"].drop("none").min() - 20)
on_site = fit.abundance("year", measure="on_site")["median"]
says(
    "close to the truth",
    (on_site / truth.abundance("year", measure="on_site") - 1).abs().max() < 0.2,
)
says(
    "runs high in the later years",
    (fit.abundance("year")["median"] > truth.abundance("year")).iloc[-3:].all(),
)
says("a little too high as well", 0.93 < fit.survival()["median"].item() < 0.99)
by_sex = fit.abundance(trait="sex").loc["all"]
says("more of them were missed", (by_sex["median"] - by_sex["seen"]).idxmax() == "F")
says("this command does the same", pmx.load("results/bay").spec == fit.spec)

says("are confounded", "confounded" in free.diagnostics().codes)
says("the number on site", abs(total(summer) / on_site[2020] - 1) < 0.1)
says("far below the number present", total(summer) < 0.8 * truth.abundance("year")[2020])
