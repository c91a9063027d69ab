"""Times `hccr train` itself, and the plain loop that it is compared with."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_ROWS, _PROFILED_STEPS = 14, 5
_ENDLESS = ["trainer.max_steps=10000000", "trainer.max_epochs=null", "trainer.max_time=null"]
_UNDISTURBED = ["trainer.validations=0", "trainer.checkpoint_seconds=1e9", "data.val_fraction=0"]

# What `Hooks` calls after each step; Hydra builds that callback, and can pass it no function.
_after_step: list[Callable[[Any, int], None]] = []


@dataclass
class Speed:
    """What one training measured."""

    batch_size: int = 0
    first_steps: float = 0  # seconds, most of them spent compiling
    samples_a_second: float = 0
    graph_breaks: int = 0
    recompiles: int = 0
    profile: list[list[str]] | None = None


class Done(Exception):
    """Ends a training that has been measured."""


def hooks() -> Any:
    """A Lightning callback that calls `_after_step`, with 0 before the first."""
    from lightning import Callback

    class Hooks(Callback):
        def on_train_start(self, trainer: Any, module: Any) -> None:
            _after_step[0](trainer, 0)

        def on_train_batch_end(self, trainer: Any, *_: Any) -> None:
            _after_step[0](trainer, trainer.global_step)

    return Hooks()


def train_until_done(overrides: list[str], after_step: Callable[[Any, int], None]) -> None:
    """`after_step` takes the Trainer and the steps so far, and raises Done."""
    from hccr.config.compose import settings_from
    from hccr.config.train import train

    _after_step[:] = [after_step]
    with tempfile.TemporaryDirectory() as folder:
        own = [f"output={folder}/run", "+callbacks.timing._target_=benchmarks.timing.hooks"]
        packed = any(word.startswith("data.pack=") for word in overrides)
        quiet = _UNDISTURBED[: 2 if packed else None]
        try:
            train(settings_from([*overrides, *_ENDLESS, *quiet, *own]))
        except Done:
            return


def compilations() -> tuple[int, int]:
    """This process's graph breaks, and the graphs that it compiled beyond the first."""
    from torch._dynamo.utils import counters

    return sum(counters["graph_break"].values()), max(counters["stats"]["unique_graphs"] - 1, 0)


def _now() -> float:
    import torch

    if torch.cuda.is_initialized():
        torch.cuda.synchronize()
    return time.perf_counter()


def hccr_train(wait_for_turn: Callable[[], None], overrides: list[str], seconds: float) -> Speed:
    """With its data, synthetic ink and logs."""
    import torch

    speed, marks = Speed(), dict[str, Any]()

    def after_step(trainer: Any, step: int) -> None:
        on_gpu = trainer.strategy.root_device.type == "cuda"
        if step == 0:
            marks["began"], speed.batch_size = _now(), trainer.datamodule.batch_size
        elif step == 3:
            speed.first_steps = _now() - marks["began"]
            wait_for_turn()
            marks["start"] = _now()
        elif "profiler" in marks:
            if step == marks["last"]:
                _now()
                marks["profiler"].stop()
                speed.profile = _longest_kernels(marks["profiler"])
                raise Done
        elif step > 3 and time.perf_counter() - marks["start"] > seconds:
            speed.samples_a_second = (step - 3) * speed.batch_size / (_now() - marks["start"])
            if not on_gpu:
                raise Done
            marks["profiler"], marks["last"] = torch.profiler.profile(), step + _PROFILED_STEPS
            marks["profiler"].start()

    train_until_done(overrides, after_step)
    speed.graph_breaks, speed.recompiles = compilations()
    return speed


def _longest_kernels(profiler: Any) -> list[list[str]]:
    kernels = [
        (event.self_device_time_total / 1000, event.count, event.key)
        for event in profiler.key_averages()
        if event.device_type.name == "CUDA" and not event.is_user_annotation
    ]
    total = sum(ms for ms, _, _ in kernels), sum(calls for _, calls, _ in kernels), "all of them"
    return [
        [f"{ms / _PROFILED_STEPS:.2f}", f"{calls / _PROFILED_STEPS:.0f}", name[:110]]
        for ms, calls, name in [total, *sorted(kernels, reverse=True)[:_ROWS]]
    ]


def plain_loop(wait_for_turn: Callable[[], None], overrides: list[str], seconds: float) -> float:
    """Samples a second of the same network and batch size in eager fp32, with torch's SGD and a
    `DataLoader` of stored samples that the host's cores draw."""
    import torch

    from hccr.card import Card
    from hccr.config.compose import settings_from
    from hccr.data.workers import default_workers
    from hccr.training import HandwritingDataModule, machine
    from hccr.training.finetune.start import new_network

    settings = settings_from(overrides)
    size, device, pack = settings.data.batch_size, machine.device_type(settings.trainer), None
    if pack := settings.data.pack:
        settings.data.path = settings.charset = None
    data = HandwritingDataModule(
        settings.data.path,
        size,
        pack=pack,
        charset=settings.charset,
        input=settings.input,
        augment=settings.augment,
    )
    card = Card(data.labels, settings.model, settings.input, classifier=settings.classifier.name)
    network = new_network(card, settings.classifier, data.task, data.mixture.real_counts(), None)
    optimizer = torch.optim.SGD(network.to(device).parameters(), 0.01, 0.9, nesterov=True)
    samples, workers = data.dataset(), default_workers(device)
    samples.__getitems__([0])  # compiles the rasteriser once, for all workers
    wait_for_turn()
    loader = torch.utils.data.DataLoader(
        samples,
        size,
        sampler=torch.utils.data.RandomSampler(samples, True, 10**9),
        num_workers=workers,
        pin_memory=device == "cuda",
    )
    first = 2 * workers  # so many batches are ready early, and would flatter the loop
    for step, (pictures, classes) in enumerate(loader):
        optimizer.zero_grad()
        logits = network(pictures.to(device, non_blocking=True))
        torch.nn.functional.cross_entropy(logits, classes.to(device, non_blocking=True)).backward()
        optimizer.step()
        if step == first:
            start = _now()
        elif step > 2 * first and time.perf_counter() - start > seconds:
            break
    return (step - first) * size / (_now() - start)
