import errno
import os
import re
import stat
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pledgermix import CaptureData, DataError, DataWarning, read_captures
from pledgermix._files import atomic_path, write_csv

DATA = CaptureData(
    [[1, 0, 0, 1], [1, 0, 0, 0], [0, 0, 0, 1]],
    ["2019-04-03", "2019-04-21", "2019-12-31", "2020-01-05"],
    ["=1+1", "007", "Zoé */ ;"],
    lost=[1, 0, 0],
    surveyed=[1, 0, 1, 1],
    known_class=[2, None, 1],
    covariates={"effort": [1.5, None, 3, 4], "sea": ["calm", None, "@rough", "calm"]},
    class_names=["resident", "-transient"],
    traits={"group": ["b b", "a", "a"], "mass": [1.25, None, -3]},
)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@pytest.mark.parametrize("writer", ["to_matrix", "to_sightings"])
def test_everything_comes_back(tmp_path, writer, suffix):
    path, surveys = tmp_path / f"data{suffix}", tmp_path / f"surveys{suffix}"
    table = getattr(DATA, writer)(path, surveys=surveys)
    assert read_captures(path, surveys=surveys) == read_captures(table, surveys=surveys) == DATA
    assert sorted(tmp_path.iterdir()) == [path, surveys]


def test_what_a_format_cannot_hold_is_said(tmp_path):
    with pytest.warns(DataWarning, match="covariates"):
        DATA.to_matrix(tmp_path / "a.csv")
    with pytest.warns(DataWarning, match="without a sighting.*2019-12-31"):
        DATA.to_sightings(tmp_path / "a.csv")
    with (
        pytest.warns(DataWarning, match="'mass' or the known classes"),
        pytest.warns(DataWarning, match=r"POPAN.*\(2\) were written as 0s. Fix p to 0"),
    ):
        DATA.to_inp(tmp_path / "a.inp", surveys=tmp_path / "s.csv")
    expected = DATA.replace(known_class=None, traits=DATA.traits[["group"]])
    assert read_captures(tmp_path / "a.inp", surveys=tmp_path / "s.csv") == expected
    assert "*/ 1001 0 -1;\n" in (tmp_path / "a.inp").read_text(encoding="utf-8")


@pytest.mark.parametrize("n_occasions", [3, 200, 234])
def test_mark_files_keep_the_rules_of_mark_and_rmark(tmp_path, n_occasions):
    ids = ["a", "Zoé " * 20 + "*/", "鯨" * 300]
    times = pd.date_range("2019-04-03 08:00", periods=n_occasions)
    data = CaptureData(np.eye(3, n_occasions), times, ids, [0, 1, 0], traits={"group": list("FMF")})
    data.to_inp(tmp_path / "a.inp")
    lines = (tmp_path / "a.inp").read_bytes().splitlines()
    assert max(map(len, lines)) <= 240
    # RMark takes a line that is all one comment, or a whole record with at most one comment.
    comment = rb"/\*(?:(?!\*/|/\*|;).)*\*/"
    records = [line for line in lines if not re.fullmatch(comment, line)]
    assert len(records) == 3
    assert all(re.fullmatch(rb"(%s )?[01]+( -?[01]){2};" % comment, line) for line in records)
    assert read_captures(tmp_path / "a.inp") == data


def test_a_history_too_long_for_mark_is_said(tmp_path):
    data = CaptureData(np.eye(2, 238), ids=["a", "b"])
    with pytest.warns(DataWarning, match="241 characters, and MARK allows 240"):
        data.to_inp(tmp_path / "a.inp")
    assert read_captures(tmp_path / "a.inp") == data


def test_times_of_day(tmp_path):
    data = CaptureData([[1, 0], [1, 1]], ["2019-04-03 08:00", "2019-04-03 20:00"])
    with pytest.warns(DataWarning, match="exact"):
        data.to_sightings(tmp_path / "a.csv")
    assert read_captures(tmp_path / "a.csv", occasions="exact") == data
    assert read_captures(data.to_matrix()) == data


def test_ids_stay_text_in_a_spreadsheet(tmp_path):
    data = DATA.replace(covariates=None)
    data.to_matrix(tmp_path / "a.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    data.to_matrix(tmp_path / "a.csv")
    assert "\n'=1+1," in (tmp_path / "a.csv").read_text(encoding="utf-8")


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (path := tmp_path / "a.csv").write_text("old")
    with pytest.raises(DataError, match=r"\.ods"):
        DATA.to_matrix(path, surveys=tmp_path / "s.ods")
    with pytest.raises(DataError, match="'id'"):
        DATA.replace(traits={"id": [1, 2, 3]}).to_matrix(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_the_next_write_removes_what_a_killed_one_left(tmp_path):
    code = "with atomic_path(sys.argv[1]) as file: file.write_text('half'); os._exit(9)"
    code = f"import os, sys\nfrom pledgermix._files import atomic_path\n{code}"
    subprocess.run([sys.executable, "-c", code, tmp_path / "fit.nc"])
    [left] = tmp_path.iterdir()
    mine, far, stale = (
        tmp_path / name
        for name in (
            ".notes.txt",
            ".pledgermix-00000000-1-0123abcd.nc",
            ".pledgermix-00000000-2-0123abcd",
        )
    )
    for file in (mine, far, stale):
        file.touch()
    for file in (mine, stale):
        os.utime(file, (0, 0))
    with atomic_path(tmp_path / "a.txt") as busy:
        write_csv(pd.DataFrame({"x": [1]}), tmp_path / "b.csv")
        assert [file.exists() for file in (left, stale)] == [False, False]
        assert all(file.exists() for file in (busy, mine, far))


def test_a_failed_write_names_its_file(tmp_path):
    with pytest.raises(OSError, match=r"No space left.*fit\.nc"), atomic_path(tmp_path / "fit.nc"):
        raise OSError(errno.ENOSPC, "No space left on device")
    with pytest.raises(OSError, match=r"input\.csv"), atomic_path(tmp_path / "fit.nc"):
        (tmp_path / "input.csv").read_text()


def test_atomic_path(tmp_path):
    def write(path, text, error=None):
        with atomic_path(path) as temporary:
            temporary.write_text(text)
            if error:
                raise error

    path, plain = tmp_path / "a.txt", tmp_path / "plain.txt"
    plain.touch()
    write(path, "old")
    assert path.stat().st_mode == plain.stat().st_mode
    with pytest.raises(KeyboardInterrupt):
        write(path, "half", KeyboardInterrupt)
    assert path.read_text() == "old"
    assert sorted(tmp_path.iterdir()) == [path, plain]
    with pytest.raises(FileNotFoundError, match="does not exist"):
        write(tmp_path / "nowhere" / "a.txt", "")
    if os.name == "posix":
        path.chmod(0o640)
        (link := tmp_path / "link.txt").symlink_to(path)
        write(link, "new")
        assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", 0o640)


def test_write_csv_neutralises_text_only(tmp_path):
    frame = pd.DataFrame(
        {"=a": ["@x", "-2"], "n": [-1.5, 2], "c": pd.Categorical(["+y", None])},
        index=pd.MultiIndex.from_tuples([("-z", -1), ("ok", 2)], names=["=i", "j"]),
    )
    before = frame.copy()
    write_csv(frame, tmp_path / "a.csv")
    lines = (tmp_path / "a.csv").read_text().splitlines()
    assert lines == ["'=i,j,'=a,n,c", "'-z,-1,'@x,-1.5,'+y", "ok,2,-2,2.0,"]
    pd.testing.assert_frame_equal(frame, before)
