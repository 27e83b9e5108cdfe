import doctest
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import pledgermix as pmx
from pledgermix import CaptureData, DataError, DataWarning
from pledgermix._wording import for_the_shell
from pledgermix.data.periods import burst_hint
from pledgermix.estimates.periods import periods as cut

Y = np.array([[1, 0, 1, 0, 1, 1, 0, 1], [0, 1, 1, 1, 0, 0, 1, 0], [0, 0, 0, 1, 1, 0, 0, 1]])
PLAIN = CaptureData(Y)


def on_days(days, start="2020-05-04"):
    times = pd.Timestamp(start) + pd.to_timedelta(days, "D")
    return CaptureData(np.ones((2, len(days))), times)


def in_bursts(starts, n=3, start="2020-05-04"):
    return on_days(np.add.outer(starts, range(n)).ravel(), start)


@pytest.mark.parametrize(
    "periods",
    [
        [3, 2, 3],
        np.array([3, 2, 3]),
        pd.Series([3.0, 2.0, 3.0]),
        list("aaabbccc"),
        ["A", "a ", "a", "b", "b", "c", "c", "c"],
        [0, 0, 0, 1, 1, 2, 2, 2],
        np.repeat([2001.0, 2002, 2003], [3, 2, 3]),
        "Season",
    ],
)
def test_every_form_gives_the_same_periods(periods):
    data = PLAIN.with_covariates({"date": range(1, 9), "season": list("xxxyyzzz")})
    robust = data.with_periods(periods)
    assert robust.periods == (3, 2, 3)
    assert robust.period_times.tolist() == [1, 2, 3]
    assert robust.covariates["season"].tolist() == list("xxxyyzzz")


def test_one_number_and_a_list_of_ones():
    assert PLAIN.with_periods(1).periods == PLAIN.with_periods(8).periods == (8,)
    assert CaptureData(np.ones((1, 9))).with_periods(3).periods == (3, 3, 3)
    with pytest.warns(DataWarning, match=r"read as counts.*periods=\[8\]"):
        assert PLAIN.with_periods([1] * 8).periods == (1,) * 8


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        (2, r"periods=\[4, 4\] or periods=\[2, 2, 2, 2\]"),
        (3, "do not make 3 equal periods"),
        (True, "Give the number"),
        ([3, 3], "6 occasions in all.*have 8"),
        ([], "0 values for 8"),
        ([2.5, 5.5], "2 values for 8"),
        ([0, 0, 1, 0, 1, 0, 0], "intervals="),
        (list("aabbaabb"), r"'a' comes back on occasion 5.*\[2, 2, 2, 2\]"),
        ([*"aaabbbb", None], "No period is given for the occasion '8'"),
        ("year", "need dates"),
        ("season", "neither a calendar unit"),
    ],
)
def test_errors(periods, message):
    with pytest.raises(DataError, match=message) as caught:
        PLAIN.with_periods(periods)
    assert "pool" not in str(caught.value).lower()


def test_a_second_call_starts_afresh():
    first = PLAIN.with_periods([3, 2, 3])
    for periods in ([4, 4], [8], [2, 2, 2, 2], None):
        assert first.with_periods(periods) == PLAIN.with_periods(periods)
    assert first.with_periods([4, 4]).notes == PLAIN.with_periods([4, 4]).notes


def test_stated_intervals_are_not_split_in_silence():
    data = pmx.read_captures(PLAIN.to_matrix(), intervals=[0, 0, 1, 0, 2.5, 0, 0])
    assert data.with_periods([3, 2, 3]) == data
    for periods in (None, [2, 3, 3]):
        with pytest.warns(DataWarning, match="no real times"):
            data.with_periods(periods)


def test_doubtful_designs_warn():
    with pytest.warns(DataWarning, match=r"cut a burst.*2020-12-31.*periods=\[4, 4, 4\]"):
        in_bursts([0, 200, 400], 4, "2020-12-30").with_periods("year")
    with pytest.warns(DataWarning, match="long beside the gaps"):
        pmx.datasets.dolphins().with_periods("year")
    with pytest.warns(DataWarning, match="one occasion each"):
        in_bursts([0, 200]).with_periods("day")
    with pytest.warns(DataWarning, match="unevenly spaced"):
        PLAIN.with_periods(np.repeat([2001, 2002, 2005], [3, 2, 3]))
    missed = CaptureData([[1, 1, 0, 0, 1, 1]], surveyed=[1, 1, 0, 0, 1, 1])
    with pytest.warns(DataWarning, match=r"without a survey \(number 2"):
        assert missed.with_periods([2, 2, 2]).period_times.tolist() == [1, 2, 3]


def test_select_keeps_periods_and_their_intervals():
    data = PLAIN.with_periods([3, 2, 3]).with_covariates({"effort": range(8)})
    later = data.select(start=2)
    assert (later.periods, later.period_times.tolist()) == ((2, 3), [2, 3])
    thinned = data.select(occasions=[0, 1, 1, 0, 0, 1, 1, 1])
    assert (thinned.periods, thinned.period_times.tolist()) == ((2, 3), [1, 3])
    assert thinned.covariates["effort"].tolist() == [1, 2, 5, 6, 7]
    assert data.select(end=1).periods == (3,)
    assert data.select(["1", "2"]).times.equals(data.times)
    dated = in_bursts([0, 365, 730]).with_periods("year").select(start="2021-05-05")
    assert dated.periods == (2, 3)
    assert dated.times[0] == pd.Timestamp("2021-05-05")


def test_pools_stay_within_periods():
    data = PLAIN.with_periods([3, 2, 3])
    pooled = data.pool(2)
    assert (pooled.periods, pooled.period_times.tolist()) == ((2, 1, 2), [1, 2, 3])
    assert pooled.y[1].tolist() == [1, 1, 1, 1, 0]
    whole = data.pool("period")
    assert (whole.periods, whole.times.tolist(), whole.y[2].tolist()) == (
        None,
        [1, 2, 3],
        [0, 1, 1],
    )
    with pytest.raises(DataError, match=r"in period 1 with .* in period 2"):
        in_bursts([0, 30, 365]).with_periods("month").pool("year")


def test_covariates_by_occasion_or_by_period():
    data = PLAIN.with_periods([3, 2, 3])
    numbered = data.with_covariates({"occasion": range(1, 9), "effort": range(8)})
    assert numbered.covariates["effort"].tolist() == list(range(8))
    for table in ({"rain": [5, 6, 7]}, {"period": [3, 2, 1], "rain": [7, 6, 5]}):
        assert data.with_covariates(table).covariates["rain"].tolist() == [5, 5, 5, 6, 6, 7, 7, 7]
    with pytest.raises(DataError, match="no times of their own"):
        data.with_covariates({"occasion": [1, 2], "effort": [3, 4]})


def test_description_and_pickle():
    data = PLAIN.with_periods([3, 2, 3])
    assert "8 occasions in 3 periods (1 to 3)" in repr(data)
    for text in (data.describe(), data._repr_html_()):
        assert "3, of 3, 2 and 3 occasions" in text
        assert "all 1 between periods" in text
    assert "closed" in PLAIN.with_periods(1).describe()
    assert pickle.loads(pickle.dumps(data)) == data != data.replace(periods=None)


def test_the_hint_gives_a_call_that_works():
    yearly, odd = in_bursts([0, 365, 730]), in_bursts([0, 100, 200, 300], start="2020-12-31")
    assert "data.with_periods('year')" in yearly.describe()
    assert "data.with_periods([3, 3, 3, 3])" in burst_hint(odd)
    with for_the_shell():
        assert "--periods 3,3,3,3" in burst_hint(odd)
    assert "'month'" in burst_hint(in_bursts([0, 31, 61, 92], 5))
    assert burst_hint(yearly.with_periods("year")) is None


def test_no_hint_without_bursts():
    for data in (PLAIN, pmx.datasets.dolphins(), on_days(np.arange(20) * 7), on_days([0, 1, 90])):
        assert burst_hint(data) is None
    weekdays = [day for day in range(60) if day % 7 < 5]
    assert burst_hint(on_days(weekdays)) is None
    rng = np.random.default_rng(1)
    spread = [np.sort(rng.choice(1000, T, replace=False)) for T in rng.integers(6, 40, 300)]
    assert sum(burst_hint(on_days(days)) is not None for days in spread) <= 2


def test_no_hint_for_the_tiber(shared_data):
    with warnings.catch_warnings(action="ignore"):
        assert burst_hint(pmx.read_captures(shared_data / "tiber" / "bottlenoseDolph.csv")) is None


@pytest.mark.parametrize("function", [pmx.read_captures, CaptureData.with_periods])
def test_the_examples_run(function):
    (test,) = doctest.DocTestFinder().find(function)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted
    assert not failed


def test_the_labels_of_periods_stay_with_them():
    rows = [(f"A{i}", f"{2015 + k}-05-0{1 + j}", f"spring {k}") for i, k, j in np.ndindex(2, 3, 2)]
    data = pmx.read_captures(pd.DataFrame(rows, columns=["id", "date", "season"]), periods="season")
    labels = ["spring 0", "spring 1", "spring 2"]
    assert (data.period_labels.name, list(data.period_labels)) == ("season", labels)
    assert list(cut(data, "season").labels) == labels
    assert list(data.select(start=2016).period_labels) == labels[1:]
    assert data.replace(periods=[2, 4]).period_labels is None
    assert data.pool("period").period_labels is None


def test_periods_are_not_advised_where_no_animal_is_seen_twice_in_one():
    times = [f"{year}-05-0{day}" for year in range(2015, 2019) for day in (1, 2, 3)]
    once = np.tile(np.eye(3, dtype=int), (2, 4))
    assert burst_hint(pmx.CaptureData(once, times)) is None
    assert "with_periods" in burst_hint(pmx.CaptureData(np.ones((2, 12), int), times))
