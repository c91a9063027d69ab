"""Implements Dong et al., "Interpretable Distance Metric Learning for Handwritten Chinese Character
Recognition"."""

from hccr.baselines.metchar.module import MetChar

__all__ = ["MetChar"]
