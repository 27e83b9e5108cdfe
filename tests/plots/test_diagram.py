"""The picture of a model says what the model does."""

import itertools

import numpy as np
import pytensor.tensor as pt
import pytest

import pledgermix as pmx
from pledgermix.plots import canvas, outline

EVEN = pmx.Prior("Beta", alpha=2, beta=2)


class Moods(pmx.Behaviour):
    states, away = ("bold", "wary $x$", "hidden"), ("hidden",)
    after_capture = {"bold": "wary $x$"}
    quantities = tuple(pmx.Quantity(x, "", EVEN, link="logit") for x in ("calms", "hides"))

    def moves(self, v):
        hides = (1 - v["calms"]) * pt.sqrt(v["hides"])
        wary = {"bold": v["calms"], "hidden": hides, "wary $x$": 1 - v["calms"] - hides}
        return {"wary $x$": wary, "hidden": {"bold": 1}}

    def detection(self, v, p):
        return {"wary $x$": p / 2}


class Flat(pmx.DetectionBlock):
    def build(self, ctx):
        return ctx.parameter("flat", EVEN) * pt.ones(ctx.data.n_occasions)


@pytest.fixture(scope="module")
def data():
    data = pmx.simulate("[rho, phi, p]", times=9, N=80, f=0.5, phi=0.8, p=0.5, random_seed=1).data
    return data.replace(ages=np.arange(data.n_animals) % 3)


def at_sites(n):
    values = {"N": 200, "phi": 0.8, "p": 0.5, "move": np.full((n, n), 1 / n), "random_seed": 1}
    return pmx.simulate("[phi, p, move]", times=5, states=list("abcdefg"[:n]), **values).data


def test_each_class_has_its_own_level_of_each_rate(data):
    rows = outline.class_rows(pmx.Model("RPT", data).structure)
    assert [(row.name, row.entry, row.detection, row.leaving) for row in rows] == [
        ("transient, w₁", "ρ₁ₜ", "pₜ", "1 − φ₁"),
        ("part-time, w₂", "ρ₂ₜ", "(1 − δ) pₜ", "1 − φ₂"),
        ("resident, w₃", "ρ₃ₜ", "pₜ", "1 − φ₂"),
    ]


def test_what_a_model_lacks_is_not_drawn(data):
    [closed] = outline.class_rows(pmx.Model("[p]", data.with_periods([9])).structure)
    assert (closed.before, closed.entry, closed.leaving) == ("", "", "")
    [conditional] = outline.class_rows(pmx.Model("[phi, p]", data).structure)
    assert (conditional.before, conditional.entry) == ("first\ncapture", "")


def test_a_block_of_ones_own_is_named_and_the_others_keep_their_levels(data):
    structure = pmx.Model(["[rho, phi_h, p]_2", Flat()], data).structure
    rows = outline.class_rows(structure)
    assert [(row.detection, row.leaving) for row in rows] == [("p*", "1 − φ₁"), ("p*", "1 − φ₂")]
    assert "p* follows Flat()." in outline.key_to(structure, False)


@pytest.mark.parametrize(("term", "labels"), [("gamma", "γγ"), ("gamma_m", ["γ″", "γ′"])])
def test_emigration(data, term, labels):
    model = pmx.Model(f"[rho, phi, p, {term}]", data.with_periods([3, 3, 3]))
    [row] = outline.state_rows(model.process)
    assert row.states == [("on site", ""), ("away", "never seen")]
    assert row.arrows == {(0, 1): labels[0], (1, 0): f"1 − {labels[1]}"}


def test_a_behaviour_is_drawn_from_its_own_formulas(data):
    [row] = outline.state_rows(pmx.Model(["[rho, phi, p]", Moods()], data).process)
    assert [remark for _, remark in row.states] == ["", "seen with p / 2", "never seen"]
    assert row.arrows == {
        (0, 1): "if seen",
        (1, 0): "calms",
        (1, 2): "f(calms, hides)",
        (2, 0): "1",
    }


def test_the_last_of_many_states_are_drawn_as_one():
    [row] = outline.state_rows(pmx.Model("[phi, p, move]", at_sites(7)).process)
    assert [name for name, _ in row.states] == ["a", "b", "c", "d", "3 more"]
    assert set(row.arrows) == set(itertools.permutations(range(5), 2))


@pytest.mark.parametrize(
    "model",
    [
        "M10",
        "[rho, phi_a, p]",
        "[phi_age(1, 2)+tsm, p_b(last)]",
        "[rho, phi, p_h, switch]_2",
        Moods,
    ],
)
def test_no_words_overlap_or_leave_the_figure(data, model):
    blocks = model if isinstance(model, str) else ["[rho, phi, p]", model()]
    with canvas.offscreen():
        ax = pmx.Model(blocks, data).plot_structure()
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_text()]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
