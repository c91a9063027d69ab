"""Provides the Lightning data module that training uses."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import lightning
import numpy as np
import torch
from numpy.typing import NDArray

from hccr import charsets
from hccr.console import log
from hccr.data.augment import Augmentation
from hccr.data.batches import TrainingBatches
from hccr.data.dataset import HandwritingDataset, Paths, listed
from hccr.data.labelled import all_samples, with_classes
from hccr.data.loaders import EvaluationLoader, TrainingLoader
from hccr.data.mixture import Mixture
from hccr.data.pack import read_task
from hccr.data.settings import RANGES, DataSettings, SynthSettings, check_data
from hccr.data.splits import Subset, without_copies
from hccr.data.task import Task, assemble_task
from hccr.data.workers import default_workers
from hccr.errors import ConfigError
from hccr.ink.canvas import PIXEL_INPUTS, PLANES
from hccr.ranges import check_ranges


class HandwritingDataModule(lightning.LightningDataModule):
    """A data module that turns handwriting files into batches for `HandwritingClassifier`.

    The files are read at once, so `labels` and `planes` are ready for building a network. A batch
    is a function of the seed and its number. The samples are kept on the Trainer's device, and a
    batch holds their indices, from which the module draws the pictures.

    Args:
        path: Training data: a file, a folder, an archive, or several. None for synthetic ink alone.
        batch_size: The number of samples in a batch, summed over all devices.
        val: Validation data. By default, `val_fraction` of the training writers are held out.
        test: Data for `Trainer.test` and `Trainer.predict`. The default is the validation data.
        charset: A name, a text file or a list of classes. The default is the labels in the data,
            or the module's classes if they include all of those.
        keep_classes: Classes that come first whatever the data has, such as a trained model's.
        input: `picture`, `orientation`, `pixels`, `direction` or `motion`: 1, 4, 5, 6 or 9 planes.
            The default is the module's input if it names one, and otherwise `picture`.
        augment: The random deformations. The default is `Augmentation()`.
        synth: Synthetic ink to mix in.
        seed: The seed of the order, the deformations and the synthetic ink.
        val_samples: The most samples to validate on while fitting. `Trainer.validate` uses all.
        first_step: The optimiser's step that training begins at, for a run that is resumed.
        options: Other `data.` keys of `hccr train`, such as `pack`, `y_up` or `extra`.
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
        input: str | None = None,
        augment: Augmentation | None = None,
        synth: SynthSettings | None = None,
        seed: int = 0,
        val_samples: int | None = None,
        first_step: int = 0,
        **options: Any,
    ) -> None:
        super().__init__()
        options["extra"] = listed(options.get("extra"))
        options["pack"] = options.get("pack") and os.fspath(options["pack"])
        self.options = DataSettings(listed(path), listed(val), batch_size=batch_size, **options)
        self.synth, self.augment = synth or SynthSettings(), augment or Augmentation()
        groups = {"data": self.options, "synth": self.synth, "augment": self.augment}
        check_ranges(RANGES, {**groups, "input": input, "seed": seed})
        self.seed, self.val_samples, self._test = seed, val_samples, listed(test)
        self._first_step, self._chosen_input = first_step, input
        named = isinstance(charset, str | os.PathLike)
        self._charset: Any = charsets.load(charset) if named else charset and list(charset)  # type: ignore[arg-type]
        self._sample_weights: NDArray[np.float64] | None = None
        self._loader: TrainingLoader | None = None
        self._has_trained = False
        self._read([*keep_classes], input or "picture")

    def _read(self, kept: list[str], input: str) -> None:
        check_data(self.options, self.synth, input)
        pixels = input in PIXEL_INPUTS
        arguments = self.options, self.synth, self._charset, pixels, self.seed
        if not self.options.pack:
            task = assemble_task(*arguments, kept)
        elif self.synth.share:
            task = read_task(*arguments, kept)
        else:  # classes without samples can be added to any pack
            task = _prepend_classes(read_task(*arguments), kept)
        self.task, self.input, self.planes = task, input, PLANES[input]
        self.mixture = Mixture.of(task, self.options, self.synth, pixels)
        self.labels: list[str] = task.labels

    def match(self, labels: list[str], input: str | None) -> None:
        """Adopt a module's classes and input unless others were given, and refuse a conflict."""
        if labels != self.labels and (self._charset or not set(self.labels) <= set(labels)):
            raise ConfigError("the data has other classes; give it charset=module.labels")
        if input and self._chosen_input not in (None, input):
            raise ConfigError(f"the data has input={self.input}; give it the module's, {input}")
        if labels != self.labels or input not in (None, self.input):
            self._read(labels, input or self.input)

    def weigh_samples(self, weights: NDArray[np.float64]) -> None:
        """Draw each training sample in proportion to its weight, instead of once an epoch."""
        self._sample_weights = weights

    def check_batch_size(self, processes: int) -> None:
        """Raise ConfigError if a batch is too small to share out among so many processes."""
        if self.batch_size < 2 * processes:
            raise ConfigError(
                f"data.batch_size={self.batch_size}: batch norm needs 2 samples a device"
            )

    @property
    def batch_size(self) -> int:
        """Return the batch size that was asked for, or an epoch's size if that is smaller."""
        return self.mixture.size

    @property
    def epoch_batches(self) -> float:
        """Return the number of batches in one pass over the training samples."""
        return self.mixture.epoch_samples / self.batch_size

    def dataset(self, part: str = "train") -> HandwritingDataset:
        """Return the stored samples of `train`, `val` or `test`, for a loop of your own."""
        parts = {"train": lambda: self.task.train, "val": lambda: self.task.val}
        if part not in (*parts, "test"):
            raise ConfigError(f"part {part!r}: choose train, val or test")
        samples, augment = parts.get(part, self._test_samples)(), self.augment
        samples = samples.take(samples.classes >= 0)
        return HandwritingDataset(
            samples, self.labels, self.input, augment if part == "train" else None
        )

    def train_dataloader(self) -> TrainingLoader:
        """Return the training batches. Each process gets its own part of every batch."""
        rank, world, workers, device = self._place()
        self.check_batch_size(world)
        self.teardown("fit")
        place = device, rank, world, workers
        batches = TrainingBatches(
            self.mixture, self.augment, self.seed, *place, self._sample_weights
        )
        together = self.trainer.accumulate_grad_batches if self.trainer else 1
        length = math.ceil(self.epoch_batches / together) * together
        self._loader = TrainingLoader(batches, length, self._first_step * together)
        self._has_trained = True
        return self._loader

    def val_dataloader(self, whole: bool = False) -> EvaluationLoader:
        """Return the validation batches, undeformed. `whole` ignores the `val_samples` limit."""
        fitting = self.trainer is not None and self.trainer.state.fn == "fit"
        few = self.val_samples if fitting and not whole else None
        return self._evaluation(self.task.val.at_most(few) if few else self.task.val)

    def test_dataloader(self) -> EvaluationLoader:
        """Return the test samples, in stored order."""
        return self._evaluation(self._test_samples())

    def predict_dataloader(self) -> EvaluationLoader:
        """Return the test samples, as `test_dataloader` does."""
        return self.test_dataloader()

    def teardown(self, stage: str) -> None:
        """End the loader's workers."""
        if self._loader is not None:
            self._loader.batches.close()
            self._loader = None

    def on_exception(self, exception: BaseException) -> None:
        """End the workers, since Lightning calls no `teardown` after an exception."""
        self.teardown("fit")

    def _test_samples(self) -> Subset:
        if not self._test:
            log.warning("No test data was given, so these are the validation samples.")
            return self.task.val
        options, pixels = self.options, self.input in PIXEL_INPUTS
        samples = all_samples(
            self._test, self.labels, options.skip_bad, pixels, options.conventions
        )
        if not self._has_trained:
            return samples
        unseen = without_copies(samples, self.task.train, *self.task.extra)
        if not len(unseen):
            raise ConfigError("test: all of these samples were trained on; name other data")
        if copies := len(samples) - len(unseen):
            log.warning(f"{copies:,} test samples are left out, since they were trained on.")
        return unseen

    def _evaluation(self, samples: Subset) -> EvaluationLoader:
        rank, world, _, device = self._place()
        size = max(1, self.batch_size // world)
        return EvaluationLoader(samples, size, self.planes, device, rank, world)

    def _place(self) -> tuple[int, int, int, torch.device]:
        """Return this process's rank, the number of processes, its workers, and its device."""
        trainer, workers = self.trainer, self.options.workers
        if trainer is None:
            return 0, 1, workers or 0, torch.device("cpu")
        device = trainer.strategy.root_device
        workers = default_workers(device.type, trainer.num_devices) if workers is None else workers
        return trainer.global_rank, trainer.world_size, workers, device


def _prepend_classes(task: Task, first: list[str]) -> Task:
    """Return a pack's task with the classes `first` ahead of its own, renumbering its samples."""
    labels = list(dict.fromkeys([*first, *task.labels]))
    traced = task.traced and with_classes(task.traced, labels)
    train, val, *extra = (with_classes(p, labels) for p in (task.train, task.val, *task.extra))
    return replace(task, labels=labels, train=train, val=val, extra=extra, traced=traced)
