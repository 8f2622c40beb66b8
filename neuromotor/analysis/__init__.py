"""The paper's other methods: label alignment, cursor control, online scores, scaling laws and model inspection."""

from .cursor import Cursor
from .scaling import PersonalizationLaws, ScalingLaw, fit_personalization, fit_scaling_law

__all__ = ["Cursor", "PersonalizationLaws", "ScalingLaw", "fit_personalization", "fit_scaling_law"]
