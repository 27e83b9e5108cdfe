"""The sections of a report. Each sentence is said only of models for which it is true."""

from pledgermix.report.sections import (
    abundance,
    behaviours,
    change,
    checks,
    classes,
    conclusion,
    data,
    effects,
    emigration,
    individuals,
    methods,
    rates,
    sites,
)

#: In the order of the page. Each has a TITLE, perhaps a CLOSED_TITLE for a closed study, and
#: `parts`. One without parts is left out.
SECTIONS = (
    conclusion,
    abundance,
    change,
    sites,
    classes,
    rates,
    individuals,
    emigration,
    behaviours,
    effects,
    checks,
    data,
    methods,
)
