"""The blocks that a model is made of, and the base classes for your own."""

from pledgermix.components.base import (
    Block,
    DetectionBlock,
    MixtureBlock,
    Profile,
    RecruitmentBlock,
    SurvivalBlock,
    UndetectabilityBlock,
)
from pledgermix.components.context import Context
from pledgermix.components.detection import Detection
from pledgermix.components.emigration import Emigration
from pledgermix.components.inclusion import Inclusion
from pledgermix.components.mixture import Mixture
from pledgermix.components.recruitment import Recruitment
from pledgermix.components.survival import Survival
from pledgermix.components.undetectability import Undetectability

__all__ = [
    "Block",
    "Context",
    "Detection",
    "DetectionBlock",
    "Emigration",
    "Inclusion",
    "Mixture",
    "MixtureBlock",
    "Profile",
    "Recruitment",
    "RecruitmentBlock",
    "Survival",
    "SurvivalBlock",
    "Undetectability",
    "UndetectabilityBlock",
]
