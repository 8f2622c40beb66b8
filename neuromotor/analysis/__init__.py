"""The paper's other methods: label alignment, cursor control, online scores, scaling laws and model inspection."""

from .alignment import align_gestures
from .cursor import Cursor
from .filters import filter_properties
from .motor_units import motor_unit_potentials
from .online import cursor_scores, gesture_scores, text_scores
from .representations import explained_variance, layer_representations
from .scaling import fit_personalization, fit_scaling_law

__all__ = [
    "Cursor",
    "align_gestures",
    "cursor_scores",
    "explained_variance",
    "filter_properties",
    "fit_personalization",
    "fit_scaling_law",
    "gesture_scores",
    "layer_representations",
    "motor_unit_potentials",
    "text_scores",
]
