"""Makes a class's classifier weights from the mean embedding of its samples, with no training."""

from collections.abc import Callable

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import normalize

from hccr.console import progress_bar
from hccr.data.augment import Augmentation
from hccr.data.splits import Subset
from hccr.ink.grey import rasterise_grey
from hccr.ink.raster_cpu import rasterise
from hccr.models.fast import FastNetwork

Written = NDArray[np.float32] | Subset  # padded points, or stored samples
# Gives one sample for each class number.
Writer = Callable[[NDArray[np.intp], np.random.Generator], Written]

_BATCH = 128


@torch.no_grad()
def mean_embeddings(
    runner: FastNetwork, planes: int, write: Writer, classes: NDArray[np.intp], samples: int
) -> Tensor:
    """Return each class's mean embedding over `samples` deformed samples, [classes, width]."""
    device, was_training = next(runner.parameters()).device, runner.training
    random, means, step = np.random.default_rng(0), [], max(1, _BATCH // samples)
    runner.eval()
    with progress_bar() as bar, runner.precision():
        for start in bar.track(range(0, len(classes), step), description="Averaging classes"):
            written = write(classes[start : start + step].repeat(samples), random)
            deformation = Augmentation().draw(random, len(written))
            features = runner.features(_drawn(written, planes, deformation).to(device)).float()
            means.append(features.unflatten(0, (-1, samples)).mean(1))
    runner.train(was_training)
    return torch.cat(means)


def _drawn(written: Written, planes: int, deformation: NDArray[np.float32]) -> Tensor:
    points = written.points() if isinstance(written, Subset) else written
    pictures = torch.from_numpy(rasterise(points, planes, deformation))
    if isinstance(written, Subset) and (rows := written.are_crops()).any():
        crops, own = torch.from_numpy(written.crops()), torch.from_numpy(deformation[rows])
        pictures[torch.from_numpy(rows)] = rasterise_grey(crops / 255, own, planes)
    return pictures


def rows_like(means: Tensor, known_means: Tensor, known_rows: Tensor) -> Tensor:
    """Turn mean embeddings, [classes, width], into classifier rows of length 1.

    It uses the linear map that best takes the known classes' means to their trained rows. The fewer
    classes are known, the nearer that map stays to the identity.
    """
    centre = known_means.mean(0)
    given, wanted = normalize(known_means - centre), normalize(known_rows)
    identity = torch.eye(len(centre), device=centre.device)
    mapping = torch.linalg.solve(given.T @ given + identity, given.T @ wanted + identity / 2)
    return normalize((means - centre) @ mapping)
