"""Implements Li et al., "Handwritten Chinese character recognition using fuzzy image alignment"."""

from hccr.baselines.congealing.module import Congealing

__all__ = ["Congealing"]
