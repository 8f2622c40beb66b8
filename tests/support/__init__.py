"""Helpers that several test modules use."""

from pathlib import Path

REFERENCE = Path(__file__).parents[1] / "fixtures" / "reference"
