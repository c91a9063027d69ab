"""The part of the Lightning module that validates, tests and predicts."""

import warnings
from collections.abc import Mapping
from typing import Any

import lightning
import torch
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities import CombinedLoader
from torch import Tensor, distributed, nn

from hccr.card import Card
from hccr.data.batches import Batch
from hccr.data.datamodule import HandwritingDataModule
from hccr.evaluation.metrics import TOP
from hccr.models.fast import FastNetwork, Plan
from hccr.training.accuracy import TopAccuracy
from hccr.training.loaders import check_labels

# Lightning warns of this hook beside any data module, and then calls it, as is meant.
warnings.filterwarnings("ignore", "You have overridden `transfer_batch_to_device` in `Lightning")


class ScoringModule(lightning.LightningModule):
    """Runs `network` under the prior that `card` names, and counts its top-k hits."""

    def __init__(self, network: nn.Module, card: Card) -> None:
        super().__init__()
        self.runner, self.accuracy = FastNetwork(network, Plan()), TopAccuracy()
        #: The metadata that is saved and exported with the model.
        self.card = card
        self.prior: Tensor | None
        log_prior = None if card.prior == "flat" else torch.from_numpy(card.log_prior())
        self.register_buffer("prior", log_prior, persistent=False)
        #: The number of samples and their top-k rates, in the last validation or test.
        self.last_validation: dict[str, float] = {}

    def __setattr__(self, name: str, value: Any) -> None:
        # Lightning notes the running hook's name here fifty times a step, and torch's checks for
        # parameters and layers would make that an eighth of the host's work.
        if (value is None or type(value) is str) and name in self.__dict__:
            self.__dict__[name] = value
        else:
            super().__setattr__(name, value)

    @property
    def network(self) -> nn.Module:
        """The torch module that is trained."""
        return self.runner.network

    @property
    def labels(self) -> list[str]:
        """The classes, in the order of the logits."""
        return self.card.labels

    @property
    def _data(self) -> HandwritingDataModule | None:
        data = self.trainer.datamodule  # type: ignore[attr-defined]
        return data if isinstance(data, HandwritingDataModule) else None

    def forward(self, pictures: Tensor) -> Tensor:
        """Map pictures, [batch, planes, 48, 48], to logits before any prior, [batch, classes]."""
        return self.runner(pictures)

    def transfer_batch_to_device(
        self, batch: Any, device: torch.device, dataloader_idx: int
    ) -> Any:
        """Return a `Batch` that is on the device already, or else pictures and any classes."""
        if isinstance(batch, Batch):
            if batch.indices.device == device:
                return batch
            batch = batch.pictures(self.card.planes), batch.classes  # its loader had no Trainer
        elif isinstance(batch, Mapping):
            batch = [batch[key] for key in ("pictures", "classes") if key in batch]
        parts = [batch] if isinstance(batch, Tensor) else batch[:2]
        return super().transfer_batch_to_device(tuple(parts), device, dataloader_idx)

    def on_validation_start(self) -> None:
        """Check the labels, and give every process the first one's norm statistics."""
        trainer = self.trainer
        loaders = trainer.test_dataloaders if trainer.testing else trainer.val_dataloaders
        check_labels(loaders, self.labels)
        if trainer.world_size > 1 and isinstance(trainer.strategy, DDPStrategy):
            for tensor in self.runner.state_dict().values():
                distributed.broadcast(tensor, 0)

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        """Count the batch's hits. A process's part of the last batch may be empty."""
        pictures, classes = batch
        if len(classes):
            self.accuracy.update(self._under_prior(pictures), classes)

    def on_validation_epoch_end(self) -> None:
        """Log `val/top1`, `val/top4` and `val/top10`."""
        self._log_rates("val")

    def on_test_start(self) -> None:
        """Do what `on_validation_start` does."""
        self.on_validation_start()

    def test_step(self, batch: Any, batch_idx: int) -> None:
        """Do what `validation_step` does."""
        self.validation_step(batch, batch_idx)

    def on_test_epoch_end(self) -> None:
        """Log `test/top1`, `test/top4` and `test/top10`."""
        self._log_rates("test")

    def predict_step(self, batch: Any, batch_idx: int) -> Tensor:
        """Return scores that sum to 1, [samples, classes], in the order of `labels`."""
        if not len(batch[0]):
            return torch.empty(0, len(self.labels))
        return self._under_prior(batch[0]).float().softmax(1)

    def _under_prior(self, pictures: Tensor) -> Tensor:
        # Logits of 16 bits are too coarse to tell look-alikes apart, as an exported model does.
        with torch.autocast(self.device.type, enabled=False):
            logits = self(pictures)
        return logits if self.prior is None else logits + self.prior

    def _take_scores(self) -> dict[str, float]:
        scores = {key: value.item() for key, value in self.accuracy.compute().items()}
        self.accuracy.reset()
        return scores

    def _log_rates(self, stage: str) -> None:
        self.last_validation = self._take_scores()
        for k in TOP:
            rate = self.last_validation[f"top{k}"]
            self.log(f"{stage}/top{k}", rate, prog_bar=k == 1, sync_dist=True, reduce_fx="max")

    @torch.no_grad()
    def _validate_now(self) -> float | None:
        """Return the top-1 on the validation samples, with no callback or logger told of it."""
        trainer, data = self.trainer, self._data
        if not trainer.enable_validation:
            return None
        trainer.fit_loop.epoch_loop.val_loop.setup_data()
        loaders = data.val_dataloader(whole=True) if data else trainer.val_dataloaders
        check_labels(loaders, self.labels)
        modes = {layer: layer.training for layer in self.modules()}
        self.eval()
        for loader in CombinedLoader(loaders).flattened if loaders is not None else ():
            for batch in loader:
                self.validation_step(self.transfer_batch_to_device(batch, self.device, 0), 0)
        for layer, training in modes.items():
            layer.training = training
        scores = self._take_scores() if loaders else {}
        return scores["top1"] if scores.get("samples") else None
