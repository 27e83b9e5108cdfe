"""The errors and warnings that pledgermix raises on purpose."""

from pledgermix._printing import printed


class DataError(ValueError):
    """The data, or a file that should hold them, cannot be used as given."""

    __str__ = printed(ValueError.__str__)


class SpecError(ValueError):
    """The description of a model (its notation, blocks or priors) cannot be used as given."""

    __str__ = printed(ValueError.__str__)


class DataWarning(UserWarning):
    """Something in the data was dropped, assumed or looks suspect."""


class FitWarning(UserWarning):
    """A fit has a problem that its diagnostics describe."""


class IncompleteFitWarning(FitWarning):
    """A step after sampling crashed, so the fit has its draws but lacks something else."""
