from pledgermix.diagnostics.prior_predictive import *  # noqa: F403 (a released path)
