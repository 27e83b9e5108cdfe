"""A fitted model, and the questions that it answers."""

from pledgermix.estimates.summaries import overlap
from pledgermix.fit.fit import Fit, load

__all__ = ["Fit", "load", "overlap"]
