"""Each rule of plausibility catches its kind of file, and leaves ordinary files alone."""

import io

import pandas as pd
import pytest

from pledgermix import DataError, DataWarning, read_captures


def sightings(*ids):
    """A list in which each id is seen in the next of four years."""
    rows = (f'"{name}",{2001 + k % 4}' for k, name in enumerate(ids))
    return "id,year / " + " / ".join(rows)


CODES = [f"D{k}" for k in (1, 2, 3, 4, 5, 6, 7, 1)]
NAMES = ["Luma", "Kai", "Big Nick", "Nick", "Zoé", "Fin", "Luma calf", "Luma"]


@pytest.mark.parametrize(
    "word",
    ["UNASSIGNED", "Not identified", "no_id", "NoID", "unknown calf", "???", "(unmarked)", "TBD"],
)
def test_placeholders(read, word):
    with pytest.raises(DataError, match="unidentified="):
        read(sightings(*CODES, word))
    assert read(sightings(*CODES, word), unidentified=[word]).n_animals == 7
    with pytest.warns(DataWarning, match="taken for an animal"):
        read(sightings(*CODES, word, "?"), unidentified=["?"])


@pytest.mark.parametrize("word", ["0", "999", "NEW", "calf", "-1"])
def test_a_possible_placeholder_that_is_seen_far_too_often(read, word):
    with pytest.raises(DataError, match=f"'{word}'.*unidentified="):
        read(sightings("11", "12", "13", "11", *[word] * 5))
    assert read(sightings("11", "12", "13", "11", word, word)).n_animals == 4


@pytest.mark.parametrize(
    ("ids", "remark"),
    [
        (CODES, "poor"),
        (CODES, "D9?"),
        (CODES, "see photo 12"),
        (CODES, "maybe D9"),
        (NAMES, "too far to tell"),
        (NAMES, "poor photo"),
    ],
)
def test_an_id_unlike_the_rest(read, ids, remark):
    with pytest.warns(DataWarning, match="Unlike the other ids") as caught:
        read(sightings(*ids, remark))
    assert f"unidentified={[remark]}" in str(caught[0].message)
    assert remark in read(sightings(*ids, remark), unidentified=[]).ids


@pytest.mark.parametrize(
    "ids",
    [
        NAMES,
        [*CODES, *NAMES],
        [*map(str, range(100, 130)), "Luma", "Kai"],
        [*CODES, *["D1"] * 20],
        [*CODES, "D1a", "17", "Unknown1", "D 9"],
        ["R-GB", "RG-B", "RG/B", "1-11", "11-1", "1.1", "1.10", "11", "110"],
        ["2019/1", "2019/2", "2020/1", "1", "AB 12", "AB 13", "12"],
        ["Nona", "Unkel", "Nomi", "Newt", "Uno"],
    ],
)
def test_ordinary_ids_raise_no_doubt(read, ids):
    assert set(read(sightings(*ids, ids[0])).ids) == set(ids)


@pytest.mark.parametrize("mark", [" ", "/", "+", " & ", " and ", "|", ", ", ";"])
def test_several_ids_in_a_cell(read, histories, mark):
    text = sightings(f"D1{mark}D2", f"D3{mark}D4", "D1")
    with pytest.raises(DataError, match=r"several animals.*similar_ids='split'"):
        read(text)
    right = {"D1": "101", "D2": "100", "D3": "010", "D4": "010"}
    assert histories(read(text, similar_ids="split")) == right


def test_lists_of_ids_of_which_none_stands_alone(read):
    with pytest.raises(DataError, match="several animals"):
        read(sightings("11 12", "11 13 14"))
    assert read(sightings("Big Nick; Kai", "Kai"), similar_ids="split").ids == ("Big Nick", "Kai")
    with pytest.raises(DataError, match="in the same way"):
        read(sightings("11; 12", "11 13"), similar_ids="split")


@pytest.mark.parametrize(
    ("slip", "name"),
    [
        ("Luma,", "Luma"),
        ("Zoe", "Zoé"),
        ("WS14", "WS-14"),
        ("D1", "D01"),
        ("12*", "12"),
        ("12.0", "12"),
    ],
)
def test_slips_of_typing(read, slip, name):
    with pytest.raises(DataError, match="similar_ids='merge'"):
        read(sightings(name, slip))
    assert read(sightings(name, slip), similar_ids="merge").y.tolist() == [[1, 1]]


def with_column(header, yes, no):
    return f"id,year,{header} / a,2001,{yes} / a,2002,{no} / b,2002,{yes} / a,2003,{yes}"


@pytest.mark.parametrize(
    ("header", "yes", "no"),
    [
        ("status", "present", "absent"),
        ("result", "Seen", "Not seen"),
        ("was_seen", 1, 0),
        ("Detected (Y/N)", "Y", "N"),
        ("attendance", "present", "absent"),
        ("n_seen", 2, 0),
        ("seen", "x", ""),
        ("isPresent", "TRUE", "FALSE"),
    ],
)
def test_a_column_that_may_mark_absences(read, histories, header, yes, no):
    with pytest.raises(DataError, match="seen_column="):
        read(with_column(header, yes, no))
    data = read(with_column(header, yes, no), seen_column=header)
    assert histories(data) == {"a": "101", "b": "010"}


@pytest.mark.parametrize(
    ("header", "yes", "no"),
    [
        ("calf_present", 1, 0),
        ("scars", "present", "absent"),
        ("recapture", "Y", "N"),
        ("sea", 2, 0),
    ],
)
def test_other_columns_mark_no_absences(read, header, yes, no):
    assert read(with_column(header, yes, no)).n_detections == 4


def test_a_column_of_absences_is_not_offered_as_one_of_sightings(read):
    with pytest.raises(DataError, match=r"not_found=\{'not_seen': \['1'\]\}"):
        read(with_column("not_seen", 0, 1))


BODY = "a,1,1,0,0 / b,0,1,1,1"


def test_years_of_two_digits(read):
    for text in (
        f"id,y98,y99,y00,y01 / {BODY}",
        f"id,98,99,00,01 / {BODY}",
        "id,yr00,yr01,yr98,yr99 / a,0,0,1,1 / b,1,1,0,1",
        "id,year / a,98 / a,99 / b,99 / b,0 / b,1",
    ):
        data = read(text)
        assert data.times.tolist() == [1998, 1999, 2000, 2001]
        assert data.y.tolist() == [[1, 1, 0, 0], [0, 1, 1, 1]]
    assert read(f"id,y98,y99,y00,y01 / {BODY}", times=[1, 2, 3, 5]).y.tolist() == data.y.tolist()
    with pytest.raises(DataError, match="two ways"):
        read(f"id,y00,y01,y98,y99 / {BODY}", times=[1, 2, 3, 5])


@pytest.mark.parametrize("header", ["m11,m12,m1,m2", "week51,week52,week1,week2", "350,360,5,15"])
def test_numbers_that_start_again(read, header):
    with pytest.raises(DataError, match=r"start again.*times="):
        read(f"id,{header} / {BODY}")
    assert read(f"id,{header} / {BODY}", times=[1, 2, 3, 4]).y[0].tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(
    "header", ["occ3,occ4,occ1,occ2", "day9,day7,day5,day1", "2003,2004,2001,2002"]
)
def test_shuffled_occasions_are_sorted(read, header):
    assert read(f"id,{header} / {BODY}").y[0].tolist() == [0, 0, 1, 1]


def test_occasions_named_by_words(read, histories):
    text = "id,trip / a,wet / a,late / b,early / b,wet / b,Late"
    right = {"a": "011", "b": "111"}
    with pytest.warns(DataWarning, match="'early', 'wet', 'late'"):
        assert histories(read(text, date_column="trip")) == right
    assert histories(read(text, date_column="trip", times=["early", "wet", "late"])) == right
    with pytest.raises(DataError, match="each of the 3 occasions"):
        read(text, date_column="trip", times=["early", "wet"])
    with pytest.raises(DataError, match="4 values for 3"):
        read(text, date_column="trip", times=[1, 2, 3, 4])


def test_occasions_that_start_again_in_each_year(read, histories):
    text = "id,year,visit / a,2001,1 / b,2001,2 / b,2002,1 / a,2002,2"
    with pytest.warns(DataWarning, match=r"merged.*date_column=\['year', 'visit'\]"):
        read(text, date_column="visit")
    data = read(text, date_column=["year", "visit"], times=[0, 0.1, 1, 1.1])
    assert histories(data) == {"a": "1001", "b": "0110"}
    assert read(text, date_column="year").n_occasions == 2
    assert (
        read("id,year,visit / a,2001,1 / a,2001,2 / a,2002,2", date_column="visit").n_occasions == 2
    )


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("1101 12 3 / 0110 5 0", [2, 3]),
        ("ch,good,poor / 1101,12,3 / 0110,5,0", ["good", "poor"]),
        ("male,female,ch / 12,3,1101 / 5,,0110", ["male", "female"]),
        (",ch,birds / 1,1101,15 / 2,0110,5", "birds"),
        ("n,ch / 15,1101 / 5,0110", "n"),
        ("2001,2002,2003,2004,adults,young / 1,1,0,1,12,3 / 0,1,1,0,2,3", ["adults", "young"]),
    ],
)
def test_columns_that_may_count_animals(read, text, columns):
    with pytest.raises(DataError, match="freq_column") as caught:
        read(text)
    assert f"freq_column={columns!r}" in str(caught.value)
    data = read(text, freq_column=columns)
    assert (data.n_animals, data.n_detections) == (20, 55)
    assert read(text, freq_column=False).n_animals == 2


def test_frequencies_of_groups_give_a_trait_and_losses(read):
    data = read("ch,m,f / 110,1,-2 / 011,0,1", freq_column=["m", "f"])
    assert data.traits["group"].tolist() == ["m", "f", "f", "f"]
    assert data.lost.tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    "text",
    [
        "ch,wing / 110,71 / 011,68",
        "ch,male,age / 110,1,9 / 011,0,1",
        "ch,eggs / 110,1 / 110,5",
        "ch,mass_g / 110,9 / 011,40",
    ],
)
def test_measurements_count_no_animals(read, text):
    assert read(text).n_animals == 2


def test_a_history_is_never_a_header(read):
    assert read("00001 37 / 00110 1 / 01011 1", freq_column=2).n_animals == 39
    for text in ("00001,37\n00110,1", "0101,F\n0110,M"):
        with pytest.raises(DataError, match="header=None"):
            read_captures(pd.read_csv(io.StringIO(text), dtype=str))


def test_a_last_column_of_frequencies_is_no_occasion(read):
    for text, n_animals in (("1 0 1 37 / 0 1 1 1 / 1 1 0 1", 39), ("1 0 1 1 / 0 1 0 1 / " * 6, 12)):
        with pytest.raises(DataError, match="freq_column=4"):
            read(text)
        assert read(text, freq_column=4).y.shape == (n_animals, 3)
    assert read(text, freq_column=False).n_occasions == 4


def test_counts_without_a_zero(read):
    text = "4,2,7 / 9,1,3 / 9,3,3"
    with pytest.raises(DataError, match="id_column= and date_column=") as caught:
        read(text)
    assert "counts=True" not in str(caught.value)
    for rows in (text, "1,4,1,0,0,1 / 1,9,1,30,0,0 / 1,9,3,30,60,0 / 1,12,2,0,30,1"):
        with pytest.raises(DataError, match="no capture matrix"):
            read(rows, counts=True)
    assert read(text, id_column=1, date_column=2).y.tolist() == [[0, 1, 0], [1, 0, 1]]
    assert read(f"2001,2002,2003 / {text}", counts=True).n_detections == 9


def test_negative_times_that_are_no_losses(read):
    assert read("id,day / a,1 / a,-3").times.tolist() == [-3, 1]
    assert read("id,occasion / a,-1 / a,0 / a,1").times.tolist() == [-1, 0, 1]
    with pytest.raises(DataError, match="seen again later"):
        read("id,occasion / a,-1 / a,2")
    assert read("id,occasion / a,-1 / a,2", date_format="number").times.tolist() == [-1, 2]


def test_intervals_of_time(read):
    for end in ("/2021-06-14", "T09:00Z/11:30Z", "T09:00:00+02:00/2021-06-14T10:00:00+02:00"):
        assert read(f"id,date / a,2021-06-14{end} / a,2021-07-01").times[0] == pd.Timestamp(
            "2021-06-14"
        )
    for end in ("/15", "/2021-07-14", "T22:00/2021-06-15T02:00"):
        with pytest.raises(DataError, match=r"row 2.*more than one day"):
            read(f"id,date / a,2021-06-14{end} / a,2021-07-01")


@pytest.mark.parametrize("sep", [" ", ",", "\t"])
def test_a_header_behind_a_hash(read, sep):
    for top, rows in (("# id 2001 2003", "a 1 0|b 1 1"), ("# id year", "a 2001|b 2001|b 2003")):
        header = "# " + top[2:].replace(" ", sep)
        data = read(
            f"# made on a wet day in May / {header} / " + rows.replace(" ", sep).replace("|", "\n")
        )
        assert (data.times.tolist(), data.y.tolist()) == ([2001, 2003], [[1, 0], [1, 1]])
    assert read("# id year / 1 a 2001 / 2 a 2003").ids == ("a",)
