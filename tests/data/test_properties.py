"""Whatever is written is read back, and whatever is read gives data or a DataError."""

import contextlib
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pledgermix import CaptureData, DataError, DataWarning, read_captures

NAMES = st.one_of(
    st.text("aZé鯨019 ,;'\"=+-@*/%#.|", min_size=1, max_size=6).map(str.strip).filter(bool),
    st.sampled_from(["NA", "total", "id", "date", "1", "0", "2019", "=1+1", "0011", "x"]),
)


@st.composite
def studies(draw):
    D, T = draw(st.integers(1, 6)), draw(st.integers(2, 6))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    surveyed = rng.random(T) < 0.8
    surveyed[rng.choice(T, 2, replace=False)] = True
    y = (rng.random((D, T)) < 0.5) & surveyed
    y[np.arange(D), rng.choice(np.flatnonzero(surveyed), D)] = True
    steps = rng.integers(1, 4, T).cumsum()
    dates = pd.Timestamp("2019-12-20") + pd.to_timedelta(steps * 5, unit="D")
    times = draw(st.sampled_from([None, dates, steps + 2000, steps - 1, steps / 4]))
    ids = draw(st.none() | st.lists(NAMES, min_size=D, max_size=D, unique=True))
    traits = draw(st.sampled_from([None, {"group": rng.choice(["F", "M"], D)}]))
    return CaptureData(y, times, ids, rng.random(D) < 0.2, surveyed, traits=traits)


@pytest.mark.parametrize(
    ("writer", "name", "examples"),
    [
        ("to_matrix", "a.csv", 60),
        ("to_matrix", "a.xlsx", 15),
        ("to_sightings", "a.csv", 60),
        ("to_inp", "a.inp", 60),
    ],
)
def test_round_trip(tmp_path, writer, name, examples):
    @settings(max_examples=examples)
    @given(studies())
    def check(data):
        written, read = {}, {}
        if writer == "to_sightings":
            written = {"surveys": tmp_path / "surveys.csv"}
            read = written | {"unidentified": [], "similar_ids": "keep"}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "MARK's POPAN", DataWarning)
            getattr(data, writer)(tmp_path / name, **written)
            warnings.filterwarnings("ignore", "Ids that differ|.* taken for an animal", DataWarning)
            assert read_captures(tmp_path / name, **read) == data

    check()


SAMPLES = [
    b"id,sex,2019-04-03,20/04/2019,1 Jun 2019,lost\na,F,1,0,NA,0\nb,M,1,1,NA,1\n",
    b"date;a;b;effort\n2019-04-03;1;0;2,5\n2019-04-20;1;1;3\n",
    b"id,date,sex,seen,lost\na,13/04/19 08:00,F,1,0\nb,14/04/19,M,1,0\na,15/04/19,F,1,1\n",
    b"tag\tyear\tmonth\tday\n1\t2019\t4\t3\n2\t2019\t4\t5\n1\t2019\t5\t1\n",
    b"ch freq sex\n0.11 2 F\n1.10 -1 M\n",
    b"/* 2 groups */\n/* a */ 011 1 0 2.5;\n110 0 -1 3; /* b */\n",
    b"occ1,occ2,occ3,total\n1,0,1,2\n0,1,1,2\n",
    b"1,0,1\n0,1,1\n",
]
PIECES = [
    *(bytes([byte]) for byte in b',;\t\n "019.-/*\0\xff'),
    *(b"", b"NA", b"1e999", b"99999999999999999999", b"/*", b"*/", b"id", "²٣".encode()),
]


def mangle(content, rng):
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(len(content) + 1)
        end = start + rng.choice([0, 0, 1, 1, 3, 10, 1000])
        content = content[:start] + PIECES[rng.integers(len(PIECES))] + content[end:]
    return content


@pytest.mark.parametrize("sample", range(len(SAMPLES) + 1))
def test_mangled_files_raise_only_data_errors(sample, tmp_path):
    if sample < len(SAMPLES):
        content = SAMPLES[sample]
    else:
        CaptureData([[1, 0], [1, 1]]).to_matrix(tmp_path / "a.xlsx")
        content = (tmp_path / "a.xlsx").read_bytes()
    assert read_captures(io.BytesIO(content)).n_detections > 1
    rng = np.random.default_rng(sample)
    for _ in range(80):
        with warnings.catch_warnings(), contextlib.suppress(DataError):
            warnings.simplefilter("ignore", DataWarning)
            assert read_captures(io.BytesIO(mangle(content, rng))).describe()
