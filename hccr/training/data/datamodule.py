"""The Lightning data module."""

import math
import os
from collections.abc import Iterable
from typing import Any

import lightning
import numpy as np
from numpy.typing import NDArray

from hccr import charsets
from hccr.console import log
from hccr.data.augment import Augmentation
from hccr.data.batches import TrainingBatches, ValidationBatches
from hccr.data.splits import Subset
from hccr.errors import ConfigError
from hccr.evaluation.report import labelled_samples
from hccr.ink.canvas import PLANES
from hccr.training.data.dataset import HandwritingDataset, Paths, listed
from hccr.training.data.loaders import EvaluationLoader, TrainingLoader, default_workers
from hccr.training.data.mixture import Mixture, epoch_samples
from hccr.training.data.task import assemble_task
from hccr.training.settings import DataSettings, SynthSettings, check_data, check_ranges

GPU_REUSE = 12


class HandwritingDataModule(lightning.LightningDataModule):
    """Handwriting in any format that hccr reads, as batches for `HandwritingClassifier`.

    The files are read at once, so `labels` and `planes` are ready for building a network. A batch
    is a function of the seed and its number. On a GPU it holds points, which the module draws.

    Args:
        path: Training data: a file, a folder, an archive, or several. None for synthetic ink alone.
        batch_size: Over all devices.
        val: Validation data. Left out, `val_fraction` of the training writers.
        test: Data for `Trainer.test` and `Trainer.predict`. Left out, the validation data.
        charset: A name, a text file or a list of classes. Left out, the labels in the data.
        keep_classes: Classes that come first whatever the data has, such as a trained model's.
        input: `picture` (one plane), `orientation` (four), `pixels` (five) or `direction` (six).
        augment: The random deformations. Left out, `Augmentation()`.
        synth: Synthetic ink to mix in.
        seed: Of the order, the deformations and the synthetic ink.
        val_samples: Validate on at most so many while fitting; `Trainer.validate` takes them all.
        options: Other `data.` keys of `hccr train`, such as `workers`, `y_up` or `extra`.
    """

    def __init__(
        self,
        path: Paths | None = None,
        batch_size: int = 128,
        *,
        val: Paths | None = None,
        test: Paths | None = None,
        charset: str | os.PathLike[str] | Iterable[str] | None = None,
        keep_classes: Iterable[str] = (),
        input: str = "picture",
        augment: Augmentation | None = None,
        synth: SynthSettings | None = None,
        seed: int = 0,
        val_samples: int | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        options["extra"] = listed(options.get("extra"))
        self.options = DataSettings(listed(path), listed(val), batch_size=batch_size, **options)
        self.synth, self.augment = synth or SynthSettings(), augment or Augmentation()
        check_ranges(
            data=self.options, synth=self.synth, augment=self.augment, input=input, seed=seed
        )
        check_data(self.options, self.synth, input)
        self.input, self.seed, self.val_samples, self._test = input, seed, val_samples, listed(test)

        named = isinstance(charset, str | os.PathLike)
        wanted: Any = charsets.load(charset) if named else charset and list(charset)  # type: ignore[arg-type]
        pixels = input == "pixels"
        self.task = assemble_task(self.options, self.synth, wanted, pixels, seed, [*keep_classes])
        self.mixture = Mixture.of(self.task, self.options, self.synth.share, pixels)
        self.labels: list[str] = self.task.labels
        self.planes = PLANES[input]
        # For whoever assembles a run: where the batches start, how often each sample is drawn,
        # and the planes that a teacher needs.
        self.first_batch = 0
        self.sample_weights: NDArray[np.float64] | None = None
        self.teacher_planes: int | None = None
        self._loader: TrainingLoader | None = None

    @property
    def batch_size(self) -> int:
        """As asked, or less if an epoch is smaller."""
        return self.mixture.size

    @property
    def epoch_batches(self) -> float:
        """In one pass over the training samples."""
        return epoch_samples(self.task, self.synth.share, self.options.traced) / self.batch_size

    def dataset(self, part: str = "train") -> HandwritingDataset:
        """The stored samples of `train`, `val` or `test`, for a loop of your own."""
        parts = {"train": lambda: self.task.train, "val": lambda: self.task.val}
        if part not in (*parts, "test"):
            raise ConfigError(f"part {part!r}: choose train, val or test")
        samples, augment = parts.get(part, self._test_samples)(), self.augment
        return HandwritingDataset(
            samples, self.labels, self.input, augment if part == "train" else None
        )

    def train_dataloader(self) -> TrainingLoader:
        """Each process gets its own part of every batch."""
        rank, world, workers, device = self._place()
        if self.batch_size < 2 * world:
            raise ConfigError(
                f"data.batch_size={self.batch_size}: batch norm needs 2 samples a device"
            )
        reuse = self.synth.reuse or (1 if device == "cpu" else GPU_REUSE)
        batches = TrainingBatches(
            self.task.train,
            self.batch_size,
            self.planes if device == "cpu" else None,
            self.augment,
            self.seed,
            rank,
            world,
            self.sample_weights,
            self.mixture.streams(self.seed, reuse, workers),
            self.mixture.pens,
            self.teacher_planes,
        )
        together = self.trainer.accumulate_grad_batches if self.trainer else 1
        length = math.ceil(self.epoch_batches / together) * together
        self._loader = TrainingLoader(batches, length, workers, device == "cuda", self.first_batch)
        return self._loader

    def val_dataloader(self) -> EvaluationLoader:
        """With no deformation."""
        fitting = self.trainer is not None and self.trainer.state.fn == "fit"
        few = self.val_samples if fitting else None
        return self._evaluation(self.task.val.at_most(few) if few else self.task.val)

    def test_dataloader(self) -> EvaluationLoader:
        """In stored order, as for `predict_dataloader`."""
        return self._evaluation(self._test_samples())

    def predict_dataloader(self) -> EvaluationLoader:
        """The test samples."""
        return self.test_dataloader()

    def teardown(self, stage: str) -> None:
        """Ends the loader's workers."""
        if self._loader is not None:
            self._loader.close()
            self._loader = None

    def on_exception(self, exception: BaseException) -> None:
        """Lightning calls no `teardown` then."""
        self.teardown("fit")

    def _test_samples(self) -> Subset:
        if not self._test:
            log.warning("No test data was given, so these are the validation samples.")
            return self.task.val
        options, pixels = self.options, self.input == "pixels"
        reading = options.skip_bad, None, pixels, options.conventions
        return labelled_samples(self._test, self.labels, *reading)

    def _evaluation(self, samples: Subset) -> EvaluationLoader:
        rank, world, workers, device = self._place()
        planes, size = self.planes if device == "cpu" else None, max(1, self.batch_size // world)
        batches = ValidationBatches(samples, size, planes, rank, world)
        return EvaluationLoader(batches, workers, device == "cuda")

    def _place(self) -> tuple[int, int, int, str]:
        """This process's rank among how many, its workers, and its kind of device."""
        trainer, workers = self.trainer, self.options.workers
        if trainer is None:
            return 0, 1, workers or 0, "cpu"
        device = trainer.strategy.root_device.type
        workers = default_workers(device, trainer.num_devices) if workers is None else workers
        return trainer.global_rank, trainer.world_size, workers, device
