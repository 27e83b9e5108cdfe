from pledgermix.solvers.plain.process import *  # noqa: F403 (a released path)
