"""Fits that a release saved give the tables that e4b10fd gave. No fixture may change."""

import functools
import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import pledgermix as pmx

HERE = Path(__file__).parent
STORED = json.loads((HERE / "fixtures" / "tables.json").read_text(encoding="utf-8"))


@functools.cache
def opened(name):
    return pmx.load(HERE / "fixtures" / f"{name}.nc")


@functools.cache
def tables(name):
    tables_of = runpy.run_path(HERE / "stored_tables.py")["tables_of"]
    return tables_of(opened(name))


def was_wrong(name, question):
    """Change once left out losses on capture, and δ could put away an animal that was seen."""
    fit = opened(name)
    if question == "on site":
        return "delta" in fit.idata["posterior"]
    return question in ("trend", "growth") and fit.data.lost.any()


@pytest.mark.parametrize("key", STORED)
def test_a_table_is_as_it_was(key):
    name, question = key.split(": ")
    now, then = tables(name)[question], STORED[key]
    assert (now and now["words"]) == (then and then["words"])
    if then and not was_wrong(name, question):
        new, old = np.array([now["numbers"], then["numbers"]], float)
        # R-hat ranks the distances from the median. The middle two draws tie but for rounding, so
        # with so few draws it moves with the last bit, which differs between processors.
        is_r_hat = (np.arange(len(old)) % 5 == 4) & (question == "summary")
        np.testing.assert_allclose(new[~is_r_hat], old[~is_r_hat], rtol=1e-8, atol=1e-12)
        np.testing.assert_allclose(new[is_r_hat], old[is_r_hat], atol=0.02)
