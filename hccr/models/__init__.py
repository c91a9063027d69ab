"""Builds the networks, which are plain torch modules from [batch, planes, 48, 48] to logits."""

from hccr.models.registry import build, build_from

__all__ = ["build", "build_from"]
