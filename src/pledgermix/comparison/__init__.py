"""Which model predicts best, and what the models say together."""

from pledgermix.comparison.averaging import average_abundance
from pledgermix.comparison.ranking import compare
from pledgermix.comparison.scores import Criteria, criteria

__all__ = ["Criteria", "average_abundance", "compare", "criteria"]
