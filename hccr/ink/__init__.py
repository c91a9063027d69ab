"""Pen strokes and samples, and how they become the picture that a network sees."""

from hccr.ink.types import Ink, Sample

__all__ = ["Ink", "Sample"]
