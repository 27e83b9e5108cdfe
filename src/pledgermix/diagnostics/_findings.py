from pledgermix.diagnostics.findings import *  # noqa: F403 (a released path)
