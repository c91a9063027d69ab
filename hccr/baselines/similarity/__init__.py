"""Implements Zhao et al., "Evaluation and Recognition of Handwritten Chinese Characters Based on
Similarities"."""

import lazy_loader

# Grading needs only `measures`, and should not wait for torch.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, [], {"module": ["Similarity"]})
