"""Implements Kimura et al.'s modified quadratic discriminant function, on direction features."""

from hccr.baselines.mqdf.module import MQDF

__all__ = ["MQDF"]
