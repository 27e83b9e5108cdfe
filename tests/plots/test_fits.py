import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from plots import studies
from scipy import stats

import pledgermix as pmx

COLUMNS = ["median", "hdi_lower", "hdi_upper"]


def line(ax, label):
    [found] = [line for line in ax.lines if line.get_label() == label]
    return found


def drawn(ax, label, axis=1):
    """The (estimate, lower, upper) of each interval in a series."""
    [bars] = [c for c in ax.collections if c.get_gid() == label]
    ends = np.array(bars.get_segments())[:, :, axis]
    return np.column_stack([line(ax, label).get_xydata()[:, axis], ends])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_abundance_is_the_table():
    fit = studies.rpt()
    ax, table = fit.plot_abundance(prob=0.8), fit.abundance("year", prob=0.8)
    np.testing.assert_array_equal(drawn(ax, "estimated"), table[COLUMNS])
    assert line(ax, "seen").get_xydata().tolist() == table["seen"].reset_index().values.tolist()


def test_abundance_by_class_has_each_class_in_its_colour():
    fit = studies.rpt()
    ax, table = fit.plot_abundance("year", classes=True), fit.abundance("year", classes=True)
    assert legend(ax) == ["transient", "part-time", "resident"]
    for name, color in zip(fit.class_names, pmx.plots.class_colors(3), strict=True):
        np.testing.assert_array_equal(drawn(ax, name), table.xs(name, level="latent_class"))
        assert line(ax, name).get_color() == color


def test_a_marked_share_adds_the_whole_population():
    fit = studies.rpt()
    ax = fit.plot_abundance(marked=0.5)
    np.testing.assert_allclose(drawn(ax, "whole population"), 2 * drawn(ax, "marked"))
    scaled, plain = (fit.plot_abundance(classes=True, marked=share) for share in (0.5, None))
    np.testing.assert_allclose(drawn(scaled, "resident"), 2 * drawn(plain, "resident"))


def test_months_without_an_occasion_leave_a_gap():
    fit = studies.hostile()
    ax = fit.plot_abundance("month")
    names = [text.get_text() for text in ax.get_xticklabels()]
    assert len(names) > len(fit.abundance("month"))
    under = [names[round(x)] for x in line(ax, "estimated").get_xdata()]
    assert under == list(fit.data.times.strftime("%b %Y").unique())


def test_no_survey_is_not_drawn_as_nobody_seen_or_as_no_detection():
    fit = studies.long()
    surveys = dates.date2num(fit.data.times[fit.data.surveyed])
    np.testing.assert_array_equal(line(fit.plot_abundance("occasion"), "seen").get_xdata(), surveys)
    np.testing.assert_array_equal(line(fit.plot_detection()[0], "class 1").get_xdata(), surveys)


def test_the_ternary_diagram_reads_back_as_the_probabilities():
    fit = studies.rpt()
    ax, table, best = fit.plot_membership(), fit.membership(), fit.most_probable_class()
    for name, points in zip(fit.class_names, ax.collections, strict=True):
        x, y = points.get_offsets().T
        top = y / (np.sqrt(3) / 2)
        read = np.column_stack([1 - x - top / 2, x - top / 2, top])
        alike = np.rint(points.get_sizes() / points.get_sizes().min()).astype(int)
        found, wanted = read.repeat(alike, axis=0), table[best == name].to_numpy()
        np.testing.assert_allclose(np.sort(found, axis=0), np.sort(wanted, axis=0), atol=1e-8)
    assert legend(ax) == [f"{name} ({(best == name).sum()})" for name in fit.class_names]


@pytest.mark.parametrize("study", [studies.plain, studies.long, studies.five])
def test_bars_stack_each_animal_s_probabilities(study):
    table = study().membership().to_numpy()
    layers = [patch.get_data() for patch in study().plot_membership().patches]
    heights = np.column_stack([layer.values - layer.baseline for layer in layers])
    assert sorted(heights.round(9).tolist()) == sorted(table.round(9).tolist())
    assert (np.diff(heights.argmax(axis=1)) >= 0).all()


def test_cumulative_captures_end_at_each_animal_s_total():
    fit = studies.long()
    x, best = dates.date2num(fit.data.times), fit.most_probable_class().to_numpy()
    for ax, name in zip(fit.plot_cumulative_captures(), fit.class_names, strict=True):
        for path, history in zip(
            ax.collections[0].get_segments(), fit.data.y[best == name], strict=True
        ):
            seen = history > 0
            np.testing.assert_array_equal(path[1::2].T, [x[seen], history.cumsum()[seen]])


@pytest.mark.parametrize(
    ("plot", "options", "variable", "start"),
    [
        ("detection", {}, "p", 0),
        ("recruitment", {}, "rho", 1),
        ("recruitment", {"counts": True, "first": True}, "entries", 0),
    ],
)
def test_rates_are_medians_with_intervals_of_the_stated_probability(plot, options, variable, start):
    fit = studies.rpt()
    for g, ax in enumerate(getattr(fit, f"plot_{plot}")(prob=0.5, **options)):
        draws = fit.draws(variable)[:, g, start:]
        shared = variable == "p" and g != 1
        label = "transient, resident" if shared else fit.class_names[g]
        middle, lower, upper = drawn(ax, label).T
        np.testing.assert_allclose(middle, np.median(draws, axis=0))
        inside = ((draws >= lower) & (draws <= upper)).mean(axis=0)
        assert (inside >= 0.5).all()
        assert variable == "entries" or (inside < 0.53).all()
        assert upper.max() <= ax.get_ylim()[1]


def test_survival_is_a_band_if_constant_and_points_if_not():
    fit = studies.rpt()
    ax, row = fit.plot_survival("month")[2], fit.survival("month").loc["resident"]
    assert line(ax, "part-time, resident").get_ydata() == pytest.approx([row["median"]] * 2)
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (row["hdi_lower"], row["hdi_upper"])
    assert ax.figure.get_supylabel() == "Apparent survival per month"
    fit = studies.five()
    [ax] = fit.plot_survival(ax=Figure().add_subplot())
    np.testing.assert_array_equal(drawn(ax, "class 4"), fit.survival().loc["class 4"])


def test_ordered_marginals_are_the_known_betas():
    ax = pmx.plots.ordered_prior(pmx.OrderedBeta.mirrored(2), names=["low", "high"])
    for name, shapes in (("low", (2, 3)), ("high", (3, 2))):
        x, y = line(ax, name).get_data()
        np.testing.assert_allclose(y, stats.beta(*shapes).pdf(x), rtol=1e-8)


def middle_of(ax, label):
    [patch] = [patch for patch in ax.patches if patch.get_label() == label]
    density, edges, _ = patch.get_data()
    mass = np.append(0, density * np.diff(edges)).cumsum()
    assert mass[-1] == pytest.approx(1, abs=0.02)
    return np.interp(0.5, mass, edges)


def test_prior_and_posterior_are_densities_of_the_right_draws():
    fit = studies.plain()
    total, phi, _ = fit.plot_prior_posterior()
    assert middle_of(total, "posterior") == pytest.approx(np.median(fit.draws("N_super")), abs=2)
    assert middle_of(total, "prior") == pytest.approx(fit.M / 2, rel=0.15)
    assert middle_of(phi, "posterior") == pytest.approx(np.median(fit.draws("phi")), abs=0.01)
    assert middle_of(phi, "prior") == pytest.approx(stats.beta(1, 0.5).median(), abs=0.06)


def test_classes_that_share_survival_share_a_panel():
    labels = [
        ax.get_xlabel().replace("\n", " ") for ax in studies.rpt().plot_prior_posterior("phi")
    ]
    assert [label.split("]")[0] for label in labels] == ["phi[transient", "phi[part-time, resident"]


def test_predictive_checks_draw_the_data_and_the_replicates():
    result = studies.plain().goodness_of_fit(replicates=40)
    axes = dict(zip(list(result.checks)[:4], pmx.plots.goodness_of_fit(result), strict=True))
    for name in ("captures", "new_animals", "span"):
        table = result.checks[name].table
        np.testing.assert_array_equal(line(axes[name], "data").get_ydata(), table["observed"])
        ends = np.array(axes[name].collections[0].get_segments())[:, :, 1]
        np.testing.assert_array_equal(ends, table[["lower", "upper"]])
    once = (studies.plain().data.y.sum(axis=1) == 1).sum()
    assert line(axes["seen_once"], "data").get_xdata()[0] == once
    assert axes["seen_once"].patches[0].get_data().values.sum() == 40


def test_sensitivity_draws_refits_or_power_scaling():
    other = {"high detection": {"mu": pmx.Prior("Normal", mu=3, sigma=0.1)}}
    result = studies.plain().sensitivity(other, progressbar=False)
    [ax] = pmx.plots.sensitivity(result)
    assert [text.get_text() for text in ax.get_yticklabels()] == ["as fitted", "high detection"]
    np.testing.assert_array_equal(drawn(ax, "N_super", 0), result.refits[COLUMNS])
    [ax] = pmx.plots.sensitivity(result, kind="power_scaling")
    np.testing.assert_array_equal(drawn(ax, "N_super", 0)[:, 0], result.power_scaling["change"])


def test_a_comparison_shows_which_fits_failed():
    columns = ["elpd_diff", "dse", "N_super", "hdi_lower", "hdi_upper", "ok"]
    rows = [[0, 0, 300, 280, 330, True], [-9, 4, 410, 350, 520, False]]
    behind, total = pmx.plots.comparison(pd.DataFrame(rows, ["A", "B"], columns))
    assert behind.collections[1].get_segments()[0].tolist() == [[-13, 1], [-5, 1]]
    marks = [(*mark.get_xydata()[0], to_hex(mark.get_mfc()) == "#ffffff") for mark in total.lines]
    assert marks == [(300, 0, False), (410, 1, True)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.plot_membership(kind="ternary"), "needs 3 classes"),
        (lambda fit: fit.plot_membership(kind="pie"), "'ternary' or 'bars'"),
        (lambda fit: fit.plot_cumulative_captures(ax=Figure().subplots(3)), "has 2 panels"),
        (lambda fit: fit.plot_abundance(ax=Figure().subplots(2)), "one matplotlib Axes"),
        (lambda fit: fit.plot_prior_posterior("muu"), "Did you mean 'mu'"),
        (pmx.plots.sensitivity, r"result of fit\.sensitivity"),
    ],
)
def test_misuse_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(studies.long())
