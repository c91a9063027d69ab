"""The speed of `hccr train` beside a plain eager loop; with --gpu, a report on the card."""

import os
import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from benchmarks import feeding, in_new_process, timing
from benchmarks.turns import Failure, Part, take_turns
from hccr.cli.shared import print_table

# Each recipe's settings on a CPU, and what a GPU's add to them.
RECIPES = {
    "components_30k": (["experiment=components_30k"], ["experiment=components_30k_gpu"]),
    "quick": (["experiment=quick", "charset=gb2312-1"], ["experiment=quick_gpu"]),
    "mobilenet_type1": (["experiment=paper_type1", "charset=gb2312-1"], ["data.batch_size=512"]),
}
_GPU_SECONDS = 450
_ROOMY_BYTES, _ROOMY_CORES = 60e9, 12  # enough to compile all parts at once


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("overrides", nargs="*", help="for hccr train, such as data.path=DIR")
    parser.add_argument("--recipes", nargs="+", choices=RECIPES, default=list(RECIPES))
    parser.add_argument("--gpu", action="store_true", help="measure on one CUDA GPU")
    parser.add_argument("--host", action="store_true", help="only what a GPU would wait for")
    parser.add_argument("--seconds", type=float, default=8, help="to time each loop; default: 8")


def run(options: Namespace) -> None:
    deadline = time.monotonic() + (_GPU_SECONDS if options.gpu else 7200)
    device = "cuda" if options.gpu else "cpu"
    name, memory = in_new_process(_device, device)
    print(name, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        common = [f"trainer.accelerator={device}", *_ink(options.overrides, Path(folder))]
        recipes = {
            recipe: [*RECIPES[recipe][0], *RECIPES[recipe][1] * options.gpu, *common]
            for recipe in options.recipes
        }
        if not options.gpu:
            feeding.report(recipes)
        if options.host:
            return
        parts = {f"check {m}": Part(_check, (m, device)) for m in ("mobilenet", "dense")}
        for recipe, overrides in recipes.items():
            parts[recipe] = Part(timing.hccr_train, (overrides, options.seconds))
            parts[f"plain {recipe}"] = Part(timing.plain_loop, (overrides, options.seconds / 2))
        together = memory > _ROOMY_BYTES and (os.cpu_count() or 1) >= _ROOMY_CORES
        results = take_turns(parts, together, deadline)
    _print(results, list(recipes))
    if any(isinstance(result, Failure) for result in results.values()):
        sys.exit(1)


def _device(device: str) -> tuple[str, int]:
    """A line about the machine, and the GPU's memory."""
    import torch

    from hccr.data.workers import allotted_cores
    from hccr.errors import ConfigError

    about = f"{allotted_cores()} cores, Python {sys.version.split()[0]}, torch {torch.__version__}"
    if device == "cpu":
        return f"CPU, {about}", 0
    if not torch.cuda.is_available():
        raise ConfigError("--gpu: torch finds no CUDA GPU")
    card = torch.cuda.get_device_properties(0)
    return f"{card.name}, {card.total_memory / 2**30:.0f} GiB, {about}", card.total_memory


def _ink(overrides: list[str], folder: Path) -> list[str]:
    """The overrides, with simulated ink in place of real if they name none."""
    if any(override.startswith(("data.path=", "data.pack=")) for override in overrides):
        return overrides
    command = [sys.executable, "-m", "hccr", "synth", "--output", str(folder / "ink.jsonl")]
    subprocess.run([*command, "--writers", "60"], check=True, stdout=sys.stderr)
    return [f"data.path={folder / 'ink.jsonl'}", *overrides]


def _check(wait_for_turn: Any, model: str, device: str) -> str:
    from hccr.config.compose import settings_from
    from hccr.training import doctor

    trial = doctor.trial(model, settings_from([f"trainer.accelerator={device}"]).trainer)
    if not trial.passed:
        raise ArithmeticError(trial)
    return str(trial)


def _print(results: dict[str, Any], recipes: list[str]) -> None:
    rows = []
    for recipe in recipes:
        own, plain = results[recipe], results[f"plain {recipe}"]
        if isinstance(own, Failure):
            continue
        if own.profile:
            print(f"\n{recipe}: the kernels that take longest")
            print_table(["ms a step", "calls", "kernel"], own.profile)
        beside = ["", ""]
        if not isinstance(plain, Failure):
            beside = [f"{plain:,.0f}", f"{own.samples_a_second / plain:.1f}×"]
        figures = f"{own.first_steps:.0f}", f"{own.graph_breaks}, {own.recompiles}"
        speed = f"{own.samples_a_second:,.0f}"
        rows.append([recipe, f"{own.batch_size:,}", speed, *beside, *figures])
    print()
    heads = ["recipe", "batch", "samples/s", "plain loop", "gain", "first steps, s"]
    print_table([*heads, "breaks, recompiles"], rows)
    for name, result in results.items():
        if isinstance(result, Failure | str):
            print(f"{name.capitalize()}: {result}")
