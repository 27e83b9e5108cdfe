import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from pledgermix import CaptureData, DataError, DataWarning, read_captures
from pledgermix.data.sites import changed_sites, moves
from pledgermix.fit import storage

STATES = np.array([[1, 0, 2, 2], [0, 2, -1, 1], [3, 3, 0, 0]])
EFFORT = np.array([[2, 0, 1, 1.5], [0, 1, 1, 4], [1, 1, 0, 0]])
NAMES = ("East", "North Bay", "West")
DATES = ["2020-05-01", "2020-05-20", "2021-05-01", "2021-05-20"]
PLAIN = CaptureData(STATES != 0, DATES, ids=["a", "b", "c"])
DATA = PLAIN.with_states(STATES, NAMES, EFFORT)
SIGHTINGS = (
    "id,date,site / a,2020-05-01,East / a,2021-05-01,North Bay / a,2021-05-20,North Bay / "
    "b,2020-05-20,North Bay / b,2021-05-01, / b,2021-05-20,East / c,2020-05-01,West / "
    "c,2020-05-20,West"
)
WIDE = pd.DataFrame(EFFORT.T, columns=NAMES).assign(date=DATES)
SURVEYS = WIDE.melt("date", var_name="site", value_name="effort").query("effort > 0")


def test_states_leave_y_alone():
    assert (PLAIN.states, PLAIN.state_names, PLAIN.state_effort) == (None, None, None)
    assert DATA.y.tolist() == PLAIN.y.tolist()
    assert DATA.fingerprint != PLAIN.fingerprint
    assert DATA.with_states(None) == PLAIN
    assert PLAIN.with_states(STATES).state_names == ("1", "2", "3")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((STATES[:2], NAMES), "3 by 4"),
        ((STATES, NAMES[:2]), "holds 3 for the animal 'c'"),
        ((np.maximum(STATES, 1), NAMES), "'a' on occasion 2, where y is 0"),
        ((STATES / 2, NAMES), "holds 0.5"),
        ((STATES, ["A", "A", "B"]), "a name of its own"),
        ((STATES, NAMES, -EFFORT), "negative"),
        ((STATES, NAMES, EFFORT[::-1]), "'b' was seen at 'East' on 2021-05-20"),
        ((None, NAMES), "Give the states too"),
    ],
)
def test_states_must_fit_the_data(arguments, message):
    with pytest.raises(DataError, match=message):
        PLAIN.with_states(*arguments)


@pytest.mark.parametrize("surveys", [SURVEYS, WIDE, SURVEYS.rename(columns={"site": "bay"})])
def test_sightings_with_surveys_by_site(read, surveys):
    assert read(SIGHTINGS, state_column="site", surveys=surveys) == DATA
    assert read(SIGHTINGS, state_column="site") == PLAIN.with_states(STATES, NAMES)


def test_a_survey_without_effort_counts_one_and_covariates_are_by_date(read):
    table = SURVEYS.drop(columns="effort").assign(wind=lambda t: 2 * (t["site"] == "East"))
    data = read(SIGHTINGS, state_column="site", surveys=table)
    assert data.state_effort.tolist() == (EFFORT > 0).tolist()
    assert data.covariates["wind"].tolist() == [1, 0, 1, 1]


def test_a_sighting_needs_a_survey_at_its_site_even_in_a_pool(read):
    for options in ({}, {"occasions": "year", "state_rule": "most"}):
        with pytest.raises(DataError, match=r"'c' was seen at 'West' on 2020-05-20.*Add that"):
            read(SIGHTINGS, state_column="site", surveys=SURVEYS[:-1], **options)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "ch / A0BB / 0B?A / CC00"),
        ("a.csv", "ch,freq / 1022,1 / 02?1,1 / 3300,1"),
        ("a.csv", 'ch / "A,0,B,B" / "0,B,?,A" / "C,C,0,0"'),
        ("a.txt", "A0BB / 0B?A / CC00"),
        ("a.inp", "A0BB 1; / 0B?A 1; / CC00 1;"),
        ("a.txt", "1022 1; / 02?1 1; / 3300 1;"),
        ("a.csv", "id,sex,occ1,occ2,occ3,occ4 / a,F,A,0,B,B / b,M,0,B,?,A / c,F,C,C,0,0"),
        ("a.csv", "id,2001,2002,2003,2004 / a,F,,N,N / b,,N,?,F / c,Y,Y,,"),
        ("a.csv", "id,1,2,3,4 / a,1,0,2,2 / b,0,2,?,1 / c,3,3,0,0"),
        ("a.csv", "A,0,B,B / 0,B,?,A / C,C,0,0"),
        ("a.csv", "year,a,b,c / 2001,A,0,C / 2002,0,B,C / 2003,B,?,0 / 2004,B,A,0"),
    ],
)
def test_histories_and_matrices(read, name, text):
    assert read(text, name, states=True).states.tolist() == STATES.tolist()


def test_a_matrix_takes_surveys_by_site(read):
    text = "id,ch / a,A0BB / b,0B?A / c,CC00"
    surveys = SURVEYS.replace(dict(zip(NAMES, "ABC", strict=True)))
    names = dict(zip(NAMES, "ABC", strict=True))
    assert read(text, states=True, surveys=surveys, merge_states=names) == DATA


@pytest.mark.parametrize(
    ("rule", "state"), [("most", 2), ("first", 3), ("last", 1), ("unknown", -1)]
)
def test_two_states_in_a_pool_need_a_rule(tmp_path, rule, state):
    states = np.array([[3, 2, -1, 2, 1, 1], [0, -1, 2, 0, 0, -1]])
    times = [f"2020-05-0{day}" for day in range(1, 6)] + ["2021-05-01"]
    data = CaptureData(states != 0, times).with_states(states, NAMES)
    with pytest.raises(DataError, match=r"'1' is at more than one site.*state_rule='most'"):
        data.pool("year")
    pooled = data.pool("year", state_rule=rule)
    assert pooled.states.tolist() == [[state, 1], [2, -1]]
    data.to_sightings(tmp_path / "list.csv")
    assert read_captures(tmp_path / "list.csv", occasions="year", state_rule=rule) == pooled
    with pytest.warns(DataWarning, match="within period 1.*state_rule="):
        data.with_periods("year")
    robust = data.with_periods("year", state_rule=rule)
    assert robust.states[0].tolist() == [state, state, -1, state, state, 1]


def test_two_sites_on_one_day(read):
    text = "id,date,time,site / a,2020-05-01,15:00,B / a,2020-05-01,09:00,A / a,2020-06-01,9:30,A"
    with pytest.raises(DataError, match=r"'a' .* \('A', 'B'\) on 2020-05-01"):
        read(text, state_column="site")
    assert read(text, state_column="site", state_rule="last").states.tolist() == [[2, 1]]
    assert read(text, state_column="site", keep_states=["A"]).states.tolist() == [[1, 1]]


@pytest.mark.parametrize(
    "slip", ["Nroth Bay", "North Bya", "Nort Bay", "Norht Bay", "North Bay?", "<b>North Bay</b>"]
)
def test_a_misspelt_site(read, slip):
    text = SIGHTINGS.replace("North Bay", slip, 1)
    for surveys in (None, SURVEYS):
        with pytest.raises(DataError, match=re.escape(f"'{slip}' may be a misspelling of")):
            read(text, state_column="site", surveys=surveys, keep_states=["East", "North Bay"])
    mended = read(text, state_column="site", surveys=SURVEYS, merge_states={"North Bay": slip})
    assert mended == DATA


def test_a_stray_word_is_no_state_in_silence(read):
    with pytest.warns(DataWarning, match="'#REF!' was taken for a state"):
        read("id,2001,2002 / a,A,#REF! / b,B,A", states=True)
    with pytest.raises(DataError, match="missing for every capture"):
        read("id,date,site / a,2020-05-01, / a,2021-05-01,", state_column="site", surveys=SURVEYS)


def test_case_and_spaces_make_no_other_site(read):
    with pytest.warns(DataWarning, match="'northbay' was taken for 'North Bay'"):
        data = read(SIGHTINGS.replace("North Bay", "northbay", 1), state_column="site")
    assert data.states.tolist() == STATES.tolist()


@pytest.mark.parametrize(
    "names",
    [
        ("Site A", "Site B"),
        ("North Bay", "South Bay"),
        ("NCA", "SCA"),
        ("plot1", "plot2"),
        ("East", "West"),
    ],
)
def test_sites_with_like_names_are_no_slips(read, names):
    text = "id,year,site / a,2001,{0} / a,2002,{0} / b,2002,{1}".format(*names)
    assert read(text, state_column="site").state_names == names


def test_merging_and_keeping(read):
    merged = DATA.merge_states({"Coast": ["East", "West"]})
    assert merged.state_names == ("Coast", "North Bay")
    assert merged.states[2].tolist() == [1, 1, 0, 0]
    assert merged.state_effort[0].tolist() == [3, 1, 1, 1.5]
    options = {"state_column": "site", "surveys": SURVEYS}
    assert read(SIGHTINGS, **options, merge_states={"Coast": ["East", "West"]}) == merged
    with pytest.warns(DataWarning, match="1 sighting in an unknown state"):
        kept = DATA.with_ages(0).keep_states(["North Bay", "West"])
    assert kept.states.tolist() == [[0, 0, 1, 1], [0, 1, 0, 0], [2, 2, 0, 0]]
    assert kept.ages.tolist() == [1, 0, 0]
    assert "Rows left out:     2 in other states" in kept.describe()
    with pytest.warns(DataWarning, match="unknown state"):
        assert read(SIGHTINGS, **options, keep_states=["North Bay", "West"]) == kept.with_ages(None)
    with pytest.raises(DataError, match="Did you mean 'West'"):
        DATA.keep_states(["Wets"])


def test_selecting_and_pooling_keep_states_and_effort():
    later = DATA.select(["a", "b"], start="2020-05-20")
    assert later.states.tolist() == STATES[:2, 1:].tolist()
    assert later.state_effort.tolist() == EFFORT[:, 1:].tolist()
    assert DATA.pool("year").states.tolist() == [[1, 2], [2, 1], [3, 0]]
    assert DATA.pool("year").state_effort.tolist() == [[2, 2.5], [1, 5], [2, 0]]


@pytest.mark.parametrize("keyword", ["keep_states", "merge_states", "state_rule"])
def test_no_keyword_for_states_is_ignored(read, keyword):
    value = {"keep_states": ["A"], "merge_states": {"A": "B"}, "state_rule": "most"}[keyword]
    with pytest.raises(DataError, match="is for sites or states"):
        read(SIGHTINGS, **{keyword: value})


@pytest.mark.parametrize(
    "name",
    ["to_matrix.csv", "to_matrix.xlsx", "to_sightings.csv", "to_sightings.xlsx", "to_inp.inp"],
)
@pytest.mark.parametrize(
    "data",
    [
        DATA,
        DATA.with_periods("year").with_ages([0, 1, 2.5]).with_covariates({"effort": [1, 2, 3, 5]}),
        PLAIN.with_states(STATES, ["U", "0", "Île, N*", "unused"]),
        PLAIN.with_states(STATES, ["3", "2", "1"], EFFORT).replace(times=[1, 2, 3, 4]),
        PLAIN.with_states(STATES, ["North", "north", "Nroth"], EFFORT),
    ],
)
def test_states_are_read_back(tmp_path, name, data):
    warnings.filterwarnings("ignore", "Unknown states were written")
    getattr(data, name.split(".")[0])(tmp_path / name, surveys=tmp_path / "surveys.csv")
    assert read_captures(tmp_path / name, surveys=tmp_path / "surveys.csv") == data


def test_a_saved_fit_keeps_the_states_and_what_was_left_out(read):
    data = read(SIGHTINGS, state_column="site", surveys=SURVEYS, where={"id": ["a", "b"]})
    restored = storage._data_from_json(data.y, json.loads(json.dumps(storage._data_to_json(data))))
    assert restored == data
    assert "2 in which 'id' is not 'a', 'b'" in restored.describe()


def test_the_description_shows_animals_and_moves():
    assert moves(DATA).tolist() == [[0, 1, 0], [1, 1, 0], [0, 0, 1]]
    line = "At 'North Bay':    2 animals; surveyed on 3 occasions; stays 1; moves to 'East' 1"
    assert line in DATA.describe()


def _study(surveyed, known):
    """Five animals at each site, which are seen whenever it is surveyed."""
    states = np.repeat(surveyed * np.arange(1, 4)[:, None], 5, axis=0)
    return CaptureData(states != 0).with_states(
        states, ["A", "B", "C"], surveyed if known else None
    )


@pytest.mark.parametrize("known", [True, False])
def test_a_site_that_joins_or_leaves(known):
    surveyed = np.ones((3, 8), int)
    assert changed_sites(_study(surveyed, known)) is None
    surveyed[1, 6:] = surveyed[2, :4] = 0
    assert "'B' only until 6 and 'C' only from 5" in changed_sites(_study(surveyed, known))


@pytest.mark.parametrize("known", [True, False])
def test_sites_visited_in_turn_are_seldom_called_changed(known):
    rng = np.random.default_rng(1)
    steady, joined = [], []
    for _ in range(100):
        visits = rng.integers(3, size=60)
        steady.append(changed_sites(_study(visits == np.arange(3)[:, None], known)))
        visits[:30] = rng.integers(2, size=30)
        joined.append(changed_sites(_study(visits == np.arange(3)[:, None], known)))
    assert sum(map(bool, steady)) <= 10
    assert sum("'C' only from" in (sentence or "") for sentence in joined) >= 85


@pytest.mark.parametrize(
    ("name", "shape", "names"),
    [
        ("more/multistate/geese.csv", (21_435, 6), "123"),
        ("more/multistate/cormorants.csv", (12_659, 14), "123456"),
        ("more/multistate/sooty_shearwaters.csv", (1013, 7), "12"),
        ("more/multistate/mstrata_simulated.csv", (12_022, 4), "ABC"),
        ("mark/mssurv.inp", (12_022, 4), "ABC"),
    ],
)
def test_real_histories(shared_data, name, shape, names):
    data = read_captures(shared_data / name, states=True)
    assert (data.states.shape, data.state_names) == (shape, tuple(names))


def test_the_whales_sightings_give_their_yearly_histories(shared_data):
    folder = shared_data / "more/multistate"
    areas = {1: ["NCA", "SOR", "OR", "GH+"], 2: ["NWA", "SJF", "SVI"], 3: ["WVI", "NBC"]}
    options = {"state_column": "region", "merge_states": areas, "keep_states": [1, 2, 3]}
    options |= {"where": {"year": range(1996, 2016), "month": range(6, 12)}, "undated": "drop"}
    data = read_captures(
        folder / "gray_whales_sightings.csv", occasions="year", state_rule="most", **options
    )
    yearly = read_captures(folder / "gray_whales_yearly.csv", states=True)
    assert data.ids == yearly.ids
    # The yearly file follows the column 'year' where six dates disagree with it.
    assert (data.states != yearly.states).sum() <= 3


@pytest.mark.parametrize(("site", "n"), [("brindle", 407), ("tuntable", 117), ("batcave", 63)])
def test_the_frogs_robust_design(shared_data, site, n):
    path = shared_data / "more/multistate/fleay_frogs_robust.csv"
    with pytest.raises(DataError, match=r"several studies.*where=\{'site': \['brindle'\]\}"):
        read_captures(path, states=True)
    surveys = path.with_name("fleay_frogs_periods.csv")
    data = read_captures(
        path, states=True, where={"site": site}, surveys=surveys, state_rule="last"
    )
    table = pd.read_csv(surveys).query("site == @site")
    assert (data.n_animals, data.periods) == (n, tuple(table["surveys"]))
    assert data.period_times.tolist() == pd.to_datetime(table["date"]).tolist()
