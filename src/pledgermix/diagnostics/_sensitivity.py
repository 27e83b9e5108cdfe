from pledgermix.diagnostics.sensitivity import *  # noqa: F403 (a released path)
