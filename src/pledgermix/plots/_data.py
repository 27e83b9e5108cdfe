from pledgermix.plots.sightings import *  # noqa: F403 (a released path)
