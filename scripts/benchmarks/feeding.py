"""What a GPU would wait for, measured on a CPU: the host's batches, the operators that a step
issues outside the network, and the rasteriser's memory."""

import re
import time
from typing import Any

from benchmarks import in_new_process, peak_memory
from hccr.cli.shared import print_table

_BATCH, _STEPS, _FILLING = 2048, 40, 10  # steps that fill the pool


def report(overrides: list[str]) -> None:
    """`overrides` are those of `hccr train`."""
    stored, synthetic = in_new_process(_host, overrides)
    operators = in_new_process(_operators, overrides)
    rows = [
        ["stored samples a second, on one core", f"{stored:,.0f}"],
        ["synthetic ones", f"{synthetic:,.0f}"],
        *([f"operators a step: {name}", str(count)] for name, count in operators.items()),
        ["operators a step outside the network, in all", str(sum(operators.values()))],
        [
            f"GiB to draw {_BATCH:,} samples on four planes",
            f"{in_new_process(_memory) / 2**30:.2f}",
        ],
    ]
    print_table(["as for a GPU", ""], rows)


def _data(overrides: list[str], synthetic: bool) -> Any:
    from dataclasses import replace

    from hccr.training import HandwritingDataModule
    from hccr.training.overrides import settings_from

    settings = settings_from(overrides)
    synth = replace(settings.synth, share=1) if synthetic else None
    return HandwritingDataModule(
        settings.data.path, _BATCH, charset="gb2312-1" if synthetic else None, synth=synth
    )


def _batches(data: Any) -> Any:
    from hccr.data.batches import TrainingBatches
    from hccr.training.data.datamodule import GPU_REUSE

    others = data.mixture.streams(0, GPU_REUSE)
    return TrainingBatches(data.task.train, data.batch_size, None, data.augment, 0, others=others)


def _host(overrides: list[str]) -> list[float]:
    speeds = []
    for synthetic in (False, True):
        batches = _batches(_data(overrides, synthetic))
        for step in range(_FILLING):
            batches[step]
        start = time.process_time()
        for step in range(_FILLING, _FILLING + _STEPS):
            batches[step]
        speeds.append(_STEPS * batches.batch_size / (time.process_time() - start))
    return speeds


def _operators(overrides: list[str]) -> dict[str, int]:
    """Views are left out, since they start no kernel. A compiled function counts as its kernels."""
    import torch
    from torch._inductor import config, metrics
    from torch._inductor.utils import run_and_get_code
    from torch.utils._python_dispatch import TorchDispatchMode

    from hccr.models import build_from
    from hccr.training.data.drawing import pictures_of
    from hccr.training.muon import Muon
    from hccr.training.optimizers import build_optimizer
    from hccr.training.overrides import settings_from

    class Counter(TorchDispatchMode):
        count = 0

        def __torch_dispatch__(
            self, function: Any, types: Any, args: Any = (), kwargs: Any = None
        ) -> Any:
            self.count += not function.is_view and function.namespace == "aten"
            return function(*args, **kwargs or {})

    settings = settings_from(overrides)
    batch = {k: torch.from_numpy(v[:8]) for k, v in _batches(_data(overrides, False))[0].items()}
    network = build_from(settings.model, 100, 4)
    logits = network(pictures_of(batch, 4))
    logits.square().mean().backward()
    groups = build_optimizer(network, settings.optimizer).param_groups
    optimizer = Muon(groups, settings.optimizer.lr, settings.optimizer.momentum, batched=True)
    optimizer.step()
    logits, classes = logits.detach().requires_grad_(), batch["classes"] % 100
    with Counter() as muon:
        optimizer.step()
    with Counter() as loss:
        torch.nn.functional.cross_entropy(logits, classes, label_smoothing=0.1).backward()
    with config.patch(force_disable_caches=True):
        code = "".join(run_and_get_code(pictures_of, batch, 4, True)[1])
    drawing = metrics.generated_kernel_count + len(
        re.findall(r"extern_kernels\.|aten\.[\w.]+\(", code)
    )
    return {"Muon": muon.count, "the loss": loss.count, "the rasteriser, compiled": drawing}


def _memory() -> int:
    import numpy as np
    import torch

    from hccr.data.augment import Augmentation
    from hccr.ink.raster import rasterise
    from tests.writing import scribbles

    points = torch.from_numpy(scribbles(_BATCH, 256))
    deformation = torch.from_numpy(Augmentation().draw(np.random.default_rng(0), _BATCH))
    rasterise(points[:2], 4, deformation[:2])
    before = peak_memory()
    rasterise(points, 4, deformation)
    return peak_memory() - before
