"""The sections of a report. Each sentence is said only of models for which it is true."""

from pledgermix.report.sections import (
    abundance,
    change,
    checks,
    classes,
    conclusion,
    data,
    methods,
    rates,
)

#: In the order of the page. Each has a TITLE, and `parts`. One without parts is left out.
SECTIONS = (conclusion, abundance, change, classes, rates, checks, data, methods)
