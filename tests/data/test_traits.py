import io
import pickle

import numpy as np
import pandas as pd
import pytest

from pledgermix import CaptureData, DataError, read_captures
from pledgermix.data.traits import trait_names, trait_values

NAN = np.nan


def values_of(values, name="x", ids=None):
    data = CaptureData(np.ones((len(values), 2)), ids=ids, traits={name: values})
    return trait_values(data, name)


@pytest.mark.parametrize(
    ("given", "levels", "codes"),
    [
        (["M", " f", "F ", "m", "U", "?", "", None], ["f", "M"], [1, 0, 0, 1, -1, -1, -1, -1]),
        (["U", "L", "U", "L"], ["L", "U"], [1, 0, 1, 0]),
        (["none", "old  scar", "Old scar", "unknown"], ["none", "old scar"], [0, 1, 1, -1]),
        ([True, False, True], ["False", "True"], [1, 0, 1]),
        ([True, None, False], ["False", "True"], [1, -1, 0]),
        ([10, 2, NAN, 2.0], ["2", "10"], [1, 0, -1, 0]),
        (["01", "02", "03", "01"], ["01", "02", "03"], [0, 1, 2, 0]),
        (pd.Categorical(list("ayay"), list("yza")), ["y", "a"], [1, 0, 1, 0]),
        (pd.Categorical([3, 1, 2, 1]), ["1", "2", "3"], [2, 0, 1, 0]),
    ],
)
def test_categorical(given, levels, codes):
    values = values_of(given)
    assert (list(values.cat.categories), values.cat.codes.tolist()) == (levels, codes)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([12, 15, 11, 19], [12, 15, 11, 19]),
        (["1,5", "?", "2", "3.5"], [1.5, NAN, 2, 3.5]),
        (pd.array([5, None, 7, 9], dtype="Int64"), [5, NAN, 7, 9]),
        ([99, 80, 120, 999, 700], [99, 80, 120, 999, 700]),
        ([-99, -60, 40, 3], [-99, -60, 40, 3]),
    ],
)
def test_continuous(given, expected):
    values = values_of(given)
    assert values.dtype == np.float64
    np.testing.assert_array_equal(values, expected)


def test_measurements_that_all_differ_are_no_ids():
    rng = np.random.default_rng(0)
    for given in (rng.normal(size=200), np.sort(rng.choice(900, 60, replace=False)) + 2000):
        assert values_of(given).dtype == np.float64


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (["F", "f", None], "constant"),
        ([3.5, 3.5, 3.5], "constant"),
        ([NAN, NAN], "missing for every animal"),
        (["?", "unknown"], "missing for every animal"),
        ([1.5, "big", 2], "mixed types.*'big'"),
        (pd.to_datetime(["2020-01-01", "2020-01-02"]), "dates"),
        (["2020-01-01", "2020-01-02", "2020-01-01"], "dates"),
        ([f"tag{k}" for k in range(30)] + ["tag1"], "an id"),
        ([3, 1, 2, 5, 4], "an id"),
        (np.arange(30) + 101, "an id"),
        ([f"site{k % 21}" for k in range(100)], "21 labels"),
        ([1, 2.5, np.inf], "infinite for the animal '3'"),
        ([3000, -999, 4100, 5000], "-999 for the animal '2'"),
        ([1.2, 9999, 1.4, 1.1], "code for a missing value"),
        (["1,234", "2,345", "3,456"], "comma"),
    ],
)
def test_refused(given, cause):
    with pytest.raises(DataError, match=f"trait 'x' .*{cause}"):
        values_of(given)


def test_ids_by_value_and_by_name():
    with pytest.raises(DataError, match="the animals' ids"):
        values_of([17, 40, 23], ids=["17", "40", "23"])
    with pytest.raises(DataError, match="an id"):
        values_of([17, 40, 23], name="ring")


def test_absent():
    data = CaptureData(np.ones((2, 2)))
    assert trait_names(data) == []
    with pytest.raises(DataError, match=r"no trait named 'sex'. Add it"):
        trait_values(data, "sex")
    with pytest.raises(DataError, match="Use one of 'age'"):
        trait_values(data.replace(traits={"age": [1, 2]}), "sex")


SIGHTINGS = """id,year,Sex,length,age,scars
a,2001,U,12,young,none
a,2002,F,12.0,old,none
b,2002,M,,old,some
b,2003,,14.5,old,some
c,2004,m,?,old,None
d,2004,,11,old,
"""


def test_blank_and_unknown_cells_are_no_conflict():
    data = read_captures(io.StringIO(SIGHTINGS))
    assert trait_values(data, "sex").name == "Sex"
    assert trait_values(data, "sex").cat.codes.tolist() == [0, 1, 1, -1]
    assert trait_values(data, "scars").cat.codes.tolist() == [0, 1, 0, -1]
    np.testing.assert_array_equal(trait_values(data, "length"), [12, 14.5, NAN, 11])


def test_a_conflict_is_remembered_until_it_is_settled():
    data = read_captures(io.StringIO(SIGHTINGS))
    for later in (
        data,
        data.select(["a", "b"]),
        data.replace(times=[1, 2, 3, 4]).with_periods([2, 2]),
        data.pool(2),
        pickle.loads(pickle.dumps(data)),
    ):
        assert trait_names(later) == ["Sex", "length", "scars", "age"]
        with pytest.raises(
            DataError, match=r"'age' .* 'a' has 'young' in row 2 and 'old' in row 3"
        ):
            trait_values(later, "Age")
    settled = data.replace(traits=data.traits.assign(age=list("yoyo")))
    assert list(trait_values(settled, "age")) == list("yoyo")
    assert trait_names(settled).count("age") == 1


def test_traits_of_a_matrix_and_of_mark(read):
    data = read("id,sex,2001,2002,mass / a,F,1,0,3.5 / b,M,1,1,4 / c,F,0,1,9")
    assert list(trait_values(data, "sex")) == ["F", "M", "F"]
    assert list(trait_values(data, "mass")) == [3.5, 4, 9]
    data = read("101 1 0 2.5; / 110 0 2 3.5; / 011 1 0 1.5;", "x.inp", groups=["M", "F"])
    assert list(trait_values(data, "group").cat.categories) == ["M", "F"]
    assert list(trait_values(data, "covariate1")) == [2.5, 3.5, 3.5, 1.5]
