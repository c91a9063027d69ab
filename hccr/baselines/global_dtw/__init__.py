"""Implements Ogata et al., "Constrained AdaBoost for Totally-Ordered Global Features"."""

from hccr.baselines.global_dtw.module import GlobalDTW

__all__ = ["GlobalDTW"]
