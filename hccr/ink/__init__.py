"""Pen strokes and samples, and how they become the picture that a network sees."""

from hccr.ink.types import Ink, Sample, padded

__all__ = ["Ink", "Sample", "padded"]
