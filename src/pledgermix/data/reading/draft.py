"""What a reader has found, before it is put in order."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(eq=False)
class Draft:
    """Rows and occasions as they stand in the file."""

    origin: str
    y: np.ndarray  # True for a capture, or the place of its state among `state_words`, from 1
    surveyed: NDArray[np.bool_]
    times: pd.Index | None = None
    ids: list[str] | None = None
    lost: NDArray[np.bool_] | None = None
    freq: NDArray[np.int64] | None = None  # animals that a row stands for; negative if lost
    groups: list[Any] | None = None  # their names, if `freq` has a column for each
    traits: dict[str, pd.Series] = field(default_factory=dict)
    state_words: list[str] | None = None
    effort: pd.DataFrame | None = None  # a row an occasion, and a column for each word of a site
    ages: Any = None  # by row, at the first capture
    conflicts: dict[str, str] = field(default_factory=dict)  # as CaptureData.trait_conflicts
    covariates: pd.DataFrame | None = None
    period_name: str = ""  # the column of the captures that gave the periods
    period_labels: list[Any] | None = None  # by occasion
    stored_periods: tuple[int, ...] | None = None  # as a writer left them in the file
    pooled: bool = False  # the reader has dealt with the keyword `occasions`
    numbered: bool = False  # the times only count the occasions
