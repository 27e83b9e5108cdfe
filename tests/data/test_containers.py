import datetime
import io
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pledgermix import CaptureData, DataError, read_captures
from pledgermix.data.reading import delimited

CLEAN = CaptureData([[1, 0], [1, 1]], ["2019-04-03", "2019-04-20"], ["a", "7"])
DAYS = [datetime.datetime(2019, 4, 3), datetime.date(2019, 4, 20)]
ROWS = [["Dolphins"], [], [None, "id", *DAYS], [None, "a", True, 0], [None, 7, 1.0, "1"]]


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        *((e, ["Zoé", "Müller"]) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        ("cp1251", ["Белуха Маша", "Серый кит"]),
        ("cp932", ["イルカの太郎", "くじらの花子"]),
    ],
)
def test_encodings(read, encoding, names):
    text = f"id,2018,2019\r\n{names[0]},1,0\r\n{names[1]},1,1\r\n"
    assert read(text.encode(encoding)) == CaptureData(CLEAN.y, [2018, 2019], names)


def test_two_spellings_of_an_accent_are_one_name(read):
    assert read("id,2018,2019 / Zoe\u0301,1,1").ids == ("Zo\u00e9",)


def test_mixed_encodings_do_not_split_an_animal(read):
    with pytest.raises(DataError, match="line 3"):
        read("id,year\nZoé,2018\n".encode() + "Zoé,2019\n".encode("cp1252"))


def test_open_files():
    text = "id,2019-04-03,2019-04-20\na,1,0\n7,1,1"
    assert read_captures(io.StringIO(text)) == read_captures(io.BytesIO(text.encode())) == CLEAN


def test_blocks_of_rows_join_up(read, monkeypatch):
    monkeypatch.setattr(delimited, "_CELLS_AT_ONCE", 3)
    assert read("id,2019-04-03,2019-04-20 /  / a,1,0 / 7,1,1") == CLEAN
    assert read("id,date / a,2019-04-03 / 7,2019-04-03 / 7,2019-04-20") == CLEAN
    assert read('id,2018,2019 / a,1,0 / "b",1,1').ids == ("a", "b")
    notes = read('id,2018,2019,note / a,1,0,"one / two / three" / b,1,1,').traits["note"]
    assert notes["a"] == "one\ntwo\nthree"


def test_the_way_for_long_files_gives_the_same(read, monkeypatch):
    rng = np.random.default_rng(1)
    animal, day = rng.integers(900, size=1500), rng.integers(20, size=1500)
    times = pd.Timestamp("2019-04-03") + pd.to_timedelta(day * 24 + animal % 24, unit="h")
    table = pd.DataFrame({"id": [f"'={k}" for k in animal], "date": times, "lat": rng.random(1500)})
    table["sex"] = np.array(["F", " ", "M "])[animal % 3]
    expected = read(table.to_csv(index=False))
    assert expected.y.tolist() == pd.crosstab(animal, day).clip(upper=1).to_numpy().tolist()
    monkeypatch.setattr(delimited, "_LONG", 50)
    assert read(table.to_csv(index=False)) == expected
    ragged = read("id,2018,2019,2020 / " + " / ".join(f"0{k},1.0" for k in range(60)))
    assert (ragged.ids[7], ragged.n_detections) == ("07", 60)
    monkeypatch.setattr(delimited, "_CELLS_AT_ONCE", 500)
    assert read(table.to_csv(index=False)) == expected
    with pytest.raises(DataError, match="row 1502"):
        read(table.to_csv(index=False) + "a,2019-02-30 10:00:00,1,F")


def test_workbooks(read):
    assert read(workbook(data=ROWS), "a.xlsx") == CLEAN
    assert read(workbook(about=[["Notes"], ["by boat"]], data=ROWS, spare=[]), "a.xlsx") == CLEAN
    two = workbook(north=ROWS[:-1], south=ROWS)
    with pytest.raises(DataError, match=r"'north', 'south'.*sheet="):
        read(two, "a.xlsx")
    assert read(two, "a.xlsx", sheet="South") == read(two, "a.xlsx", sheet=2) == CLEAN
    with pytest.raises(DataError, match="row 6, column 4"):
        read(workbook(data=[*ROWS, [None, "b", 1, 3]]), "a.xlsx")


def test_a_formula_that_was_never_calculated_is_not_a_zero(read):
    with pytest.raises(DataError, match="row 2, column 3"):
        read(workbook(data=[["id", 2018, 2019], ["a", 1, "=B2"], ["b", None, 1]]), "a.xlsx")


def test_a_workbook_that_unpacks_to_gigabytes(read):
    file = io.BytesIO(workbook(data=ROWS))
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("xl/worksheets/sheet2.xml", "")
        archive.getinfo("xl/worksheets/sheet2.xml").file_size = 3_000_000_000
    with pytest.raises(DataError, match=r"3,000 MB.*limit"):
        read(file.getvalue(), "a.xlsx")


@pytest.mark.parametrize(
    "content",
    [b"0110 1000001;\n", b"1," * 50_000 + b"\n1,0" * 50_000],
    ids=["frequency", "ragged"],
)
def test_refusal_comes_before_the_memory(read, content):
    tracemalloc.start()
    with pytest.raises(DataError, match="limit"):
        read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"\.xls"),
        (b"\x1f\x8b\x08\x00", "compressed"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"1,0\n0,1\n" + bytes(50), "not text"),
    ],
)
def test_other_kinds_of_file(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_paths(tmp_path):
    (tmp_path / "sightings.csv").touch()
    with pytest.raises(DataError, match=r"Did you mean 'sightings\.csv'") as caught:
        read_captures(tmp_path / "sighting.csv")
    assert isinstance(caught.value, FileNotFoundError)
    with pytest.raises(DataError, match="folder"):
        read_captures(tmp_path)
    with pytest.raises(DataError, match="from a list"):
        read_captures([[1, 0]])
