from pledgermix.processes.jolly_seber.direct import *  # noqa: F403 (a released path)
