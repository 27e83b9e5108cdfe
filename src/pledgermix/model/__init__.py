"""Assemble blocks into a `pm.Model`."""

from pledgermix.model.model import Model

__all__ = ["Model"]
