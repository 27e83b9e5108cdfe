from pledgermix.plots.rates import *  # noqa: F403 (a released path)
