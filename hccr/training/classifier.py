"""The Lightning module, which trains any torch network."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from lightning.pytorch.utilities import rank_zero_info
from numpy.typing import NDArray
from torch import Tensor, nn

from hccr.card import Card
from hccr.console import log
from hccr.data.batches import Batch
from hccr.data.datamodule import HandwritingDataModule
from hccr.errors import ConfigError
from hccr.models.fast import FastNetwork
from hccr.models.weights import CARD_KEY, load_model, read_checkpoint
from hccr.ranges import check_ranges
from hccr.runtime.locate import ModelName, weights_file
from hccr.storage import Output, StrPath
from hccr.training import machine, saving, schedule
from hccr.training.finetune.safeguards import (
    DEFAULT_SCALE,
    FULL_RATE_SAMPLES,
    DataBreadth,
    Safeguards,
)
from hccr.training.loaders import check_labels, datasets_in
from hccr.training.losses import Loss
from hccr.training.optimizers import build_optimizer, optimizer_settings
from hccr.training.scoring import ScoringModule
from hccr.training.settings import RANGES, ClassifierSettings
from hccr.training.step import TrainingStep
from hccr.training.teacher import Teacher

_PLAIN = (str, int, float, bool, type(None))


class HandwritingClassifier(ScoringModule):
    """Trains any torch module from [batch, planes, 48, 48] to one logit a class.

    It logs `train/loss`, and `val/` and `test/` `top1`, `top4` and `top10`. It takes the batches
    of a `HandwritingDataModule`, or pairs of pictures and classes from any `DataLoader`.

    Args:
        network: The module, which is trained in place.
        labels: Its classes, in the order of its logits.
        input: `picture`, `orientation`, `pixels`, `direction` or `motion`. By default it is the
            data module's, or else it is inferred from the network's first convolution.
        optimizer: `muon`, `adamw` or `sgd`.
        lr: The peak learning rate. This and the next two default to the optimiser's own.
        momentum: The optimiser's momentum, or Adam's first beta.
        weight_decay: The decay of the weight matrices.
        warmup: The share of the run in which the rate climbs. It then falls straight to zero at
            the Trainer's `max_steps`, `max_epochs` or `max_time`.
        label_smoothing: 0.1 by default, but 0 when fine-tuning a component classifier or on few
            classes.
        prior: The class prior that validation and exports use; see `hccr.Recognizer`.
        teacher: A `Teacher`, or a model's name or run folder, to distil from.
        card: What is known of the network, such as its design and the terms of its earlier data.
        finetune_scale: Give it if the network is trained already. It multiplies `lr`, and turns on
            the safeguards for small data sets.
        full_rate_samples: Fine-tuning lowers the rate further with fewer real samples than this,
            or with few of the classes. 0 turns that off.
        freeze_norm: Keep batch norm's statistics. The default when fine-tuning on little data.
        from_scratch: Whether the run began with untrained batch norm. By default it is detected.
        absent_penalty: For a component classifier, `classifier.absent` of `hccr train`.
        margin: For a component classifier, `classifier.margin` of `hccr train`.
        real_classes: For a linear classifier that is also trained on synthetic ink, the sorted
            numbers of the classes that have real samples. Those compete only with each other.
        fast: Use the CPU kernels, channels-last and CUDA graphs, where they suit the network.
        compile: Use `torch.compile`. By default it is used on a GPU only.
        cpu_bf16: Use bf16 on a CPU that has it, whatever the Trainer's precision.
    """

    def __init__(
        self,
        network: nn.Module,
        labels: Sequence[str],
        *,
        input: str | None = None,
        optimizer: str = "muon",
        lr: float | None = None,
        momentum: float | None = None,
        weight_decay: float | None = None,
        warmup: float = 0.03,
        label_smoothing: float | None = None,
        prior: str = "flat",
        teacher: Teacher | ModelName | None = None,
        card: Card | None = None,
        finetune_scale: float | None = None,
        full_rate_samples: int = FULL_RATE_SAMPLES,
        freeze_norm: bool | None = None,
        from_scratch: bool | None = None,
        absent_penalty: float = ClassifierSettings.absent,
        margin: float = ClassifierSettings.margin,
        real_classes: NDArray[np.intp] | None = None,
        fast: bool = True,
        compile: bool | None = None,
        cpu_bf16: bool = False,
    ) -> None:
        rule = optimizer_settings(optimizer, lr=lr, momentum=momentum, weight_decay=weight_decay)
        check_ranges(RANGES, {"optimizer": rule, "input": input, "prior": prior})
        if not (0 <= warmup < 1 and 0 <= (label_smoothing or 0) < 1):
            raise ConfigError("warmup and label_smoothing must be at least 0 and below 1")
        super().__init__(network, saving.card_for(network, list(labels), input, prior, card))
        self._rule = rule
        self.save_hyperparameters(ignore=["network", "labels", "teacher", "card", "real_classes"])
        for key, value in self.hparams.items():  # a NumPy number would need unpickling
            self.hparams[key] = value if type(value) in _PLAIN else value.item()
        if not network.training:  # as `load_model` leaves it; `setup` turns training on
            self.eval()
        is_ready = teacher is None or isinstance(teacher, Teacher)
        self.teacher: Teacher | None = teacher if is_ready else Teacher(teacher, labels)  # type: ignore[assignment,arg-type]
        #: When fine-tuning, the top-1 on the validation samples before the first step.
        self.starting_top1: float | None = None
        untrained = not any(b for name, b in network.named_buffers() if name.endswith("_tracked"))
        self._from_scratch = untrained if from_scratch is None else from_scratch
        self._real_classes = None if real_classes is None else torch.from_numpy(real_classes)
        # These come with the data and the device, in `setup` and `on_train_start`.
        self._safeguards = self._safeguards_for(None)
        self._log_frequencies: Tensor | None = None
        self._step: TrainingStep | None = None

    @classmethod
    def from_model(cls, model: ModelName, **options: Any) -> Self:
        """Load a trained model, in evaluation mode, to use it or to fine-tune it.

        It keeps its classes and terms. Fitting has the safeguards of `hccr train init=`: a small
        data set gets a lower learning rate, and batch norm keeps its statistics.

        Args:
            model: A run folder or a shipped model's name.
            options: The constructor's. An `lr` that is given here is used as it is.
        """
        network, card = load_model(weights_file(model))
        defaults: dict[str, Any] = {"input": card.input, "prior": card.prior}
        defaults["finetune_scale"] = DEFAULT_SCALE
        if options.get("lr") is not None:
            defaults |= {"finetune_scale": 1, "full_rate_samples": 0}
        return cls(network, card.labels, card=replace(card, accuracy={}), **defaults | options)

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls, checkpoint_path: StrPath, *arguments: Any, **options: Any
    ) -> Self:
        """Load a Lightning checkpoint, with `weights_only=True`.

        Give `network=` if it is of a class of your own that takes further arguments. Other networks
        are built again from the file.
        """
        path = Path(checkpoint_path)
        card = Card.from_metadata(read_checkpoint(path)[1], path)
        if "network" not in options:
            options["network"] = load_model(path)[0]
        options = {"labels": card.labels, "input": card.input, "weights_only": True, **options}
        return super().load_from_checkpoint(path, *arguments, **options)

    def freezes_norm(self, breadth: DataBreadth | None) -> bool:
        """Return whether batch norm keeps its statistics in training on data of that breadth."""
        return self._safeguards_for(breadth).freeze_norm

    def _safeguards_for(self, breadth: DataBreadth | None) -> Safeguards:
        return Safeguards.choose(self.hparams, self._rule.lr, self.card.classifier, breadth)

    @property
    def _is_finetuning(self) -> bool:
        return self.hparams["finetune_scale"] is not None

    def setup(self, stage: str) -> None:
        """Agree on the classes and input with the data, and pick the fastest way to run."""
        if data := self._data:
            data.match(self.labels, self.hparams["input"])
            self.card.input = data.input
        if stage == "fit":
            self._prepare_to_fit(data)
        frozen = self._safeguards.freeze_norm
        plan = machine.plan_under(self.trainer, self.network, self.hparams, frozen)
        runner = FastNetwork(self.network, plan)
        self.runner = runner.train(self.network.training) if frozen else runner
        if plan.lacking and stage == "fit" and self.trainer.is_global_zero:
            log.warning(f"Training below full speed: {'; '.join(plan.lacking)}.")

    def _prepare_to_fit(self, data: HandwritingDataModule | None) -> None:
        if not self.network.training:
            self.train()
        breadth = None
        if self._is_finetuning:
            warnings.filterwarnings("ignore", ".*module.s. in eval mode")  # the frozen norms
            if data:
                breadth = DataBreadth.of_mixture(data.mixture)
            else:
                self.trainer.fit_loop.setup_data()
                breadth = DataBreadth.of_loader(self.trainer.train_dataloader, len(self.labels))
        self._safeguards = self._safeguards_for(breadth)
        self._inherit_terms(data and data.task, self.teacher)
        if data and self.card.classifier == "components":
            table = data.mixture.log_prior(self._safeguards.absent_penalty)
            self._log_frequencies = torch.from_numpy(table)
        if data and self.teacher and self.card.reads_pixels and not self.teacher.reads_pixels:
            raise ConfigError("the teacher reads no pixels, and the student does")

    def _inherit_terms(self, *sources: Any) -> None:
        terms = (source.terms for source in sources if source is not None)
        self.card.terms = saving.merged_terms(self.card.terms, *terms)

    def configure_optimizers(self) -> Any:
        """Build the optimiser and its schedule."""
        rule = replace(self._rule, lr=self._safeguards.lr)
        optimizer = build_optimizer(self.network, rule, self.runner.plan.cuda_graphs)
        scheduler = schedule.scheduler_for(optimizer, self.trainer, self.hparams["warmup"])
        return [optimizer], [{"scheduler": scheduler, "interval": "step"}]

    def configure_gradient_clipping(
        self, optimizer: Any, gradient_clip_val: Any = None, gradient_clip_algorithm: Any = None
    ) -> None:
        """Clip the gradients, which Lightning will not do for a fused optimiser in 16 bits."""
        if not gradient_clip_val:
            return
        if scaler := getattr(self.trainer.precision_plugin, "scaler", None):
            scaler.unscale_(optimizer)
        by_value = gradient_clip_algorithm == "value"
        clip = nn.utils.clip_grad_value_ if by_value else nn.utils.clip_grad_norm_
        clip(self.parameters(), gradient_clip_val)

    def on_train_start(self) -> None:
        """Take the data's terms, build the step on the device, and score a starting model."""
        check_labels(self.trainer.train_dataloader, self.labels)
        self._inherit_terms(*datasets_in(self.trainer.train_dataloader))
        if self._from_scratch:
            schedule.shorten_norm_memory(self.network, schedule.total_steps(self.trainer))
        if self.teacher:
            self.teacher.move_to(self.device)
        frequencies, real = (
            table if table is None else table.to(self.device)
            for table in (self._log_frequencies, self._real_classes)
        )
        smoothing, margin = self._safeguards.label_smoothing, self.hparams["margin"]
        loss = Loss(self.runner, smoothing, frequencies, real, self.teacher, margin)
        self._step, self._first_step = TrainingStep(loss, self.card.planes), self.global_step
        if self._is_finetuning and not self.trainer.global_step:
            self.starting_top1 = self._validate_now()

    def on_train_end(self) -> None:
        """Print the starting model's validation score beside the last one."""
        if self.starting_top1 is not None and self.last_validation:
            now, before = self.last_validation["top1"], self.starting_top1
            rank_zero_info(f"Validation top-1: {now:.2%}; the starting model's was {before:.2%}.")

    def teardown(self, stage: str) -> None:
        """Free the step's graphs, and its hold on the device's samples."""
        self._step = None

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        """Log `train/loss`. A GPU's is kept off the progress bar, which would wait for it."""
        assert self._step is not None
        loss = self._step(batch)
        if not self.runner.plan.cuda_graphs or self._is_loss_read():
            size = batch.indices.shape[1] if isinstance(batch, Batch) else len(batch[1])
            self.log("train/loss", loss, prog_bar=loss.is_cpu, batch_size=size)
        return loss

    def _is_loss_read(self) -> bool:
        """Return whether anything reads this step's loss. Logging it takes a third of a step."""
        trainer = self.trainer
        step, every = trainer.global_step, max(trainer.log_every_n_steps, 1)  # type: ignore[attr-defined]
        if step == self._first_step or (step + 1) % every == 0:
            return True
        return trainer.is_last_batch and bool(
            trainer.early_stopping_callbacks or trainer.checkpoint_callbacks
        )

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Add the card, as text, so that `hccr export` and `Recognizer` take the file."""
        checkpoint[CARD_KEY] = saving.described(self.network, self.card).to_metadata()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Take the terms, the priors and the input back from the card."""
        card = Card.from_metadata(checkpoint.get(CARD_KEY), Path("the checkpoint"))
        self.card.terms = saving.merged_terms(card.terms, self.card.terms)
        self.card.input, self.card.priors = card.input, self.card.priors | card.priors

    def export(
        self, path: StrPath, precision: str | None = None, input: str = "ink", force: bool = False
    ) -> dict[str, Any]:
        """Write `path`, a checked `.onnx` or `.mlpackage`, and return its figures.

        `precision` is `fp32`, `fp16` or `int8`, and `input` is `ink`, `image` or `picture`. `force`
        replaces a file at `path` even if it is not an unchanged earlier export.
        """
        output = Output(path, "export", force=force)
        return saving.export(self.network, self.card, output, precision, input)

    def save(self, folder: StrPath, force: bool = False) -> None:
        """Write `folder`, which every command takes as a model. `force` replaces an earlier one."""
        output = Output(folder, "save", force=force, replace_own=False)
        saving.save(self.network, self.card, output)
