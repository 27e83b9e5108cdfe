from pledgermix.simulation.sources import *  # noqa: F403 (a released path)
