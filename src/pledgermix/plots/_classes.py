from pledgermix.plots.classes import *  # noqa: F403 (a released path)
