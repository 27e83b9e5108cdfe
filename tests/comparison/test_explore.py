import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pledgermix as pmx
from pledgermix.notation import ALIASES
from pledgermix.study import store
from pledgermix.study.search import grid, specs_for

pytestmark = pytest.mark.filterwarnings("ignore::pledgermix.errors.FitWarning")
SAMPLER = {"draws": 100, "tune": 150, "chains": 2, "progressbar": False}
SMALL = {"rho": ".", "phi": ".", "p": [".", "h"], "n_classes": [1, 2], "n_jobs": 1} | SAMPLER
STUDY = {"times": 8, "N": 150, "f": 0.5, "phi": 0.9, "p": 0.5}
BAYS = {"states": ["east", "west"], "move": [[0.8, 0.2], [0.3, 0.7]]}


def names(*axes):
    return [str(spec) for spec in grid(*axes)]


def test_the_grid_holds_each_valid_model_once():
    assert names(".", [".", "", "h"], "t", [1, 2], [False, True]) == [
        "[rho, phi, p_t]",
        "[rho, phi, p_t+delta]_2",
        "[rho, phi_h, p_t]_2",
        "[rho, phi_h, p_t+delta]_2",
    ]
    wide = names("txh", [".", "h", "h2"], ["t", "t+h"], range(1, 5), [False, True])
    assert set(ALIASES.values()) <= set(wide)


def test_true_is_not_class_one():
    assert [spec.delta for spec in grid("h", ".", ".", 3, [True, 1, np.False_])] == [2, 1, None]


def test_a_value_that_no_model_can_use_is_reported():
    with pytest.warns(UserWarning, match="No valid model has phi=h3. h3 needs at least 3 classes"):
        assert len(names(".", ["h", "h3"], ".", [1, 2], False)) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"phi": ["t", "q"]}, "effects for phi"),
        ({"rho": []}, "rho lists nothing"),
        ({"p": ".", "n_classes": 2}, "No combination .* Nothing tells"),
        ({"n_classes": [1, 21]}, "from 1 to 20"),
        ({"n_classes": [1, 2.5]}, "whole number"),
        ({"delta": "yes"}, "delta takes"),
        ({"delta": range(10**12)}, "limit is 10,000"),
        ({"also": ["RTP"]}, "RPT"),
        ({"priors": "smoth"}, "smooth"),
        ({"time_unit": "aeon"}, "time_unit"),
        ({"M": 3}, "M is 3"),
        ({"prob": 95}, "prob"),
        ({"save_fits": True}, "needs a folder"),
    ],
)
def test_bad_arguments_are_refused_before_any_fit(data, change, message):
    with pytest.raises(ValueError, match=message):
        pmx.explore(data, **SMALL | change)


@pytest.fixture(scope="module")
def explored(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("explored")
    options = SMALL | {"also": "[rho, phi, p_cov(wind)]", "folder": folder, "save_fits": True}
    with pytest.warns(pmx.FitWarning, match="1 of 3 models could not be fitted"):
        return pmx.explore(data, random_seed=5, **options), options


def test_a_failed_fit_is_the_last_row_with_its_reason(explored):
    table, _ = explored
    assert table.index[-1] == "[rho, phi, p_cov(wind)]"
    row = table.iloc[-1]
    assert "covariate 'wind', but the data have none" in row["error"]
    assert (row["ok"], row["weight"], np.isnan(row["elpd"])) == (False, 0, True)
    assert table["error"].iloc[:2].tolist() == ["", ""]


def test_the_rows_are_those_of_compare_and_the_saved_fits_can_be_averaged(data, explored):
    table, _ = explored
    fits = {name: pmx.Model(name, data).fit(random_seed=5, **SAMPLER) for name in table.index[:2]}
    expected = pmx.compare(fits)
    pd.testing.assert_frame_equal(table[expected.columns].iloc[:2], expected, check_dtype=False)
    pd.testing.assert_frame_equal(
        pmx.average_abundance(table["file"], "year", weights=table["weight"]),
        pmx.average_abundance(fits, "year"),
    )


def test_a_folder_is_resumed_with_its_own_seed(data, explored, monkeypatch):
    table, options = explored
    monkeypatch.setattr(pmx.Model, "fit", None)
    pd.testing.assert_frame_equal(pmx.explore(data, **options), table)


def test_a_folder_of_other_settings_is_refused(data, explored):
    _, options = explored
    windy = data.replace(covariates=pd.DataFrame({"wind": range(8)}))
    changes = [{"draws": 101}, {"priors": "caruso2024"}, {"random_seed": 6}, {"data": windy}]
    for change in changes:
        with pytest.raises(pmx.DataError, match="different design"):
            pmx.explore(**{"data": data} | options | change)


def test_when_every_fit_fails_the_table_has_its_columns_still(data, explored):
    with pytest.warns(pmx.FitWarning, match="2 of 2 models .* draws must be"):
        table = pmx.explore(data, **SMALL | {"draws": 0})
    assert list(table.columns) == list(explored[0].columns.drop("file"))
    assert not table["ok"].any()


@pytest.mark.filterwarnings("ignore::pledgermix.DataWarning")
@pytest.mark.long
@pytest.mark.parametrize("rho", ["txh", None])
@pytest.mark.parametrize("sites", [False, True])
@pytest.mark.parametrize("periods", [None, [3, 3, 2], [2] * 4])
def test_every_usual_model_can_be_built(periods, sites, rho):
    spec, values = ("[rho, phi, p, move]", BAYS) if sites else ("[rho, phi, p]", {})
    data, _ = pmx.simulate(spec, **STUDY, **values, periods=periods, random_seed=1)
    data = data.with_ages(np.arange(data.n_animals) % 3)
    specs = specs_for(data, (rho, (".", "h"), ("t", "t+h"), (1, 2, 3), False), "auto", "auto")
    assert {spec.move is not None for spec in specs} == {sites}
    assert any("age(1)" in str(spec) for spec in specs) == (rho is None)
    for spec in specs:
        assert pmx.Model(spec, data).spec == spec


def test_the_search_suits_the_design():
    data = pmx.CaptureData(np.ones((2, 8), int))

    def tried(periods, gamma="auto", rho="txh"):
        lists = (rho, (".", "h"), ("t", "t+h"), (1, 2, 3), False)
        return [str(spec) for spec in specs_for(data.replace(periods=periods), lists, gamma)]

    plain, robust = tried(None), tried([2] * 4)
    assert (len(plain), len(robust)) == (9, 17)
    assert "[rho_t, phi, p_t+i]" in plain
    assert not {"[rho_txh, phi, p_t]_2", "[rho_txh, phi, p_t]_3"} & set(plain)
    assert "[rho_t+h, phi, p_t]_2" in tried(None, rho="t+h")
    assert set(robust) - set(plain) == {spec.replace("]", ", gamma_m]") for spec in plain[:-1]}
    assert "[rho_t, phi, p_t, gamma]" in tried([3, 3, 2])
    assert tried([2] * 4, gamma=None) == plain[:-1]
    assert tried([8]) == [
        *("[p_t]", "[p_t+h]_2", "[p_t+h]_3", "[p_t+i]"),
        *("[p]", "[p_b]", "[p_h]_2", "[p_i]"),
    ]
    with pytest.raises(pmx.SpecError, match="closed study has only p"):
        tried([8], rho="t")


def test_a_search_begun_under_an_earlier_release_fits_only_the_new_model(tmp_path):
    counts = {"11111": 4, "11011": 3, "01101": 3, "10100": 4, "11000": 5, "00110": 4, "00011": 5}
    counts |= {"10000": 6, "01000": 4, "00100": 5, "00010": 4, "00001": 6}
    data = pmx.CaptureData([list(map(int, text)) for text, n in counts.items() for _ in range(n)])
    folder = shutil.copytree(Path(__file__).parent / "search_e4b10fd", tmp_path / "search")
    before = store.read_records(folder)
    table = pmx.explore(data, draws=30, tune=50, chains=1, n_jobs=1, folder=folder)
    after = store.read_records(folder)
    assert set(after) - set(before) == {"[rho_t, phi, p_t+i]"}
    assert all(after[key]["seconds"] == before[key]["seconds"] for key in before)
    assert table["elpd"].count() == 9
    result = pmx.conclude(table)
    assert result.lower <= result.cautious <= result.estimate <= result.upper
    assert result.table["pooled_weight"].sum() == pytest.approx(1)
    assert len(result.abundance("occasion")) == 5
    with pytest.raises(pmx.DataError, match="in a new one"):
        result.trend()
