import json

import numpy as np
import pandas as pd
import pytest

from pledgermix import CaptureData, DataError, read_captures
from pledgermix.fit import storage

DATA = CaptureData(
    [[1, 0, 1, 1], [0, 1, 0, 1], [0, 0, 0, 1]], ids=["a", "b", "c"], traits={"years": [0, 3, 1.5]}
)
DATES = ["2020-06-01", "2020-06-21", "2021-06-01", "2021-06-21"]


@pytest.mark.parametrize(
    "ages",
    [
        "years",
        [0, 3, 1.5],
        ["0", "3", "1,5"],
        pd.Series([0, 3, 1.5]),
        pd.Series({"c": 1.5, "a": 0, "b": 3, "never seen": 9}),
        {"c": 1.5, "a": 0, "b": 3},
    ],
)
def test_every_form_gives_the_same_ages(ages):
    aged = DATA.with_ages(ages)
    assert aged.ages.tolist() == [0, 3, 1.5]
    assert aged != DATA == aged.with_ages(None)


def test_one_number_is_for_all():
    assert DATA.ages is None
    assert "2 (3 animals)" in DATA.with_ages(2).describe()


@pytest.mark.parametrize(
    ("age", "fault"),
    [
        (-1, "negative"),
        (np.nan, "missing"),
        (None, "missing"),
        ("unknown", "missing"),
        ("adult", "no finite number"),
        (True, "no finite number"),
        (np.inf, "no finite number"),
        (2015, "year of birth"),
        (99, "code for a missing"),
    ],
)
def test_an_impossible_age_names_its_animal(age, fault):
    with pytest.raises(DataError, match=f"'b'.*{fault}"):
        DATA.with_ages([0, age, 1])


def test_an_age_moves_with_the_first_capture():
    aged = DATA.with_ages("years")
    assert aged.select(start=2).ages.tolist() == [2, 3, 1.5]
    assert aged.select(["b", "c"], start=3).ages.tolist() == [5, 1.5]
    assert aged.pool(2).ages.tolist() == [0.5, 2.5, 1]
    assert aged.with_ages(0).pool(2).ages.tolist() == [0.5, 0, 0]
    assert aged.replace(times=DATES).select(start="2021").ages.tolist() == [1, 4, 1.5]


def test_no_time_passes_within_an_undated_period():
    robust = DATA.with_ages("years").with_periods([2, 2])
    assert robust.pool("period").ages.tolist() == [0, 3, 1.5]
    assert robust.select(start=2).ages.tolist() == [1, 4, 1.5]


def test_pooling_keeps_completed_years_in_their_class():
    pooled = DATA.replace(times=DATES).with_ages([0, 1, 1]).pool("year")
    assert pooled.ages == pytest.approx([10 / 365, 1, 1])


@pytest.mark.parametrize("later", [("2", "4"), ("", "NA"), ("0", "3"), ("2", "3")])
def test_sightings_give_the_age_at_the_first(read, later):
    text = "id,date,age / a,2022-06-01,{} / a,2020-06-01,0 / b,2021-06-01,3 / b,2022-06-01,{}"
    data = read(text.format(*later), age_column="age")
    assert data.ages.tolist() == [0, 3]
    assert "Ages from:         'age'" in data.describe()


@pytest.mark.parametrize("later", ["1", "26", "old"])
def test_a_later_age_must_agree(read, later):
    text = f"id,date,age / a,2020-06-01,2 / a,2022-06-01,{later} / b,2021-06-01,3"
    with pytest.raises(DataError, match=r"'a' has the age 2 .* row 2, and .* row 3"):
        read(text, age_column="age")


@pytest.mark.parametrize(("adults", "age", "taken"), [(3, 1, True), (2, 1, False), (3, 0, False)])
def test_adults_of_unknown_age_may_keep_their_least_age(read, adults, age, taken):
    """Too few are a slip, and young that stay young are a tag that was used again."""
    rows = [f"u{k},{year}-06-01,{age}" for k in range(adults) for year in (2020, 2024)]
    text = " / ".join(["id,date,age", "calf,2020-06-01,0", "calf,2024-06-01,4", *rows])
    if taken:
        assert read(text, age_column="age").ages.tolist() == [0, 1, 1, 1]
    else:
        with pytest.raises(DataError, match="'u0' has the age"):
            read(text, age_column="age")


def test_a_known_age_must_advance_past_the_least_age(read):
    rows = [f"u{k},{year}-06-01,1" for k in range(3) for year in (2020, 2024)]
    calves = ["a,2020-06-01,0", "a,2024-06-01,4", "b,2020-06-01,0", "b,2024-06-01,1"]
    with pytest.raises(DataError, match="'b' has the age 0"):
        read(" / ".join(["id,date,age", *calves, *rows]), age_column="age")


def test_a_trait_that_advances_points_to_the_keyword(read):
    with pytest.raises(DataError, match="age_column='age'"):
        read("id,year,age / a,2020,2 / a,2022,4 / b,2021,3").with_ages("age")


def test_pooling_as_the_file_is_read_is_pooling_afterwards(tmp_path):
    aged = DATA.replace(times=DATES).with_ages("years")
    aged.to_sightings(tmp_path / "list.csv")
    assert read_captures(tmp_path / "list.csv", occasions="year") == aged.pool("year")


@pytest.mark.parametrize("writer", ["to_matrix", "to_sightings", "to_inp"])
@pytest.mark.parametrize("ages", [[0, 3, 1 / 3], [0, 1, 1]])
@pytest.mark.parametrize("periods", [None, [2, 2]])
def test_ages_are_read_back(tmp_path, writer, ages, periods):
    aged = DATA.replace(traits=None).with_ages(ages).with_periods(periods)
    getattr(aged, writer)(tmp_path / "data.txt")
    assert read_captures(tmp_path / "data.txt") == aged


def test_a_saved_fit_keeps_the_ages():
    aged = DATA.with_ages("years")
    stored = json.loads(json.dumps(storage._data_to_json(aged)))
    assert storage._data_from_json(aged.y, stored) == aged


def test_real_ages(shared_data):
    hoopoes = read_captures(shared_data / "more/age/hoopoes.csv", age_column="age")
    table = pd.read_csv(shared_data / "more/age/hoopoes.csv")
    assert hoopoes.ages.tolist() == np.repeat(table["age"], table["freq"]).tolist()
    for name in ("horseshoe_bats", "possums_known_age"):
        path = shared_data / f"more/age/{name}.csv"
        assert read_captures(path, age_column="age") == read_captures(path).with_ages("age")
