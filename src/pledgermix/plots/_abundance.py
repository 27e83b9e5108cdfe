from pledgermix.plots.totals import *  # noqa: F403 (a released path)
