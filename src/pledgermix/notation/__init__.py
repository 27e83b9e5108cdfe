"""Pledger's model notation: from text to a `Spec`, and back."""

from pledgermix.notation.effect import Effect
from pledgermix.notation.parser import parse, parse_effect
from pledgermix.notation.spec import ALIASES, Spec

__all__ = ["ALIASES", "Effect", "Spec", "parse", "parse_effect"]
