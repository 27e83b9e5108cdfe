"""The latent processes: how animals come, go and are seen. Each has a folder of its own."""

from pledgermix.processes.base import Draws, Population, Process, States, process_named
from pledgermix.processes.jolly_seber.process import JollySeber

__all__ = ["Draws", "JollySeber", "Population", "Process", "States", "process_named"]
