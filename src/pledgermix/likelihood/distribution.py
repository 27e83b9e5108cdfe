from pledgermix.solvers.plain.direct import *  # noqa: F403 (a released path)
