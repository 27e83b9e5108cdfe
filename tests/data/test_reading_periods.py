import warnings

import numpy as np
import pandas as pd
import pytest

from pledgermix import CaptureData, DataError, read_captures
from pledgermix.data.traits import trait_values

INP = "1100101 1; / 0011010 2; / 0100011 -1;"


def test_mark_s_intervals(read):
    data = read(INP, "x.inp", intervals=[0, 0, 1, 0, 0, 2.5])
    assert (data.periods, data.period_lags().tolist()) == ((3, 3, 1), [1, 2.5])
    assert not any("one unit apart" in note for note in data.notes)
    assert data == read(INP, "x.inp", periods=[3, 3, 1], intervals=[1, 2.5])
    assert read(INP, "x.inp", intervals=np.zeros(6)).periods == (7,)
    single = read(INP, "x.inp", intervals=[1, 2, 1, 1, 0.5, 1])
    assert (single.periods, single.lags().tolist()) == (None, [1, 2, 1, 1, 0.5, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"intervals": [0, 1]}, "2 values, and 7 occasions have 6"),
        ({"intervals": [0, 0, -1, 0, 0, 1]}, "holds '-1'"),
        ({"intervals": [0, 0, 1, 0, 0, 1], "periods": [4, 3]}, r"mean periods=\[3, 3, 1\]"),
        ({"intervals": [1] * 6, "times": range(7)}, "Give one"),
        ({"periods": "season"}, "names no calendar unit"),
        ({"periods": "year"}, "need dates"),
    ],
)
def test_errors(read, options, message):
    with pytest.raises(DataError, match=message):
        read(INP, "x.inp", **options)


ROWS = "spring A1 1 T1 / spring B2 3 T2 / autumn A1 2 T1 / autumn B2 -2 T4 / autumn C3 3 T1"


@pytest.mark.parametrize("header", ["# Session ID Occasion Detector / ", ""])
@pytest.mark.parametrize("options", [{"periods": "session"}, {"intervals": [0, 0, 1, 0, 0]}])
def test_secr(read, histories, header, options):
    rows = ROWS.replace("spring", "1").replace("autumn", "2")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The table has no header")
        data = read(header + rows, **options)
        with pytest.raises(DataError, match=r"(?i)periods='session'"):
            read(header + rows)
    assert histories(data) == {"A1": "100010", "B2": "001010", "C3": "000001"}
    assert (data.periods, data.period_times.tolist()) == ((3, 3), [1, 2])
    assert data.lost.tolist() == [False, True, False]


def test_secr_s_single_session_is_closed(read):
    data = read("Session,ID,Occasion,Trap / 1,a,2,T1 / 1,b,4,T1 / 1,a,4,T2", periods="session")
    assert data.periods == (4,)


@pytest.mark.parametrize("header", ["id,session,occasion", "id,primary,secondary", "id,year,visit"])
def test_occasions_that_start_again_in_each_period(read, histories, header):
    text = f"{header} / a,2001,1 / b,2001,2 / a,2002,1 / b,2002,1 / a,2002,2"
    data = read(text, periods=header.split(",")[1])
    assert (data.periods, histories(data)) == ((2, 2), {"a": "1011", "b": "0110"})
    assert data.traits is None


DATED = (
    "id,date,season / a,2020-12-30,S1 / b,2021-01-02,s1 / a,2021-12-29,S2 / b,2021-12-29, / "
    "b,2022-01-03,S2"
)


def test_a_column_of_sightings(read):
    data = read(DATED, periods="season")
    assert (data.periods, data.covariates, data.trait_conflicts) == ((2, 2), None, {})
    assert read(DATED).periods is None
    days = ["2020-12-30", "2020-12-31", "2021-01-02", "2021-12-29", "2022-01-03"]
    assert read(DATED, periods="season", surveys=days).periods == (3, 2)
    with pytest.raises(DataError, match="No period is given for the occasion '2021-06-01'"):
        read(DATED, periods="season", surveys=[*days, "2021-06-01"])
    with pytest.raises(DataError, match="2021-12-29 is in two periods"):
        read(DATED.replace("29, ", "29,S1 "), periods="season")
    with pytest.raises(DataError, match="Pooling would merge"):
        read(DATED, periods="season", occasions="year")
    with pytest.raises(DataError, match="have dates"):
        read(DATED, intervals=[0, 1, 0])
    assert read(DATED, periods="season", surveys=days, occasions="month").periods == (2, 2)


def test_a_column_of_surveys_or_of_a_transposed_matrix(read):
    surveys = pd.DataFrame({"trip": [1, 1, 2, 2], "effort": [1, 2, 3, 4]})
    data = read("ch / 1010 / 0111", surveys=surveys, periods="trip")
    assert (data.periods, list(data.covariates)) == ((2, 2), ["trip", "effort"])
    text = "date,trip,a,b / 2020-05-01,x,1,0 / 2020-05-02,x,0,1 / 2021-05-01,y,1,1"
    data = read(text, periods="trip")
    assert (data.periods, data.ids) == ((2, 1), ("a", "b"))


def test_calendar_units(read):
    text = "id,year,month,day / a,2020,5,1 / b,2020,5,2 / a,2021,5,1 / b,2021,5,3"
    assert read(text, periods="month").periods == read(text, periods="year").periods == (2, 2)


def test_labels_as_people_type_them(read):
    assert read(DATED.replace("S1", "S\xa01").replace("s1", "s  1"), periods="season").periods == (
        2,
        2,
    )
    data = read("id,session,occasion / a,１,1 / b,1.0,3 / a,2,1 / b,2,-2", periods="session")
    assert (data.periods, data.lost.tolist()) == ((3, 2), [False, True])


def test_secr_s_occasions_may_run_through_the_study(read):
    text = "Session,ID,Occasion,Trap / 1,a,1,T1 / 1,b,2,T1 / 2,a,3,T2 / 2,b,4,T2"
    assert read(text, periods="session").periods == (2, 2)


def test_years_are_never_merged(read):
    data = read("id,year,month / a,2020,5 / b,2020,6 / a,2021,5 / b,2021,6", periods="year")
    assert (data.periods, data.has_dates) == ((2, 2), True)
    for header in ("id,year,doy", "id,session,day"):
        text = f"{header} / a,2020,150 / b,2020,151 / b,2021,140 / b,2021,141"
        assert read(text, periods=header.split(",")[1]).y[0].tolist() == [1, 0, 0, 0]


def designs():
    y = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [1, 0, 0, 0, 1, 1, 0]])
    plain = CaptureData(y, lost=[0, 0, 1], ids=list("abc"))
    days = pd.Timestamp("2020-12-30") + pd.to_timedelta([0, 1, 2, 200, 201, 400, 401], "D")
    yield plain.with_periods([3, 2, 2])
    yield plain.with_periods([7])
    yield plain.replace(periods=[3, 4])
    yield plain.replace(times=days, covariates={"effort": range(7)}).with_periods([3, 2, 2])
    yield plain.replace(surveyed=[1, 1, 1, 0, 1, 1, 1]).with_periods([1, 4, 2])
    yield read_captures(plain.to_matrix(), intervals=[0, 0, 1 / 12, 0, 2.5, 0])


@pytest.mark.parametrize("data", list(designs()))
@pytest.mark.parametrize(
    ("writer", "name"),
    [
        ("to_matrix", "m.csv"),
        ("to_matrix", "m.xlsx"),
        ("to_sightings", "s.csv"),
        ("to_inp", "x.inp"),
    ],
)
def test_round_trip(tmp_path, data, writer, name):
    path, surveys = tmp_path / name, tmp_path / "surveys.csv"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "MARK's POPAN")
        getattr(data, writer)(path, surveys=surveys)
    assert read_captures(path, surveys=surveys) == data
    assert read_captures(path, surveys=surveys, periods=False).periods is None
    if writer != "to_sightings":
        assert read_captures(path) == data.replace(covariates=None)


def test_tables_and_lone_sightings_keep_periods(tmp_path):
    data = CaptureData([[1, 0, 1, 1], [0, 1, 1, 0]], ids=["a", "b"]).with_periods([2, 2])
    assert read_captures(data.to_matrix()) == data == read_captures(data.to_sightings())
    assert read_captures(data.to_matrix(), periods=[3, 1]).period_times.tolist() == [1, 2]
    data.to_inp(tmp_path / "x.inp")
    assert "time intervals: 0 1 0" in (tmp_path / "x.inp").read_text()
    with pytest.raises(DataError, match="gives its periods as"):
        read_captures(data.to_matrix().assign(period_sizes="[2 3]"))


@pytest.mark.parametrize(
    ("name", "periods", "animals", "lost", "traits"),
    [
        ("sharkbay_dolphins_robust", [5, 5, 10, 5, 3], 304, 0, []),
        ("mark_robust", [2, 2, 4, 5, 2], 991, 0, []),
        ("microtus_robust", [5] * 6, 171, 10, []),
        ("microtus_by_sex", None, 308, 16, ["sex"]),
        ("possum_feb_robust", [10, 8, 6, 4, 4, 4, 5, 5, 6], 448, 0, ["sex"]),
        ("kanha_tigers", [10], 26, 0, []),
        ("deermouse_esg", [6], 38, 0, ["sex", "age", "weight"]),
    ],
)
def test_published_data(shared_data, name, periods, animals, lost, traits):
    data = read_captures(shared_data / "peers" / f"{name}.csv", periods=periods)
    assert (data.n_animals, data.lost.sum()) == (animals, lost)
    assert data.periods == (periods and tuple(periods))
    assert (data.period_lags() == 1).all()
    for trait in traits:
        assert (trait_values(data, trait).dtype == float) == (trait == "weight")
