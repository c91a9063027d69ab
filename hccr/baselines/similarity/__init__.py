"""Zhao et al., "Evaluation and Recognition of Handwritten Chinese Characters Based on
Similarities"."""

from typing import Any

__all__ = ["Similarity"]


def __getattr__(name: str) -> Any:
    # Grading needs only `measures`, and should not wait for torch.
    if name != "Similarity":
        raise AttributeError(name)
    from hccr.baselines.similarity.module import Similarity

    return Similarity
