"""Spends a fine-tuning run on the samples that its starting model finds hard."""

import numpy as np
import torch
from numpy.typing import NDArray

from hccr.card import check_version
from hccr.console import progress_bar
from hccr.data.splits import Subset
from hccr.ink.raster_cpu import rasterise
from hccr.models.fast import FastNetwork
from hccr.models.weights import read_tensors, write_tensors
from hccr.training.run_folder import RunFolder

_BATCH = 128
_EASIEST = 0.08  # easy samples still come now and then, or they would be forgotten


def weights_from(margins: NDArray[np.float32], focus: float) -> NDArray[np.float64]:
    """By rank, so that a few mislabelled samples cannot take over."""
    hardness = np.argsort(np.argsort(-margins, kind="stable")) / len(margins)
    return _EASIEST + hardness**focus


@torch.no_grad()
def measure_margins(runner: FastNetwork, samples: Subset, planes: int) -> NDArray[np.float32]:
    """By how much each sample's own class leads the best other one."""
    device, margins = next(runner.parameters()).device, np.empty(len(samples), np.float32)
    runner.eval()
    with progress_bar() as bar, torch.autocast("cpu", torch.bfloat16, runner.plan.cpu_bf16):
        for start in bar.track(range(0, len(samples), _BATCH), description="Ranking samples"):
            part = samples.take(slice(start, start + _BATCH))
            logits = runner(torch.from_numpy(rasterise(part.points(), planes)).to(device)).float()
            own = torch.from_numpy(part.classes).to(device)[:, None]
            lead = logits.gather(1, own)[:, 0] - logits.scatter(1, own, -torch.inf).amax(1)
            margins[start : start + _BATCH] = lead.cpu().numpy()
    runner.train()
    return margins


def keep_margins(run: RunFolder, margins: NDArray[np.float32]) -> None:
    """A resumed run no longer has the weights that they were measured with."""
    write_tensors(run.margins, {"margins": torch.from_numpy(margins)}, {"margins_version": "1"})


def kept_margins(run: RunFolder) -> NDArray[np.float32]:
    tensors, metadata = read_tensors(run.margins)
    check_version(metadata.get("margins_version"), 1, run.margins)
    return tensors["margins"].numpy()
