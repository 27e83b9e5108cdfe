from pledgermix.plots.style import *  # noqa: F403 (a released path)
