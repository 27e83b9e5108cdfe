from pledgermix.study.study import *  # noqa: F403 (a released path)
