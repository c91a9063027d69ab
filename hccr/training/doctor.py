"""Reports how training would run on this machine, and checks that path against plain torch."""

import copy
import os
import platform
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import lightning
import torch
from lightning.pytorch.plugins.environments import LightningEnvironment
from torch import Tensor, nn

from hccr.charsets.components import shared_bags
from hccr.charsets.ids import decompositions
from hccr.data.augment import Augmentation
from hccr.data.datamodule import HandwritingDataModule
from hccr.data.workers import allotted_cores, default_workers
from hccr.ink.canvas import PLANES
from hccr.models import build
from hccr.models.components import ComponentClassifier
from hccr.models.head import classifier_of, head_name
from hccr.storage import cache_folder
from hccr.training import machine
from hccr.training.classifier import HandwritingClassifier
from hccr.training.run import slurm
from hccr.training.settings import TrainerSettings

_CHARACTERS, _STEPS, _BATCH = "一二三十人口中大小山水火木日月田林村杜吐", 8, 64
_VARIED = Augmentation(
    reversal=0.2, shuffle=0.2, shape_only=0.1, unfinished=0.2, omission=0.2, wear=0.3, slip=0.1
)
#: A network, its classifier and its input: the paper's path, and that of the 30K models.
PATHS = {
    "mobilenet": ("linear", "orientation"),
    "dense": ("components", "motion"),
}
# The loss's relative error, at any step and at the first. 16-bit rounding stays well within them.
TOLERANCE, FIRST_TOLERANCE = 0.1, 0.01
PICTURE_TOLERANCE = 0.01


@dataclass(frozen=True)
class Trial:
    """One network's losses, step by step: on the fast path, and in eager fp32 on the CPU.

    `picture_error` is how far the pictures that the two drew differ, as a share of their ink.
    """

    model: str
    fast: list[float]
    plain: list[float]
    picture_error: float = 0.0

    @property
    def difference(self) -> float:
        """The largest gap between the two losses at any step, as a share of the first loss."""
        gaps = torch.tensor(self.fast) - torch.tensor(self.plain)
        return float(gaps.abs().max()) / self.plain[0]

    @property
    def passed(self) -> bool:
        """Whether the fast path agrees with the plain one, and its loss falls."""
        starts_alike = abs(self.fast[0] / self.plain[0] - 1) < FIRST_TOLERANCE
        agrees = self.difference < TOLERANCE and self.picture_error < PICTURE_TOLERANCE
        return starts_alike and agrees and self.fast[-1] < self.fast[0]

    def __str__(self) -> str:
        classifier, input = PATHS[self.model]
        return (
            f"{'passed' if self.passed else 'FAILED'}; with classifier={classifier} "
            f"input={input}, {len(self.fast)} steps took the loss from {self.fast[0]:.2f} to "
            f"{self.fast[-1]:.2f}, within {self.difference:.1%} of the CPU's in plain fp32; the "
            f"pictures differ by {self.picture_error:.3%}"
        )


def findings(options: TrainerSettings) -> Iterator[tuple[str, str]]:
    """Yield the report's lines, each as a topic and what training uses for it."""
    device = machine.device_type(options)
    plan = machine.plan_for(build("mobilenet", 2), options)
    versions = f"torch {torch.__version__}, Lightning {lightning.__version__}"
    yield "Software", f"Python {platform.python_version()}, {versions}"
    yield "Device", _device(device)
    precision = "bf16 where torch computes" if plan.cpu_bf16 else "fp32"
    if device != "cpu":
        precision = machine.lightning_precision(options, device)
    yield "Precision", precision
    paths = {"fused CPU kernels": plan.kernels, "torch.compile": plan.compile}
    paths |= {"CUDA graphs": plan.cuda_graphs, "channels-last": plan.channels_last}
    yield "Fast path", ", ".join(name for name, used in paths.items() if used) or "none"
    if plan.lacking:
        yield "Lacking", "; ".join(plan.lacking)
    workers = default_workers(device)
    why = "since the cores train" if device == "cpu" else "for one device; data.workers changes it"
    yield "Synthetic ink", f"{workers} worker(s) of {allotted_cores()} allotted core(s), {why}"
    if job := slurm.job_id():
        yield "Slurm", f"job {job}, {os.environ.get('SLURM_NTASKS', 1)} task(s)"


def _device(device: str) -> str:
    if device == "cuda":
        major, minor = torch.cuda.get_device_capability()
        built = [int(a[3:].rstrip("af")) for a in torch.cuda.get_arch_list() if a.startswith("sm_")]
        card = f"{torch.cuda.device_count()} × {torch.cuda.get_device_name()} (sm_{major}{minor})"
        if built and 10 * major + minor < min(built):
            return f"{card}, but this torch starts at sm_{min(built)}; install an older build"
        return card
    if device == "mps" or torch.cuda.is_available():
        return f"{device}, as asked"
    if torch.version.cuda is None:
        return "cpu, since this torch is built without CUDA"
    hint = "CUDA_VISIBLE_DEVICES" if "CUDA_VISIBLE_DEVICES" in os.environ else "nvidia-smi"
    return f"cpu, since torch finds no GPU; see {hint}"


def trial(model: str, options: TrainerSettings) -> Trial:
    """Train one of `PATHS` briefly on both paths, with the same weights and batches."""
    machine.quieten()
    torch.manual_seed(0)
    (classifier, input), labels = PATHS[model], list(_CHARACTERS)
    network = build(model, len(labels), PLANES[input])
    if classifier == "components":
        bags, width = shared_bags(labels, decompositions()), classifier_of(network).in_features
        network.set_submodule(head_name(network), ComponentClassifier.of_bags(bags, labels, width))
    plain = replace(options, accelerator="cpu", precision="32-true", fast=False, compile=False)
    (losses, pictures), (wanted_losses, wanted) = (
        _steps(copy.deepcopy(network), input, one) for one in (options, plain)
    )
    picture_error = float((pictures - wanted).abs().sum() / wanted.sum())
    return Trial(model, losses, wanted_losses, picture_error)


def _steps(network: nn.Module, input: str, options: TrainerSettings) -> tuple[list[float], Tensor]:
    """Train, and return each step's loss and all the pictures, [samples, planes, 48, 48]."""
    losses, pictures = [], []

    class Record(lightning.Callback):
        def on_train_batch_end(
            self, _trainer: Any, _module: Any, outputs: Any, batch: Any, _index: int
        ) -> None:
            losses.append(float(outputs["loss"]))
            pictures.append(batch.pictures(PLANES[input]).cpu())

    device, labels = machine.device_type(options), list(_CHARACTERS)
    data = HandwritingDataModule(None, _BATCH, charset=labels, input=input, augment=_VARIED)
    module = HandwritingClassifier(
        network,
        data.labels,
        lr=0.005,
        fast=options.fast,
        compile=options.compile,
        cpu_bf16=not options.precision.startswith("32"),
    )
    lightning.Trainer(
        accelerator=device,
        devices=1,
        precision=machine.lightning_precision(options, device),
        max_steps=_STEPS,
        limit_val_batches=0,
        callbacks=[Record()],
        plugins=[LightningEnvironment()],
        default_root_dir=cache_folder("doctor"),
        logger=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    ).fit(module, data)
    return losses, torch.cat(pictures)
