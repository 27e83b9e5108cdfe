from pledgermix.plots.checks import *  # noqa: F403 (a released path)
from pledgermix.plots.models import *  # noqa: F403
