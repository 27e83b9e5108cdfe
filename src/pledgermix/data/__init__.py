"""Capture histories, and the files that they come in."""

from pledgermix.data.capture_data import CaptureData
from pledgermix.data.reading.read import read_captures

__all__ = ["CaptureData", "read_captures"]
