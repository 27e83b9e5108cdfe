"""Set up the kernel in which a tutorial runs unattended, so that its own cells need not."""

import os
import warnings
from functools import wraps

import matplotlib
import pandas as pd

import pledgermix as pmx


def quieten(owner, name):
    """Make a function or a method show no progress, whatever it is called with."""
    original = getattr(owner, name)

    @wraps(original)
    def call(*args, **kwargs):
        return original(*args, **kwargs | {"progressbar": False})

    setattr(owner, name, call)


def set_up():
    """Keep progress bars and this machine's paths out of the output, and tables whole."""
    os.environ["PLEDGERMIX_STRICT"] = "1"  # a crash after sampling fails the tutorial
    warnings.formatwarning = lambda message, category, *_, **__: f"{category.__name__}: {message}\n"
    warnings.filterwarnings("ignore", "IProgress not found")
    pd.set_option("display.width", 110, "display.max_columns", 20)
    matplotlib.rcParams["savefig.dpi"] = 110
    quieten(pmx.Model, "fit")
    quieten(pmx.Fit, "sensitivity")
    quieten(pmx, "explore")
    quieten(pmx.Study, "run")


class Claims:
    """What the prose of a tutorial says of its output. tests/tutorials/ calls one as `says`."""

    def __init__(self, prose):
        self.prose, self.faults = " ".join(prose.split()), []

    def __call__(self, quotation, *conditions):
        """The prose must hold these words, and the conditions must be true."""
        if quotation not in self.prose:
            self.faults.append(f"The prose no longer says: {quotation}")
        if not conditions or not all(conditions):
            self.faults.append(f"Not true: {quotation} {list(map(bool, conditions))}")

    def verify(self):
        assert not self.faults, "\n".join(["", *self.faults])


def holds(row, value):
    """Whether the interval in a table's row, or in its only row, holds a value."""
    row = row.squeeze()
    return row["hdi_lower"] <= value <= row["hdi_upper"]


def width(table):
    """The width of the interval in each row, or in the only row."""
    table = table.squeeze()
    return table["hdi_upper"] - table["hdi_lower"]


def total(fit):
    """The median of a fit's total."""
    return fit.abundance()["median"].item()
