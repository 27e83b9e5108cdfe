met = errors.groupby("scenario")["meets the target"].mean()
says("Two surveys a year will not do", met["twice a year"] < 0.25)
says("did not converge", summary.loc["twice a year", "unconverged"] > 0)
says("the average width is absurd", summary.loc["twice a year", "relative_width"] > 1)
says("usually meets the target", (met.drop("twice a year") > 0.5).all())
widths = results.summary("phi[class 1]").droplevel("model")["width"]
says("only moderately worse for survival", 1 < widths["twice a year"] / widths.min() < 2)

says("in even half of the studies", (gloomy["meets_the_target"] < 0.5).all())
says("seldom meets the target", overlapping["meets_the_target"].item() < 0.35)
says("always meet the funder's wish", (one_class["meets_the_target"] == 1).all())
says("negative under every plan", (one_class["relative_bias"] < 0).all())
says("far below 0.95", (one_class["coverage"] < 0.75).all())
says("to within 15% either way", width(planned.abundance()) < 0.3 * total(planned))
