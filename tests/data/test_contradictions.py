"""Evidence against a reading is found in studies of a real size, and not where there is none."""

import numpy as np
import pandas as pd
import pytest

from pledgermix import DataError, DataWarning, read_captures
from pledgermix.data.description import facts_of

DAYS = pd.to_datetime(
    [f"{year}-06-{day:02}" for year in (2020, 2021, 2022) for day in range(1, 22, 3)]
)


@pytest.fixture(params=range(3))
def study(request):
    """Sightings of about 1,000 animals, with columns that contradict nothing."""
    rng = np.random.default_rng(request.param)
    start = rng.integers(-5, len(DAYS), (1500, 1))
    steps = np.arange(len(DAYS))
    alive = (steps >= start) & (steps < start + rng.geometric(0.12, start.shape))
    t, a = np.nonzero((alive & (rng.random(alive.shape) < 0.5)).T)
    a = pd.factorize(a)[0]
    n, table = len(a), pd.DataFrame({"tag": a + 1, "date": DAYS[t]})
    return table.assign(
        sex=rng.choice(["F", "M"], n)[a],
        plot=rng.choice(["X", "Y", "Z"], n)[a],
        event=np.where(table["tag"].duplicated(), "recapture", "new"),
        weight=rng.integers(15, 300, n),
        mother=np.where(a % 5 == 4, a // 2, None),
        record=np.arange(n) + 1,
        remark=rng.choice(["", "tick removed", "with dead calf"], n, p=[0.96, 0.03, 0.01]),
    )


def same_animals(a, b):
    return sorted(a.y.tolist()) == sorted(b.y.tolist())


def test_a_slip_is_only_a_note(study):
    right = read_captures(study)
    study.loc[study["tag"].duplicated().idxmax(), "sex"] = "other"
    data = read_captures(study)
    assert same_animals(data, right)
    assert any("1 id" in note and "taken for a slip" in note for note in data.notes)


@pytest.mark.parametrize("evidence", ["sex", "event"])
def test_numbers_that_start_again_at_each_plot(study, evidence):
    right = read_captures(study)
    study["tag"] = study.groupby("plot")["tag"].rank("dense").astype(int)
    study = study[["tag", "date", "plot", evidence]]
    with pytest.warns(DataWarning, match=r"id_column=\['plot', 'tag'\]"):
        read_captures(study)
    assert same_animals(read_captures(study, id_column=["plot", "tag"]), right)


def test_a_part_of_an_id_that_names_nobody(read):
    text = "site,id,year / x,1,2001 / y,1,2001 / x,01,2002 / x,unknown,2002"
    with pytest.raises(DataError, match="similar_ids='merge'"):
        read(text, id_column=["site", "id"])
    with pytest.raises(DataError, match=r"unidentified=\['unknown'\]"):
        read(text, id_column=["site", "id"], similar_ids="merge")
    data = read(text, id_column="site,id", similar_ids="merge", unidentified=["unknown"])
    assert (data.ids, data.y.tolist()) == (("x_1", "y_1"), [[1, 1], [1, 0]])


def test_a_code_that_is_always_the_last_record(study):
    dead = (
        ~study["tag"].duplicated(keep="last") & (study["event"] != "new") & (study.index % 4 == 0)
    )
    study["how"] = np.where(dead, "7", "2")
    with pytest.warns(DataWarning, match=r"found_dead=\{'how': \['7'\]\}"):
        read_captures(study)
    data = read_captures(study, found_dead={"how": 7})
    assert same_animals(data, read_captures(study[~dead]))
    assert facts_of(data)["Rows left out"] == f"{dead.sum()} of animals found dead"
    assert read_captures(study, lost={"how": 7}).lost.sum() == dead.sum()


def test_a_list_of_searches(study):
    spans = study.groupby("tag")["date"].agg(["min", "max"])
    rows = [(tag, day) for tag, a, b in spans.itertuples() for day in DAYS if a <= day <= b]
    searches = pd.DataFrame(rows, columns=["tag", "date"]).merge(
        study[["tag", "date", "sex"]], "left"
    )
    searches["outcome"] = np.where(searches.pop("sex").isna(), "NL", "L")
    with pytest.warns(DataWarning, match=r"not_found=\{'outcome': \['NL'\]\}"):
        read_captures(searches)
    assert same_animals(read_captures(searches, not_found={"outcome": "NL"}), read_captures(study))


def test_tags_that_were_replaced_twice(study):
    right = read_captures(study)
    turn = study.groupby("tag").cumcount().clip(upper=2) * (study["tag"] % 9 == 0)
    study["previous"] = (study["tag"] + 10_000 * (turn - 1)).where(turn > 0)
    study["tag"] += 10_000 * turn
    with pytest.warns(DataWarning, match="alias_column='previous'"):
        read_captures(study)
    assert same_animals(read_captures(study, alias_column="previous"), right)


def test_nights_with_a_column_of_times(study):
    right = read_captures(study)
    moment = study["date"] + pd.to_timedelta(21 * 60 + study["weight"], unit="min")
    study["time"] = moment.dt.strftime("%H:%M")
    assert same_animals(read_captures(study), right)  # each night has its evening's date
    study["date"] = moment.dt.normalize()
    with pytest.warns(DataWarning, match="day_starts=12"):
        read_captures(study)
    assert same_animals(read_captures(study, day_starts=12), right)


def test_where_keeps_rows_and_counts_the_others(study):
    data = read_captures(study, where={"sex": "f", "year": [2020, 2021]})
    kept = study[(study["sex"] == "F") & (study["date"] < "2022")]
    assert data == read_captures(kept)
    assert facts_of(data)["Rows left out"].startswith(f"{(study['sex'] == 'M').sum():,} in which")
    with pytest.raises(DataError, match="Did you mean 'recapture'"):
        read_captures(study, where={"event": ["new", "recaptrue"]})


def test_where_cuts_the_surveys_to_the_same_years(study):
    data = read_captures(study, where={"year": 2021}, surveys=DAYS)
    assert data.times.tolist() == DAYS[DAYS.year == 2021].tolist()


def test_an_age_at_marking_is_doubtful_once_rows_are_left_out(read):
    text = "id,year,age / a,2001,0 / a,2002,0 / a,2004,0"
    with pytest.warns(DataWarning, match="do not advance"):
        read(text, age_column="age", where={"year": [2002, 2004]})


@pytest.mark.parametrize(
    ("rows", "cure"),
    [
        ("id,year,alive / a,2001,1 / a,2002,0 / b,2001,1 / b,2002,1 / c,2002,1", "lost="),
        ("id,year,how / a,2001,net / a,2002,shot / b,2002,net", "found_dead="),
        ("id,year,status / a,2001,ok / a,2002,missing / a,2003,ok", "not_found="),
        ("id,year / 4410,2001 / 9999,2001 / 4410,2002", "unidentified="),
        ("id,year / PXA,2001 / P_A,2002 / PXC,2002", "unidentified="),
    ],
)
def test_other_spellings_of_the_same_faults(read, rows, cure):
    with pytest.warns(DataWarning, match=cure):
        read(rows)


@pytest.mark.parametrize("header", ["Julian", "day of year", "DayNum"])
def test_a_day_of_the_year(read, header):
    data = read(f"id,year,{header} / a,2008,60 / a,2009,60")
    assert data.times.strftime("%F").tolist() == ["2008-02-29", "2009-03-01"]


def test_all_of_the_whales_sightings(shared_data):
    path = shared_data / "more/multistate/gray_whales_sightings.csv"
    table = pd.read_csv(path).dropna(subset="date")
    data = read_captures(path, undated="drop")
    assert data.n_animals == table["id"].nunique()
    assert data.n_detections == len(table.drop_duplicates(["id", "date"]))
    assert facts_of(data)["Rows left out"] == "7 without a full date"
