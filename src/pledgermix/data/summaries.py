"""The usual first looks at capture data."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pledgermix.data.labels import time_labels

if TYPE_CHECKING:
    from pledgermix.data.capture_data import CaptureData


def discovery_curve(data: "CaptureData") -> pd.DataFrame:
    new = np.bincount(data.first, minlength=data.n_occasions)
    columns = {"seen": data.y.sum(axis=0), "new": new, "cumulative": new.cumsum()}
    return pd.DataFrame(columns, index=data.times.rename("occasion"))


def m_array(data: "CaptureData") -> pd.DataFrame:
    T = data.n_occasions
    recaptured = np.zeros((T, T), np.int64)
    latest = np.full(data.n_animals, -1)
    for t in range(T):
        seen = np.flatnonzero(data.y[:, t])
        recaptured[:, t] = np.bincount(latest[seen] + 1, minlength=T + 1)[1:]
        latest[seen] = t
    released = data.y.sum(axis=0) - np.bincount(data.last[data.lost], minlength=T)
    table = np.column_stack([released, recaptured[:, 1:], released - recaptured.sum(axis=1)])
    columns = ["released", *time_labels(data.times)[1:], "never"]
    return pd.DataFrame(table[:-1], data.times[:-1].rename("release"), columns)
