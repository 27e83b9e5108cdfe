from pledgermix.plots.associations import *  # noqa: F403 (a released path)
