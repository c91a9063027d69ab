"""Makes fine-tuning draw the samples that the starting model finds hard more often."""

from pathlib import Path

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from numpy.typing import NDArray
from torch.nn.functional import normalize

from hccr.card import check_version
from hccr.console import progress_bar
from hccr.data.datamodule import HandwritingDataModule
from hccr.data.drawing import draw_samples
from hccr.data.splits import Subset
from hccr.models.components import SCALE
from hccr.models.fast import FastNetwork, choose_plan
from hccr.models.head import components_of
from hccr.models.weights import read_tensors, write_tensors
from hccr.training.callbacks.processes import gathered, own_part
from hccr.training.classifier import HandwritingClassifier

_BATCH, _GPU_BATCH = 128, 4096
_EASIEST = 0.08  # easy samples still come now and then, or they would be forgotten


class HardExampleSampling(Callback):
    """Draws the samples with the smallest margins more often, the more so the higher `strength`.

    A sample's margin is its class's logit minus the best other logit, under the starting model. The
    margins are saved at `path`, since a resumed run (not `starting`) no longer has those weights.
    """

    def __init__(
        self, data: HandwritingDataModule, strength: float, path: Path, starting: bool
    ) -> None:
        self._data, self._strength, self._path, self._starting = data, strength, path, starting

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        if stage == "fit":
            assert isinstance(module, HandwritingClassifier)
            device, data = trainer.strategy.root_device, self._data
            plan = choose_plan(module.network.to(device), device.type, module.hparams["cpu_bf16"])
            given = FastNetwork(module.network, plan), data.task.train, data.planes
            margins = _margins(self._path, *given, self._starting, trainer.is_global_zero)
            data.weigh_samples(weights_from(margins, self._strength))


def _margins(
    path: Path, runner: FastNetwork, samples: Subset, planes: int, starting: bool, writes: bool
) -> NDArray[np.float32]:
    """Read the margins from `path`, or measure them with the work shared among the processes."""
    if not starting and path.exists():
        tensors, metadata = read_tensors(path)
        check_version(metadata.get("margins_version"), 1, path)
        return tensors["margins"].numpy()
    own = torch.from_numpy(measure_margins(runner, samples, planes, own_part(len(samples))))
    margins = gathered(own.to(next(runner.parameters()).device), len(samples)).cpu()
    if writes:
        write_tensors(path, {"margins": margins}, {"margins_version": "1"})
    return margins.numpy()


def weights_from(margins: NDArray[np.float32], focus: float) -> NDArray[np.float64]:
    """Weigh samples by the rank of their margins, so that a few wrong labels cannot take over."""
    hardness = np.argsort(np.argsort(-margins, kind="stable")) / len(margins)
    return _EASIEST + hardness**focus


@torch.no_grad()
def measure_margins(
    runner: FastNetwork, samples: Subset, planes: int, part: slice | None = None
) -> NDArray[np.float32]:
    """Return the margins, [samples], of all the samples or of a `part` of them."""
    device = next(runner.parameters()).device
    classes, head = torch.from_numpy(samples.classes).to(device), components_of(runner.network)
    if head:  # only the samples' own classes compete, as in training
        known, classes = classes.unique(return_inverse=True)
        rows = SCALE * normalize(head.sums(known))
    samples, classes = samples.take(part or slice(None)), classes[part or slice(None)]
    margins = np.empty(len(samples), np.float32)
    size = _BATCH if device.type == "cpu" else _GPU_BATCH
    runner.eval()
    with progress_bar() as bar, runner.precision():
        for start in bar.track(range(0, len(samples), size), description="Ranking samples"):
            pictures = draw_samples(samples.take(slice(start, start + size)), planes, device)
            logits = normalize(runner.features(pictures)) @ rows.T if head else runner(pictures)
            logits, own = logits.float(), classes[start : start + size, None]
            lead = logits.gather(1, own)[:, 0] - logits.scatter(1, own, -torch.inf).amax(1)
            margins[start : start + size] = lead.cpu().numpy()
    runner.train()
    return margins
