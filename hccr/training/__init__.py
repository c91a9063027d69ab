"""Training as a Lightning library. `hccr.config` builds `hccr train` from it.

| Where | Job |
|---|---|
| `classifier`, `step`, `losses`, `teacher`, `accuracy` | The Lightning module |
| `optimizers`, `muon`, `schedule`, `graphs` | Its updates, and CUDA graphs |
| `loaders`, `saving` | Checking a user's data sets; saving and exporting the trained network |
| `settings`, `machine` | The settings that it reads, and the hardware that they choose |
| `run/`, `callbacks/` | A run of `hccr train`: its folder, clock, history and checkpoints |
| `finetune/` | Starting from a model, adding classes, and adapting to one writer |
"""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from hccr.training.classifier import HandwritingClassifier, HandwritingDataModule
    from hccr.training.loaders import HandwritingDataset

__all__ = ["HandwritingClassifier", "HandwritingDataModule", "HandwritingDataset"]

# Loaded on first use, so that a mistaken setting is refused before Lightning has loaded.
_SOURCES = {
    "classifier": ["HandwritingClassifier", "HandwritingDataModule"],
    "loaders": ["HandwritingDataset"],
}
__getattr__, __dir__, _ = lazy_loader.attach(__name__, submod_attrs=_SOURCES)
