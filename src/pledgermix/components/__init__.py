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
from pledgermix.components.behaviour import Behaviour
from pledgermix.components.context import Context
from pledgermix.components.detection import Detection
from pledgermix.components.emigration import Emigration
from pledgermix.components.inclusion import Inclusion
from pledgermix.components.membership import Membership
from pledgermix.components.mixture import Mixture
from pledgermix.components.movement import Movement
from pledgermix.components.recruitment import Recruitment
from pledgermix.components.survival import Survival
from pledgermix.components.switching import Switching
from pledgermix.components.undetectability import Undetectability
from pledgermix.quantity import Quantity

__all__ = [
    "Behaviour",
    "Block",
    "Context",
    "Detection",
    "DetectionBlock",
    "Emigration",
    "Inclusion",
    "Membership",
    "Mixture",
    "MixtureBlock",
    "Movement",
    "Profile",
    "Quantity",
    "Recruitment",
    "RecruitmentBlock",
    "Survival",
    "SurvivalBlock",
    "Switching",
    "Undetectability",
    "UndetectabilityBlock",
]
