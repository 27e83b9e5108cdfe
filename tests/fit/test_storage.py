import errno
import gc
import os
import pickle
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import reference
import xarray as xr

import pledgermix as pmx
from pledgermix.fit import deferred


@pytest.fixture
def saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def assert_same(loaded, fit):
    assert (loaded.data, loaded.structure, loaded.info) == (fit.data, fit.structure, fit.info)
    xr.testing.assert_equal(loaded.idata, fit.idata)
    assert loaded.diagnostics() == fit.diagnostics()
    for question in ("summary", "membership", "survival", "unseen"):
        pd.testing.assert_frame_equal(getattr(loaded, question)(), getattr(fit, question)())
    assert loaded.model.structure == fit.structure


def test_round_trip_twice(fit, saved):
    pmx.load(saved).save(saved)
    assert_same(pmx.load(saved), fit)


@pytest.mark.parametrize(
    "times",
    [None, [1.5, 2, 4.25, 9], pd.date_range("2020-01-01 06:30:00.5", periods=4, freq="29h")],
)
def test_round_trip_of_every_field(quick, tmp_path, times):
    covariates = {
        "x": [0.1 + 0.2, np.nan, 1e-300, 7],
        "sea": pd.Categorical(list("zazb"), list("zba")),
        "ok": [True, False, True, True],
        "when": pd.date_range("2020", periods=4),
        "count": pd.array([1, None, 3, 4], "Int64"),
    }
    data = reference.random_data(
        np.random.default_rng(0),
        5,
        4,
        G=2,
        losses=True,
        gap=1,
        times=times,
        ids=["007", "é/🐬", "=1+1", "<b>x</b>", "nan"],
        class_names=["♀", "a/b"],
        covariates=covariates,
        traits={"sex": ["f", None, "m", "f", ""]},
        notes=["a note"],
    )
    priors = pmx.Priors(
        "caruso2024", phi=pmx.OrderedBeta.mirrored(2), w=pmx.Prior("Dirichlet", a=[1, 2])
    )
    fit = quick(pmx.Model("[rho_t, phi_h, p_cov(x, sea)]_2", data, priors=priors, M=30), draws=10)
    fit.save(tmp_path / "é.nc")
    loaded = pmx.load(tmp_path / "é.nc")
    assert_same(loaded, fit)
    assert (loaded.model.priors, loaded.data.notes) == (priors, ("a note",))
    pd.testing.assert_frame_equal(loaded.data.covariates, data.covariates, check_freq=False)


def test_large_arrays_are_stored_as_formulas(fit, tmp_path, monkeypatch):
    monkeypatch.setattr(deferred, "LARGE", 10_000)
    loaded = fit
    for _ in range(2):
        loaded.save(tmp_path / "fit.nc")
        with h5py.File(tmp_path / "fit.nc") as file:
            assert {"eta", "N", "p", "rho", "log_entry"} & set(file["posterior"]) == {"eta", "N"}
            assert "y" not in file["log_likelihood"]
        loaded = pickle.loads(pickle.dumps(pmx.load(tmp_path / "fit.nc")))
        assert list(loaded.idata.posterior) == list(fit.idata.posterior)
    assert_same(loaded, fit)

    loaded.idata.posterior["p"].values[0, 0] /= 2  # its formula no longer holds
    loaded.save(tmp_path / "fit.nc")
    xr.testing.assert_equal(pmx.load(tmp_path / "fit.nc").idata, loaded.idata)
    assert not loaded.idata.posterior["p"].equals(fit.idata.posterior["p"])


def test_tuples_periods_and_early_dates_as_coordinates(quick, tmp_path):
    times = ["1500-03-01", "1500-06-01", "1501-01-01"]
    model = pmx.Model("[rho, phi, p]", pmx.CaptureData([[1, 0, 1], [1, 1, 0]], times=times), M=20)
    coords = {"pair": [("a", 1), ("b", 2)], "month": pd.period_range("2020", periods=2, freq="M")}
    with model.pymc_model as own:
        own.add_coords(coords)
        pm.Normal("x", dims=list(coords))
    fit = quick(model, draws=10, tune=20)
    fit.save(tmp_path / "fit.nc")
    loaded = pmx.load(tmp_path / "fit.nc")
    assert loaded.data == fit.data
    xr.testing.assert_equal(loaded.idata, fit.idata)
    assert loaded.idata.posterior["x"].sel(month="2020-02").shape == (2, 10, 2)


def test_a_failed_write_leaves_no_read_only_file_behind(fit, saved, monkeypatch):
    def refuse(*_):
        raise PermissionError("in use")

    def unlink_as_on_windows(path):
        if not path.stat().st_mode & 0o200:
            raise PermissionError("read-only")
        os.unlink(path)

    saved.chmod(0o444)
    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(Path, "unlink", unlink_as_on_windows)
    with pytest.raises(PermissionError, match="in use"):
        fit.save(saved)
    assert list(saved.parent.iterdir()) == [saved]


def test_plain_arviz_opens_it(fit, saved):
    with az.from_netcdf(saved) as tree:
        np.testing.assert_array_equal(tree["posterior"]["N_super"], fit.idata.posterior["N_super"])
        assert tree.attrs["pledgermix_format"] == 5


def test_a_full_disk_leaves_the_old_file_whole(fit, saved, monkeypatch):
    before = saved.read_bytes()

    def fill_up(path, content):
        with path.open("wb") as file:
            file.write(content[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(OSError, match="No space"):
        fit.save(saved)
    gc.collect()  # Python 3.12.1 crashes here if the error still holds a view of the file's bytes
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("share", [0.001, 0.5, 0.999])
def test_a_truncated_file(saved, share):
    content = saved.read_bytes()
    saved.write_bytes(content[: int(share * len(content))])
    with pytest.raises(pmx.DataError, match="truncated or damaged"):
        pmx.load(saved)


def test_a_changed_byte_among_the_draws(saved):
    with h5py.File(saved) as file:
        at = file["posterior/p"].id.get_chunk_info(0).byte_offset + 50
    content = bytearray(saved.read_bytes())
    content[at] ^= 1
    saved.write_bytes(content)
    with pytest.raises(pmx.DataError, match="damaged"):
        pmx.load(saved)


def test_a_newer_file(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["pledgermix_format"] = 99
    with pytest.raises(pmx.DataError, match="upgrade pledgermix"):
        pmx.load(saved)


def test_foreign_and_missing_files(tmp_path):
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    (tmp_path / "text.nc").write_text("id,date\n")
    messages = {"other": "not one that Fit.save", "text": "not a saved fit", "none": "no file"}
    for name, message in messages.items():
        with pytest.raises(pmx.DataError, match=message):
            pmx.load(tmp_path / f"{name}.nc")
