from pledgermix.diagnostics.goodness import *  # noqa: F403 (a released path)
