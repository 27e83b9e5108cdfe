odd = table.loc["[rho, phi, p_t+h]_2"]
says("runs into the thousands", odd["hdi_upper"] > 2000, not odd["ok"], odd["problems"])
leaders, alike = table.filter(like="phi_h", axis=0), table.loc[["[rho, phi, p]", "[rho, phi, p_t]"]]
says("far ahead of those with one class", len(leaders) == 3, (alike["elpd_diff"] < -20).all())
says("give lower totals", alike["N_super"].max() < leaders["N_super"].min())
says("LOO cannot choose", (leaders["elpd_diff"] > -4).all())
p_values = {name: own.goodness_of_fit().table["p_value"] for name, own in fits.items()}
says("One class fails the checks", (p_values["one class"][["captures", "span"]] < 0.03).all())
says("pass every check", (p_values["two classes"] > 0.01).all())
by_survey = fits["two classes"].rates("p")
says("hardly any learning", by_survey["median"].iloc[0] > 0.25)
says("their long lines", width(by_survey).iloc[0] > width(by_survey).iloc[-1])
curve = np.median(fits["learning"].draws("p")[:, 0], axis=0)
says("the curve has found it", abs(curve - true_p).max() < 0.06)
scores = pmx.compare(fits)
says("predicts better than `p_t`", scores.loc["two classes", "elpd_diff"] < -4)
says("fewer effective parameters", scores.loc["learning", "p"] < scores.loc["two classes", "p"] - 3)
says("raises the total", total(fits["learning"]) > total(fits["two classes"]))
says("nearly all the weight", scores.loc["learning", "weight"] > 0.85)

says("below the true 350", truth.N_super == 350, (leaders["N_super"] < 330).all())
says("less than the 4", (wider["elpd_diff"] > -4).all(), np.ptp(wider["N_super"]) < 15)
says("cannot be told apart", "cannot tell" in wider.loc["[rho, phi_h, p_t]_3", "problems"])
says("more than two standard errors", -ranked.loc["line", "elpd_diff"] > 2 * ranked["dse"].max())
says("gives a lower total", total(line) < total(fits["learning"]))
moves = leaning.refits["median"].unstack()["N_super"] / total(fits["learning"]) - 1
says("on the prior for survival", abs(moves["survival prior per time unit"]) > 0.025)
says("by less than a tenth", moves.abs().max() < 0.1)
says("its interval holds that", holds(winter.summary().loc["harshness"], np.log(0.7) / np.log(0.9)))
