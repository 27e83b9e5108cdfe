says("About 300 dolphins", (abs(truth.abundance("year", measure="mean") - 300) < 30).all())
says("must take them for newcomers", pooled.trend()["p_decline"].item() < 0.05)
says("The warning says so", "sites" in pooled.diagnostics().codes)
says("the true factor is 1", holds(fit.trend(), 1))
widths = width(numbers)
says(
    "their intervals are the widest",
    {*widths.nlargest(2).index} == {(2020, "south"), (2021, "south")},
)
says("the same analysis is", pmx.load("results/bays").data == data)

survival = by_bay.rates("phi")
says("The intervals overlap", survival["hdi_lower"].max() < survival["hdi_upper"].min())
says("LOO cannot separate", (ranked["elpd_diff"] > -4).all())
says("interval now holds 1", holds(two_bays.trend(), 1), total(two_bays) > 300)
says("It still warns of a misfit", "misfit" in two_bays.diagnostics().codes)
direct = [("north", "south"), ("south", "north")]
says("almost nothing a month", monthly.loc[direct, "neighbours only"].between(1e-5, 0.003).all())
rise = (monthly["neighbours only"] / monthly["free"]).drop([*direct, *zip(bays, bays, strict=True)])
says("rise by up to a third", rise.between(1, 1.4).all())
