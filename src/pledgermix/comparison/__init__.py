"""Which model predicts best, and what the models say together."""

from pledgermix.comparison.averaging import average_abundance
from pledgermix.comparison.conclusion import Conclusion, conclude
from pledgermix.comparison.contrasts import contrast
from pledgermix.comparison.ranking import compare
from pledgermix.comparison.scores import Criteria, criteria

__all__ = [
    "Conclusion",
    "Criteria",
    "average_abundance",
    "compare",
    "conclude",
    "contrast",
    "criteria",
]
