says("an animal that was not released", tiny.lost.sum() == 1, not tiny.surveyed[2])
numbers = by_sex.abundance("occasion", classes=True)["median"].unstack()
says("females build up", numbers["female"].iloc[-1] > 1.5 * numbers["male"].iloc[-1])
says("The diagnostics say which", "confounded" in full.diagnostics().codes)
rates = cjs.rates("phi")
first, later = rates.loc["first interval"], rates.loc["later"]
says("is like the later ones", ((first["median"] - later["median"]).abs() < width(first)).all())
says("it is the same model", abs(slow - fast) < 1e-8)
medians = [row["median"] for row in totals.values()]
says("neither choice moves the total by much", max(medians) / min(medians) < 1.05)

says(
    "more than twice as wide", width(unsexed.survival()).min() > 2 * width(by_sex.survival()).min()
)
says("cannot tell the classes apart", "similar_classes" in unsexed.diagnostics().codes)
says("more than two standard errors", -ranked.loc["equal", "elpd_diff"] > 2 * ranked["dse"].max())
says("survival.csv", "female" in Path("results/by_sex/survival.csv").read_text("utf-8"))
