"""The page behind `Fit.report`, and the tables and figures that go with it. Not public."""

from pledgermix.report.contents import Report
from pledgermix.report.drawings import draw, write_figure
from pledgermix.report.tables import write_table

__all__ = ["Report", "draw", "write_figure", "write_table"]
