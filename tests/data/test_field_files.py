"""Made-up files of kinds that are easily misread, from Python and from the command line."""

import contextlib
import re
import shlex
from pathlib import Path

import pytest

from pledgermix import DataError, DataWarning, read_captures
from pledgermix.cli import main

FILES = Path(__file__).parent / "field_files"
SECR = {"11": "101", "12": "110", "13": "001", "14": "010"}


def case(name, right, options=None, flags="", *, asks=None, warns=None):
    """`right` is each animal's history, or the numbers of animals and of detections."""
    return pytest.param(name, right, options or {}, flags, asks, warns, id=f"{name} {flags}")


CASES = [
    case("01_first_row_as_header.txt", (41, 46)),
    case(
        "01_first_row_as_header.txt",
        (41, 46),
        {"skiprows": 1, "freq_column": 2},
        "--skiprows 1 --freq-column 2",
    ),
    case(
        "02_placeholder_id.csv",
        {"WS-14": "101", "WS-21": "010"},
        {"unidentified": ["Unassigned"]},
        "--unidentified Unassigned",
        asks=True,
    ),
    case("03_odd_text_among_numeric_ids.csv", (21, 25), warns="'check later'"),
    case(
        "03_odd_text_among_numeric_ids.csv",
        (20, 21),
        {"unidentified": ["check later"]},
        "--unidentified 'check later'",
    ),
    case("04_absences.csv", {"T7": "101", "T8": "011", "T9": "001"}),
    case("04_zero_count.csv", {"m": "101", "n": "011", "q": "001"}),
    case("05_hash_header.txt", SECR),
    case("05_hash_header.txt", SECR, {"date_column": "Occasion"}, "--date-column Occasion"),
    case("06_reordered_occasions.csv", {"P": "1100", "Q": "0110", "R": "0011"}),
    case("07_counts_on_a_list.txt", {"4": "010", "9": "101", "12": "011"}, warns="read as secr's"),
    case(
        "07_counts_on_a_list.txt",
        (3, 5),
        {"id_column": 2, "date_column": 3},
        "--id-column 2 --date-column 3",
    ),
    case(
        "08_several_ids_in_a_cell.csv",
        {"101": "11011", "102": "10100", "103": "01100", "104": "00100"},
        {"similar_ids": "split"},
        "--similar-ids split",
        asks=True,
    ),
    case(
        "09_group_frequencies.csv",
        (41, 88),
        {"freq_column": ["males", "females"]},
        "--freq-column males --freq-column females",
        asks=True,
    ),
    case("10_negative_occasion.csv", SECR, warns="losses on capture"),
    case(
        "11_near_duplicate_id.csv",
        {"Luma": "111", "Kai": "010"},
        {"similar_ids": "merge"},
        "--similar-ids merge",
        asks=True,
    ),
    case("12_wildbook_columns.csv", {"M1": "110", "M2": "101"}),
    case(
        "13_labelled_occasions.csv",
        {"71": "110", "72": "101", "73": "001"},
        {"date_column": "sample"},
        "--date-column sample",
        asks="date.column",
        warns="'first', 'second', 'third'",
    ),
    case(
        "14_misleading_error.csv",
        {"u": "110", "v": "101", "w": "010"},
        {"date_column": "event"},
        "--date-column event",
        asks="date.column",
    ),
    case("15_date_interval.csv", {"H1": "11", "H2": "10"}),
    case("16_id_not_offered.csv", {"R1": "11", "R2": "01"}),
    case("17_record_over_two_lines.inp", (31, 102), {"groups": 2}, "--groups 2", asks="groups"),
]
every_case = pytest.mark.parametrize(("name", "right", "options", "flags", "asks", "warns"), CASES)


def totals(right):
    return right if isinstance(right, tuple) else (len(right), "".join(right.values()).count("1"))


@every_case
def test_from_python(name, right, options, flags, asks, warns, histories):
    if asks:
        advice = ", ".join(f"{keyword}={value!r}" for keyword, value in options.items())
        with pytest.raises(DataError, match=re.escape(advice) if asks is True else asks):
            read_captures(FILES / name)
    with pytest.warns(DataWarning, match=warns) if warns else contextlib.nullcontext():
        data = read_captures(FILES / name, **options)
    assert (data.n_animals, data.n_detections) == totals(right)
    assert isinstance(right, tuple) or histories(data) == right
    assert data.lost.tolist() == [name.startswith("10") and i == "11" for i in data.ids]


@every_case
def test_from_the_command_line(name, right, options, flags, asks, warns, capsys):
    if asks:
        assert main(["check", str(FILES / name)]) == 2
        assert re.search(flags if asks is True else f"--{asks}", capsys.readouterr().err)
    assert main(["check", str(FILES / name), *shlex.split(flags)]) == 0
    out = capsys.readouterr().out
    found = re.search(r"Animals: +(\d+).*Detections: +(\d+)", out, re.DOTALL)
    assert tuple(map(int, found.groups())) == totals(right)
    assert warns is None or warns in out


def test_a_list_is_no_matrix_of_counts(capsys):
    path = FILES / "07_counts_on_a_list.txt"
    with pytest.raises(DataError, match=r"no capture matrix.*id_column="):
        read_captures(path, counts=True)
    assert main(["check", str(path), "--counts"]) == 2
    assert "no capture matrix" in capsys.readouterr().err


def test_check_shows_what_was_taken_and_what_was_left_out(tmp_path, capsys):
    (tmp_path / "a.csv").write_text(
        "Catalogue\nring,date,seen,boat\nb,2019-04-03,1,x\na,2019-04-03,1,x\na,2019-04-20,1,y\n"
        "b,2019-04-20,0,y\n?,2019-04-20,1,y\nSource: our own surveys\n"
    )
    (tmp_path / "s.csv").write_text("Effort\ndate,km,sea\n2019-04-03,1,2\n2019-04-20,3,4\n")
    flags = ["--surveys", str(tmp_path / "s.csv"), "--unidentified", "?"]
    assert main(["check", str(tmp_path / "a.csv"), *flags]) == 0
    facts = dict(re.findall(r"(?m)^(\w[\w ]*): +(.*)", capsys.readouterr().out))
    expected = {
        "Ids from": "'ring'",
        "Times from": "'date'",
        "Presence from": "'seen'",
        "Columns left out": "'boat'",
        "Rows left out": "1 above the table; 1 below the table; "
        "1 without a known animal; 1 absence",
        "Most seen": "'a' (2), 'b' (1); the median is 1.5",
    }
    assert {name: facts[name] for name in expected} == expected
