from pledgermix.diagnostics.run import *  # noqa: F403 (a released path)
