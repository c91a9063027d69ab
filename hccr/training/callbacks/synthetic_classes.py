"""Manages a linear classifier some of whose classes have synthetic samples only."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from numpy.typing import NDArray
from torch import Tensor, distributed, nn
from torch.nn.functional import normalize

from hccr.charsets import LOOK_ALIKES, is_hanzi
from hccr.data.datamodule import HandwritingDataModule
from hccr.models.fast import FastNetwork
from hccr.models.head import classifier_of
from hccr.models.prototypes import mean_embeddings, rows_like
from hccr.training.callbacks.processes import gathered, own_part

_ROW_LENGTH = 1.8
_FIRST_SAMPLES = 2
# The weight of a class's mean beside its trained row, without and with real samples.
_RARE_BLEND, _REAL_BLEND = 1.0, 0.3
_TIE_BREAK, _HANZI_LEAD = 0.1, 1.0


@torch.no_grad()
def tie_look_alikes(classifier: nn.Linear, labels: Sequence[str]) -> None:
    """Give each group of look-alikes one row of weights, and biases that rank them in its order.

    A hanzi keeps its row and a clear lead: synthetic signs are straighter than real hanzi, and
    would otherwise win on everything that a mouse draws.
    """
    weight, bias = classifier.weight, classifier.bias
    position = {label: row for row, label in enumerate(labels)}
    for group in LOOK_ALIKES:
        if tied := [position[label] for label in group if label in position]:
            led = is_hanzi(labels[tied[0]])
            weight[tied] = weight[tied[:1] if led else tied].mean(0)
            step = _HANZI_LEAD if led else _TIE_BREAK
            bias[tied] = bias[tied].max() - step * torch.arange(len(tied)).to(bias)


class SyntheticClassWeights(Callback):
    """Sets the weights of classes without real samples from their mean synthetic embedding.

    It also keeps every class's row of weights at one length, and the bias fixed, so that a class
    gains nothing from how often it is trained, or on what ink.

    Args:
        runner: The network.
        data: The data module, which supplies the synthetic ink.
        samples: How many synthetic samples of each class are averaged at the end.
        log_prior: The bias, [classes]. None keeps the starting model's.
        inherited: The labels whose rows came from a starting model. None if the run is resumed.
        blend: False keeps the rows as they are trained, for a run that barely changes the network.
    """

    def __init__(
        self,
        runner: FastNetwork,
        data: HandwritingDataModule,
        samples: int,
        log_prior: NDArray[np.float64] | None,
        inherited: Collection[str] | None,
        blend: bool,
    ) -> None:
        assert data.task.synthetic is not None
        self.runner, self.planes, self.stream = runner, data.planes, data.task.synthetic
        self.real = np.flatnonzero(data.mixture.real_counts())
        self.samples, self.classifier = samples, classifier_of(runner.network)
        self.inherited, self.blends = inherited, blend
        self.classifier.bias.requires_grad_(False)
        if log_prior is not None:
            self.classifier.bias.copy_(torch.from_numpy(log_prior))

    @torch.no_grad()
    def start(self, inherited: Collection[str]) -> None:
        """Initialise the classes that the starting model lacks from their synthetic ink."""
        classes = self.stream.classes
        known = np.array([self.stream.labels[number] in inherited for number in classes.tolist()])
        if known.any() and not known.all():
            samples = _FIRST_SAMPLES if self.blends else max(self.samples, _FIRST_SAMPLES)
            self.classifier.weight[classes[~known]] = self._rows(known, samples)[~known]
        self._equalise_lengths()

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        if self.inherited is not None:
            self.start(set(self.inherited))

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        self._equalise_lengths()

    @torch.no_grad()
    def finish(self) -> None:
        """Blend each row with its class's mean embedding under the final network.

        A rare class's row has seen few samples, and most of them through an older network.
        """
        weight, classes = self.classifier.weight, self.stream.classes
        for tensor in self.runner.buffers() if distributed.is_initialized() else ():
            distributed.broadcast(tensor, 0)  # each process has norm statistics of its own
        if self.samples and self.blends:
            real = np.isin(classes, self.real)
            rows = self._rows(real if real.any() else ~real, self.samples)
            blend = torch.from_numpy(np.where(real, _REAL_BLEND, _RARE_BLEND)).to(weight)
            weight[classes] = normalize(weight[classes]) + blend[:, None] * rows
            self._equalise_lengths()
        tie_look_alikes(self.classifier, self.stream.labels)
        self._equalise_lengths()

    def _rows(self, trusted: NDArray[np.bool_], samples: int) -> Tensor:
        """Return a row of weights for each synthetic class, [classes, width], from its ink."""
        classes = self.stream.classes
        own = classes[own_part(len(classes))]
        means = mean_embeddings(self.runner, self.planes, self.stream.write, own, samples)
        means = gathered(means, len(classes))
        return rows_like(
            means, means[torch.from_numpy(trusted)], self.classifier.weight[classes[trusted]]
        )

    @torch.no_grad()
    def _equalise_lengths(self) -> None:
        weight = self.classifier.weight
        weight.mul_(_ROW_LENGTH / weight.norm(dim=1, keepdim=True).clamp_min(1e-12))
