"""What our definition of a trend gives for openCR's own fits to the dippers."""

import itertools

import numpy as np
import pandas as pd
from societies import DATA

from pledgermix.estimates.change import log_linear


def _trend(rows):
    [phi], entry = (rows.loc[rows["parameter"] == name, "estimate"] for name in ("phi", "b"))
    present = np.array(list(itertools.accumulate(entry, lambda before, new: phi * before + new)))
    return np.exp(log_linear(present, np.arange(len(present)))[1])


def summary():
    fits = pd.read_csv(DATA / "peers" / "reference_openCR.csv").groupby("fit")
    free, steady = (_trend(fits.get_group(name)) for name in ("dipper_phi_p_bt", "dipper_b1"))
    return (
        f"Applied to openCR's own fits, our definition gives {free:.3f} with free arrivals and "
        f"{steady:.3f} with steady ones."
    )
