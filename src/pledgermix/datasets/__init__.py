"""Data to try things on: a simulated study that ships with the package, and a real one."""

from pledgermix.data import CaptureData, read_captures
from pledgermix.datasets.download import tiber_path
from pledgermix.datasets.shipped import dolphins, dolphins_path, dolphins_truth

__all__ = ["dolphins", "dolphins_path", "dolphins_truth", "tiber", "tiber_path"]


def tiber() -> CaptureData:
    """The bottlenose dolphins of the Tiber estuary: 195 animals on 87 surveys, 2018 to 2020.

    The data are those of Pace et al. (2021), from the supplement of Caruso et al. (2024),
    doi:10.1002/bimj.202200350. They do not ship with the package: the file is read from the
    folder that ``PLEDGERMIX_DATA`` names, or else downloaded once and checked.

    Raises
    ------
    DataError
        If the file is not on this machine and cannot be downloaded.
    """
    return read_captures(tiber_path())
