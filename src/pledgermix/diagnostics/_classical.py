from pledgermix.diagnostics.classical import *  # noqa: F403 (a released path)
