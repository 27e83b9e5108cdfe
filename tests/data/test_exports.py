"""Made-up files in the forms that other programs write."""

import io
import tracemalloc
import zipfile
from pathlib import Path

import pytest

from pledgermix import DataError, DataWarning, read_captures

RIGHT = {"A1": "101", "B2": "011"}


def test_wildbook(read, histories):
    text = (
        "Encounter.catalogNumber,Name0.label,Name0.value,Occurrence.occurrenceID,Encounter.year,"
        "Encounter.month,Encounter.day,Encounter.submitterID,Encounter.mediaAsset0 / "
        "e1,Default,A1,o1,2021,5,3,ann,1.jpg / e2,Default,B2,o2,2021,6,1,ann,2.jpg / "
        "e3,,,o2,2021,6,1,ann,3.jpg / e4,Default,A1,o3,2022,5,3,bo,4.jpg / "
        "e5,Default,B2,o3,2022,5,3,bo,5.jpg / e6,,Unassigned,o3,2022,5,3,bo,6.jpg"
    )
    for header in ("Name0.value", "MarkedIndividual.individualID", "Encounter.individualID"):
        data = read(text.replace("Name0.value", header))
        assert histories(data) == RIGHT
        assert "2 without a known animal" in data.describe()
    with pytest.raises(DataError, match=r"no ids.*id_column="):
        read(text.replace("Name0.value", "other"))


def test_movebank(read, histories):
    text = (
        "event-id,visible,timestamp,tag-local-identifier,individual-local-identifier / "
        "1,true,2020-05-01 10:00:00.000,T1, / 2,true,2020-05-14 10:00:00.000,T1,A1 / "
        "3,false,2020-06-18 09:00:00.000,T1,A1 / 4,true,2020-06-18 10:00:00.000,T2,B2 / "
        "5,true,2020-07-01 10:00:00.000,T3,A1 / 6,true,2020-07-01 11:00:00.000,T1,B2"
    )
    for mark in "-_.":
        header, rest = text.split(" / ", 1)
        data = read(f"{header.replace('-', mark)} / {rest}")
        assert histories(data) == RIGHT
    assert "1 of a tag on no animal; 1 flagged as not visible" in data.describe()
    assert histories(read(text, seen_column=False))["A1"] == "111"


OCCURRENCES = (
    "id,catalogNumber,organismID,eventDate,year,modified,individualCount,occurrenceStatus / "
    "1,c1,A1,2020-05-14,2020,2024-01-01,,present / 2,c2,A1,2020-06-18,2020,2024-01-01,,absent / "
    "3,c3,B2,2020-06-18,2020,2024-01-01,1,PRESENT / 4,c4,A1,2020-07-01,2020,2024-01-01,1,present / "
    "5,c5,B2,2020-07-01,2020,2024-01-01,,detected / 6,c6,,2020-07-01,2020,2024-01-01,4,present / "
    "7,c7,B2,2020-05-14,2020,2024-01-01,0,present"
)


def test_darwin_core_tables(read, histories):
    header, rest = OCCURRENCES.split(" / ", 1)
    for prefix in ("", "dwc:", "http://rs.tdwg.org/dwc/terms/"):
        assert histories(read(f"{header.replace(',', ',' + prefix)} / {rest}")) == RIGHT
    with pytest.raises(DataError, match="no ids in 'organismID'"):
        read(OCCURRENCES.replace("organismID", "occurrenceID").replace("A1", "").replace("B2", ""))
    assert (
        histories(
            read(
                OCCURRENCES.replace("organismID", "ring").replace("id,", "occurrenceID,"),
                unidentified=[""],
            )
        )
        == RIGHT
    )
    with pytest.warns(DataWarning, match="several species"):
        read("organismID,eventDate,scientificName / a,2020-05-14,Larus / b,2020-06-18,Sterna")


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return file.getvalue()


def part(tag, kind, location, terms, more=""):
    fields = "".join(
        f'<field index="{k}" term="http://rs.tdwg.org/dwc/terms/{term}"/>'
        for k, term in enumerate(terms, 1)
    )
    return (
        f'<{tag} rowType="http://rs.tdwg.org/dwc/terms/{kind}" {more}><files><location>{location}'
        f'</location></files><{"id" if tag == "core" else "coreid"} index="0"/>{fields}</{tag}>'
    )


def meta(*parts):
    return f'<archive xmlns="http://rs.tdwg.org/dwc/text/">{"".join(parts)}</archive>'


TABS = r'fieldsTerminatedBy="\t" fieldsEnclosedBy="" ignoreHeaderLines="1" encoding="UTF-8"'
CORE = meta(part("core", "Occurrence", "o.txt", ["organismID", "eventDate", "habitat"], TABS))
TABLE = (
    'n\twho\twhen\tnote\n1\tA1\t2020-05-14\t"deep\n2\tB2\t2020-06-18\t\n'
    '3\tA1\t2020-07-01\t5"\n4\tB2\t2020-07-01\tx\n'
)


def test_an_archive_is_read_by_its_description(read, histories):
    for folder in ("", "export/"):
        content = zipped({f"{folder}meta.xml": CORE, f"{folder}o.txt": TABLE, "verbatim.txt": "x"})
        assert histories(read(content, "a.zip")) == RIGHT
    with pytest.raises(DataError, match="sep= has no meaning"):
        read(content, "a.zip", sep=",")


def test_an_archive_of_events_has_every_survey(read, histories):
    files = {
        "meta.xml": meta(
            part("core", "Event", "e.csv", ["eventDate", "parentEventID"]),
            part("extension", "Occurrence", "o.csv", ["organismID", "occurrenceStatus"]),
        ),
        "e.csv": "t,2020-05/2020-08,\ne1,2020-05-14,t\ne2,2020-06-18,t\ne3,2020-07-01,t\n",
        "o.csv": "e3,A1,present\ne1,A1,present\ne1,B2,absent\ne3,B2,present\n",
    }
    assert histories(read(zipped(files), "a.zip")) == {"A1": "101", "B2": "001"}
    with pytest.raises(DataError, match="exactly one of its events"):
        read(zipped(files | {"o.csv": "e9,A1,present"}), "a.zip")


def test_an_archive_of_one_table(read, histories):
    files = {"a.csv": OCCURRENCES.replace(" / ", "\n"), "README.txt": "", "__MACOSX/._a.csv": ""}
    assert histories(read(zipped(files), "a.zip")) == RIGHT


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.csv": "", "b.csv": ""}, "'a.csv', 'b.csv'"),
        ({"meta.xml": CORE}, "names 'o.txt'"),
        ({"meta.xml": CORE.replace("o.txt", "../o.txt"), "o.txt": TABLE}, "within the archive"),
        ({"meta.xml": CORE[:-3], "o.txt": TABLE}, "damaged"),
        ({"meta.xml": "<!DOCTYPE a []>" + CORE, "o.txt": TABLE}, "not a plain"),
        ({"meta.xml": CORE.replace("Occurrence", "Taxon")}, "'Taxon' and no occurrences"),
        ({"meta.xml": CORE.replace('"3"', '"9"'), "o.txt": TABLE}, "column '9'"),
        ({"meta.xml": CORE, "o.txt": TABLE + "5\ta\tb\tc\td"}, "as meta.xml describes"),
        ({"meta.xml": CORE, "o.txt": "n"}, "as meta.xml describes"),
    ],
)
def test_faulty_archives(read, files, message):
    with pytest.raises(DataError, match=message):
        read(zipped(files), "a.zip")


@pytest.mark.parametrize(("size", "message"), [(3_000_000_000, "3,000 MB.*limit"), (10, "damaged")])
def test_an_archive_is_refused_before_it_fills_the_memory(read, size, message):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("meta.xml", CORE)
        archive.writestr("o.txt", bytes(30_000_000))
        archive.getinfo("o.txt").file_size = size
    tracemalloc.start()
    with pytest.raises(DataError, match=message):
        read(file.getvalue(), "a.zip")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_an_archive_that_cannot_be_unpacked_in_pieces(read):
    with pytest.raises(DataError, match="unusual way"):
        read(zipped({"a.csv": "1,0"}, zipfile.ZIP_BZIP2), "a.zip")


CAPTURES = "wood A1 1 T4 / wood B2 2 T9 / wood A1 3 T7 / wood B2 3 T7"
SECR = f"# Session ID Occasion Detector / {CAPTURES}"


@pytest.mark.parametrize(
    "text",
    [
        f"# Capture histories exported from 'woodCH'  / # Mon May 03 16:29:15 2010  / {SECR}",
        SECR.replace("T4", "T4 F").replace("T9", "T9 M").replace("T7", "T7 NA"),
        SECR.replace("Detector", "x y").replace("T", "10 "),
        SECR.replace("# ", "#"),
        SECR.replace("T9", "T9 # torn ear / # second night"),
        f"# Session ID Occasion Detector / {CAPTURES.replace(' / ', '\n').replace(' ', '\t')}",
        f"Session,ID,Occasion,Detector / {CAPTURES.replace(' / ', '\n').replace(' ', ',')}",
    ],
)
def test_secr(read, histories, text):
    assert histories(read(text)) == RIGHT


def test_secr_without_a_header(read, histories):
    with pytest.warns(DataWarning, match="id_column=2 and date_column=3"):
        assert (
            histories(read(f"# trapped in the big wood in the spring of 2019 / {CAPTURES}"))
            == RIGHT
        )


def test_secr_s_removals_and_empty_occasions(read, histories):
    data = read(f"{SECR} / wood A1 -5 T1 / wood NONE 6 0")
    assert histories(data) == {"A1": "101010", "B2": "011000"}
    assert data.lost.tolist() == [True, False]
    with pytest.raises(DataError, match="'A1' is lost"):
        read(SECR.replace("A1 1", "A1 -1"))


def test_secr_s_sessions(read, histories):
    text = SECR.replace("wood", "2001") + " / 2002 A1 -1 T1 / 2002 C3 2 T1"
    with pytest.raises(DataError, match=r"2 sessions.*date_column='Session'"):
        read(text)
    data = read(text, date_column="Session")
    assert histories(data) == {"A1": "11", "B2": "10", "C3": "01"}
    assert data.lost.tolist() == [True, False, False]
    with pytest.warns(DataWarning, match="one unit apart"):
        assert histories(read(text, date_column=["Session", "Occasion"]))["A1"] == "10110"
    with pytest.warns(DataWarning, match="merged"):
        read(text.replace("-1", "1"), date_column="Occasion")


@pytest.mark.parametrize(
    "text",
    [
        "H: S: RC: $COV:sex / 101 2 0 F / 011 1 -1 M",
        "/* voles */ / H: S: $COV:sex / 101 2 F /* two */ / 011 -1 M",
        "H:\tH:\tH:\tS:\tRC:\tCOV:sex / 1\t0\t1\t2\t0\tF / 0\t1\t1\t1\t1\tM",
        "H:o1;H:o2;H:o3;S:;$COV:sex / 1;0;1;2;F / 0;1;1;-1;M",
    ],
)
def test_esurge(read, text):
    data = read(text)
    assert data.y.tolist() == [[1, 0, 1], [1, 0, 1], [0, 1, 1]]
    assert data.lost.tolist() == [False, False, True]
    assert data.traits.to_dict("list") == {"sex": ["F", "F", "M"]}


def test_esurge_s_groups_and_states(read):
    assert read("H: S:m S:f / 101 1 0 / 011 1 1").traits["group"].tolist() == ["m", "m", "f"]
    with pytest.raises(DataError, match="multistate"):
        read("H: S: / 102 1 / 011 1")


def test_wildbooks_xls_for_obis(histories):
    path = Path(__file__).parent / "cases" / "wildbook.xls"
    with pytest.warns(DataWarning, match="undated='drop'"):
        data = read_captures(path)
    assert histories(data) == {"A": "110", "B": "100"}
    assert data.times.month.tolist() == [1, 2, 3]
    assert histories(read_captures(path, sheet="typed")) == {"7": "11", "8": "10"}


def test_one_name_in_two_of_wildbooks_catalogues(read, histories):
    text = "Name0.label,Name0.value,Encounter.year / A,17,2020 / B,17,2020 / A,17,2021 / B,18,2021"
    assert histories(read(text)) == {"A:17": "11", "B:17": "10", "18": "01"}


@pytest.mark.parametrize(
    ("form", "dates"),
    [
        ("DD-MM-YYYY", ("02-01-2020", "03-02-2020")),
        ("MM/DD/YYYY", ("01/02/2020 09:30", "02/03/2020")),
        ("DDMMYY", ("020120", "030220")),
    ],
)
def test_an_archives_date_format(read, form, dates):
    terms = ["locality", "organismID", "eventDate"]
    core = meta(part("core", "Occurrence", "o.csv", terms, f'dateFormat="{form}"'))
    rows = '1,"two\nlines",A,{}\n2,bay,A,{}\n'.format(*dates)
    data = read(zipped({"meta.xml": core, "o.csv": rows}), "dwca.zip")
    assert data.times.strftime("%F").tolist() == ["2020-01-02", "2020-02-03"]


@pytest.mark.parametrize("remark", ["#s 9 1 0 0", "# s 9 1 0 0"])
@pytest.mark.parametrize("place", [1, 3])
def test_secrs_coordinates_and_comments(read, histories, remark, place):
    lines = ["# Session ID Occasion x y", "s 1 1 0 0", "s 2 1 0 30", "s 1 2 30 0", "s 2 2 0 0"]
    lines.insert(place, remark)
    assert histories(read(" / ".join(lines))) == {"1": "11", "2": "11"}
