"""A fitted model, and the questions that it answers."""

from pledgermix.fit.fit import Fit, load
from pledgermix.fit.summaries import overlap

__all__ = ["Fit", "load", "overlap"]
