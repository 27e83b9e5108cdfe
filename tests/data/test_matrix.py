import io

import numpy as np
import pandas as pd
import pytest

from pledgermix import CaptureData, DataError, DataWarning, read_captures

Y = [[1, 0, 1], [0, 1, 1], [1, 1, 0], [0, 0, 1]]
DATES = ["2019-04-03", "2019-04-20", "2019-06-01"]
HEAD = "id," + ",".join(DATES)
BODY = "a,1,0,1 / b,0,1,1 / c,1,1,0 / d,0,0,1"
BARE = "1,0,1 / 0,1,1 / 1,1,0 / 0,0,1"
CLEAN = CaptureData(Y, DATES, list("abcd"))


@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD} / {BODY}",
        f"{HEAD} / {BODY}".replace(",", ";"),
        f"{HEAD} / {BODY}".replace(",", "\t"),
        f"{HEAD} / {BODY}".replace(",", "|"),
        f"{HEAD} / {BODY}".replace(",", "   "),
        f"{HEAD} / {BODY}".replace(",", " , "),
        f"{HEAD} / {BODY}".replace(" / ", "\r"),
        f"{HEAD} / {BODY}".replace(" / ", ",,\r\n,,,\r\n"),
        f"sep=; / {HEAD} / {BODY}".replace(",", ";"),
        f"Dolphins of the estuary, 2019 /  / {HEAD} / {BODY}",
        f"Site:,Tiber / Seasons:,1 / {HEAD} / {BODY}",
        f"# one, two, three, four, five / {HEAD} / {BODY}",
        f",spring,spring,summer / {HEAD} / {BODY}",
        f"{HEAD} / {BODY} / Total,2,2,3 / Source: the photo catalogue",
        f"{HEAD} / {BODY.replace('1', '1.0')}",
        f"{HEAD} / {BODY.replace('1', 'TRUE').replace('0', 'false')}",
        f"{HEAD} / {BODY.replace('1', 'Y').replace('0', 'n')}",
        f"{HEAD} / {BODY.replace('0', '')}",
        f"{HEAD} / {BODY.replace('0', '').replace('1', 'x')}",
        f"{HEAD.replace(',', ';')} / {BODY.replace(',', ';').replace('1', '1,0')}",
        f"{HEAD.replace('id', '')} / {BODY}",
        f"{HEAD.replace('id', 'Dolphin Name')} / {BODY}",
        f"{HEAD[3:]} / {BODY}".replace(",", " "),
        f"id,X2019.04.03,X2019.04.20,X2019.06.01 / {BODY}",
        f"id,d_2019-04-03,d_2019-04-20,d_2019-06-01 / {BODY}",
        f"id,03/04/2019,20/04/2019,01/06/2019 / {BODY}",
        f"{HEAD},Total / a,1,0,1,2 / b,0,1,1,2 / c,1,1,0,2 / d,0,0,1,1",
        f"{HEAD},times / a,1,0,1,2 / b,0,1,1,2 / c,1,1,0,2 / d,0,0,1,1",
        f",{HEAD} / 0,a,1,0,1 / 1,b,0,1,1 / 2,c,1,1,0 / 3,d,0,0,1",
        "2019-06-01,2019-04-03,2019-04-20,ID / 1,1,0,a / 1,0,1,b / 0,1,1,c / 1,0,0,d",
        "date,a,b,c,d / 2019-04-03,1,0,1,0 / 2019-04-20,0,1,1,0 / 2019-06-01,1,1,0,1",
        ",a,b,c,d / 1 Jun 2019,1,1,,1 / 3 Apr 2019,1,,1, / 20 Apr 2019,,1,1,",
        "survey,date,a,b,c,d,total / 1,2019-04-03,1,0,1,0,2 / 2,2019-04-20,0,1,1,0,2 / "
        "3,2019-06-01,1,1,0,1,3 / Total,,2,2,2,1,7",
    ],
)
def test_one_matrix_in_many_forms(read, text):
    assert read(text) == CLEAN


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("", [1, 2, 3]),
        ("2018,2019,2021", [2018, 2019, 2021]),
        ("X2018,X2019,X2021", [2018, 2019, 2021]),
        ("yr2018,yr2019,yr2021", [2018, 2019, 2021]),
        ("2018/19,2019/20,2021/22", [2018, 2019, 2021]),
        ("occ1,Occ2,OCC 3", [1, 2, 3]),
        ("V1,V2,V3", [1, 2, 3]),
        ("1,2,3", [1, 2, 3]),
        ("0,1,2", [0, 1, 2]),
        ("0,0.5,2", [0, 0.5, 2]),
        ("day1,day5,day12", [1, 5, 12]),
    ],
)
def test_headers(read, header, times):
    assert read(f"{header} / {BARE}") == CaptureData(Y, times)
    assert read(f"{header and 'id,' + header} / {BODY}") == CaptureData(Y, times, list("abcd"))


def test_labels_are_sorted_by_their_number(read):
    assert read("occ1,occ10,occ2 / 1,1,0").y.tolist() == [[1, 0, 1]]


def test_numeric_ids_without_a_header(read):
    for ids in (["1", "2", "3", "4"], ["101", "110", "111", "100"], ["17", "5", "230", "8"]):
        text = " / ".join(f"{i},{row}" for i, row in zip(ids, BARE.split(" / "), strict=True))
        assert read(text) == CaptureData(Y, ids=ids)


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("year,1,2,3,4 / 2018,1,0,1,0 / 2019,0,1,1,0 / 2021,1,1,0,1", [2018, 2019, 2021]),
        ("occasion,1,2,3,4 / 1,1,0,1,0 / 2,0,1,1,0 / 3,1,1,0,1", [1, 2, 3]),
        (",1,2,3,4 / occ1,1,0,1,0 / occ2,0,1,1,0 / occ3,1,1,0,1", [1, 2, 3]),
        ("2019-04-03,1,0,1,0 / 2019-04-20,0,1,1,0 / 2019-06-01,1,1,0,1", DATES),
        (",1,2,3,4 / 2019-04-03,1,0,1,0 / 2019-04-20,0,1,1,0 / 2019-06-01,1,1,0,1", DATES),
    ],
)
def test_transposed(read, text, times):
    assert read(text) == CaptureData(Y, times)


def test_effort_in_a_transposed_table_is_no_animal(read):
    data = read("date,effort,a,b / 2019-04-20,1,0,1 / 2019-04-03,2.5,1,1")
    assert data.ids == ("a", "b")
    assert data.covariates["effort"].tolist() == [2.5, 1]


@pytest.mark.parametrize(
    "header", ["date,Mark,David,Tag", "date,T1,T2,T3", "date,201901,201902,201903"]
)
def test_animals_with_names_like_headers(read, header):
    data = read(f"{header} / 2019-04-03,1,0,1 / 2019-04-20,0,1,1")
    assert data.ids == tuple(header.split(",")[1:])
    assert read(f"{header} / 20190403,1,0,1 / 20190420,0,1,1") == data


def test_traits_losses_and_frequencies(read):
    data = read(
        "ring,sex,year,first seen,occ1,occ2,lost,freq / 007,1,2001,2019-04-03,1,0,0,1 / "
        "NA,0,2002,2019-05-03,1,1,1,2"
    )
    assert data.ids == ("007", "NA#1", "NA#2")
    assert data.y.tolist() == [[1, 0], [1, 1], [1, 1]]
    assert data.lost.tolist() == [False, True, True]
    assert list(data.traits) == ["sex", "year", "first seen"]
    assert data.known_class is None


@pytest.mark.parametrize("missing", ["NA", ".", "", "n/a"])
def test_an_occasion_without_a_survey(read, missing):
    data = read(f"2018,2019,2020,2021 / 1,{missing},0,1 / 0,{missing},0,1")
    assert data.surveyed.tolist() == [True, False, True, True]


def test_an_empty_column_among_ones_is_zeros(read):
    data = read("2018,2019,2020,2021 / 1,,NA,1 / ,,NA,1")
    assert data.surveyed.tolist() == [True, True, False, True]
    assert "Nobody was seen on '2019'" in data.describe()


def test_counts(read):
    for header in ("2018,2019,2020", "1,2,3", ""):
        data = read(f"{header} / 3,0,2 / 0,1,2 / 2,2,0 / 0,0,5", counts=True)
        assert data.y.tolist() == Y


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEAD} / a,1,0,1 / b,0,NA,1", r"row 3, column 3 \('2019-04-20'\) is 'NA'"),
        (f"{HEAD} / a,1,0,1 / b,0,2,1", r"row 3, column 3 .* is '2'.*counts=True"),
        (f"Title /  / {HEAD} / a,1,0,1 / b,0,A,1", r"row 5, column 3 .* is 'A'"),
        (f"{HEAD} / a,1,0,1 / b,0,y,1", r"row 3, column 3 .* is 'y'"),
        (f"{HEAD} / a,1,0,1 / b,0,1", r"row 3, column 4 .* is empty"),
        (f"{HEAD} / a,1,0,1 / b,0,1,1,1", "'column 5' holds 0s and 1s"),
        (f"{HEAD} / a,1,0,1 / b,0,-1,1", "'-1'"),
        (f"1,2,1 / {BARE}", "row 1, column 2 is '2'"),
        (f"0,0,2 / {BARE}", "row 1, column 3 is '2'"),
        (f"0,1,x / {BARE}", "row 1, column 3 is 'x'"),
        (f"{BARE} / 2,0,1", "row 5, column 1 is '2'"),
        ("date,a,b / 2019-04-03,1,0 / 2019-04-20,7,1", r"row 3 \('2019-04-20'\), column 2 is '7'"),
        (f"id,2019-04-03,3 Apr 2019,2019-06-01 / {BODY}", "Columns 2 and 3.*2019-04-03"),
        (f"id,2019-04-03,2019-04-31,2019-06-01 / {BODY}", "no such date as '2019-04-31'"),
        (f"id,2019-04-03,2019-04-20,2019-06-O1 / {BODY}", "2019-06-O1"),
        (f"id,2019-04-03,2019-04-03b,2019-06-01 / {BODY}", "occasion_columns="),
        (f"id,03/04/2019,04/04/2019,01/06/2019 / {BODY}", "dayfirst"),
        (f"{HEAD} / {BODY} / b,1,1,1", r"id 'b' \(first in rows 3 and 6\)"),
        ("name,2018,2019 / a,1,0 / a,0,1", "id 'a'"),
        (",2018,2019 / a,1,0 / a,0,1", "id 'a'"),
        (f"{HEAD} / {BODY} / ,1,1,1", "id in row 6.*missing"),
        (f"{HEAD} / 9.85E+14,1,1,1", "rounded"),
        (",a,b / 2018,1,0 / 2019,1,1", "layout="),
        ("1,0,1,12 / 0,1,1,30 / 1,1,1,4", "freq_column=4"),
        ("id,2019-04-03 / a,1 / b,1", "1 occasion"),
        ("2019 / 1 / 1", "1 occasion"),
        (f"id,13.06,14.06,01.07 / {BODY}", "without a year"),
        ("ID,D1,D2 / 2019-04-03,1,0 / 2019-04-20,1,1", "layout="),
        (HEAD, "no animal"),
        (f"{HEAD} / a,0,0,0", "no animal"),
        ("", "empty"),
        ("a,b / c,d", "Cannot tell"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEAD} / {BODY} / e,0,0,0 / f,0,0,0", "Dropped 2 rows.*padding.*occupancy"),
        (f"{HEAD} / {BODY.replace('b', 'A')}", "'a', 'A'"),
        (f"{HEAD},total / a,1,0,1,2 / b,0,1,1,3 / c,1,1,0,2 / d,0,0,1,1", "total in row 3"),
        (f"{HEAD},pilot / a,1,0,1,0 / b,0,1,1,1 / c,1,1,0,0 / d,0,0,1,1", "'pilot' holds 0s"),
        (f"{HEAD},dead / a,1,0,1,0 / b,0,1,1,1 / c,1,1,0,0 / d,0,0,1,1", "lost_column="),
        (f"id,2018.1,2018.2,2019.1 / {BODY}", "decimal numbers"),
        (f"{HEAD} / {BODY.replace('a', 'effort')}", "'effort' was taken for an animal"),
        (f"id,spring,summer,autumn / {BODY}", "'spring' to 'autumn'"),
    ],
)
def test_warnings(read, text, message):
    with pytest.warns(DataWarning, match=message) as caught:
        data = read(text)
    assert data.y.tolist() == Y
    assert str(caught[0].message) in data.notes
    assert "tests" in caught[0].filename


def test_keywords_override_guesses(read):
    text = "pilot,who,a,b,c / 1,w,1,0,1 / 0,x,0,1,1 / 1,y,1,1,0 / 0,z,0,0,1"
    data = read(text, occasion_columns=["a", "b", 5], id_column="who", times=DATES)
    assert data == CaptureData(Y, DATES, list("wxyz"), traits={"pilot": [1, 0, 1, 0]})
    assert read("1,0,1,0 / 0,1,1,0 / 1,1,0,1", layout="transposed") == CaptureData(Y)
    assert read(f"1,1,1 / {BARE}", header=True, times=[1, 2, 3]) == CaptureData(Y)
    assert read(f"1,1,1 / {BARE}", skiprows=1) == CaptureData(Y)
    assert read(BARE.replace(",", ":"), sep=":") == CaptureData(Y)
    assert read(f"{HEAD} / {BODY}", occasions="month").y.tolist() == [
        [1, 1],
        [1, 1],
        [1, 0],
        [0, 1],
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [1, 2]}, "2 values for 3"),
        ({"times": [2, 1, 3]}, "intervals"),
        ({"groups": 2}, "'groups' has no meaning"),
        ({"id_column": "nom"}, "'nom'.*'id'"),
        ({"layout": "wide"}, "'matrix'"),
        ({"known_class": "sex"}, "'sex'"),
        ({"dayfirst": "no"}, "dayfirst"),
    ],
)
def test_bad_keywords(read, options, message):
    with pytest.raises(DataError, match=message):
        read(f"{HEAD} / {BODY}", **options)


def test_data_frames():
    frame = pd.DataFrame(Y, index=list("abcd"), columns=pd.to_datetime(DATES))
    for form in (
        frame,
        frame.T,
        frame.astype(bool),
        frame.astype("Int64"),
        frame.where(frame == 1),
        frame.rename_axis("id").reset_index(),
        frame.T.rename_axis("date").reset_index(),
        pd.concat({"seen": frame}, axis=1),
    ):
        assert read_captures(form) == CLEAN
    assert read_captures(pd.DataFrame(Y)) == read_captures(np.array(Y)) == CaptureData(Y)
    assert read_captures(frame.set_axis(range(3), axis=1)) == CaptureData(Y, ids=list("abcd"))


@pytest.mark.parametrize(
    ("text", "message"), [(BARE, "header=None"), (f"2018,2018,2019 / {BARE}", "'2018'")]
)
def test_headers_that_pandas_has_mangled(text, message):
    with pytest.raises(DataError, match=message):
        read_captures(pd.read_csv(io.StringIO(text.replace(" / ", "\n"))))
