from pledgermix.plots.checks import *  # noqa: F403 (a released path)
