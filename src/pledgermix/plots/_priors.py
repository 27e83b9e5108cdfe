from pledgermix.plots.priors import *  # noqa: F403 (a released path)
