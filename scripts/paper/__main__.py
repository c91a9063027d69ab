"""Trains the network that tells writing from paper, and writes it as an ONNX file."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from safetensors.torch import load_file, save_file

from hccr.export.onnx_packing import halve_floats
from hccr.ink.paper import MODEL
from hccr.models.fast import cpu_has_bf16, keep_freed_memory
from hccr.synth import Sources
from hccr.training.optimizers import build_optimizer
from hccr.training.settings import OptimizerSettings
from paper.examples import KINDS, Batches
from paper.network import PaperNetwork, losses
from paper.pens import Repertoire

_WARMUP, _REPORT = 60, 100


def main() -> None:
    parser = ArgumentParser(prog="scripts/train-paper", description=__doc__)
    parser.add_argument("weights", type=Path, help="a .safetensors; if it exists, it is the start")
    parser.add_argument("--steps", type=int, default=6000)
    parser.add_argument("--rate", type=float, default=0.008)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--glyphwiki", type=Path)
    parser.add_argument("--centre-lines", type=Path, nargs="*", default=[])
    parser.add_argument(
        "--fonts", type=Path, nargs="*", default=[], help="two of print, then hands"
    )
    parser.add_argument("--output", type=Path, default=MODEL)
    options = parser.parse_args()

    keep_freed_memory()
    torch.manual_seed(options.seed)
    network = PaperNetwork()
    if options.weights.exists():
        network.load_state_dict(load_file(options.weights))
    if options.steps:
        sources = Sources(options.glyphwiki, options.centre_lines)
        _train(network, Repertoire(sources, options.fonts), options)
    _export(network, options.output)


def _train(network: PaperNetwork, repertoire: Repertoire, options: Namespace) -> None:
    steps, seed, path, rate = options.steps, options.seed, options.weights, options.rate
    network.to(memory_format=torch.channels_last)
    optimizer = build_optimizer(network, OptimizerSettings("muon", rate, 0.9, 0.03))
    random, sums = np.random.default_rng(seed), torch.zeros(4)
    batches = Batches(repertoire, random)
    for step in range(steps):
        for group in optimizer.param_groups:
            group["lr"] = rate * min((step + 1) / _WARMUP, 1 - step / steps)
        kind = random.choice(list(KINDS), p=[share for _, _, share in KINDS.values()])
        given, *wanted = map(torch.from_numpy, batches.draw(kind))
        with torch.autocast("cpu", enabled=cpu_has_bf16()):
            ink, characters = network(given.to(memory_format=torch.channels_last))
        parts = losses(ink.float(), characters.float(), *wanted)
        optimizer.zero_grad()
        parts.sum().backward()
        optimizer.step()
        sums += parts.detach()
        if (step + 1) % _REPORT == 0 or step + 1 == steps:
            print(step + 1, *(f"{one:.3f}" for one in sums / _REPORT), flush=True)
            save_file({k: v.contiguous() for k, v in network.state_dict().items()}, path)
            sums.zero_()


def _export(network: PaperNetwork, path: Path) -> None:
    network.to(memory_format=torch.contiguous_format).eval()
    sides = {2: 16 * torch.export.Dim("rows"), 3: 16 * torch.export.Dim("columns")}
    names: dict[str, Any] = {"input_names": ["paper"], "output_names": ["ink", "characters"]}
    example = (torch.zeros(1, 4, 96, 128),)
    program = torch.onnx.export(
        network, example, dynamic_shapes=(sides,), opset_version=18, verbose=False, **names
    )
    assert program is not None
    model = program.model_proto
    graph = model.graph
    halve_floats(graph, least_rank=2)
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.initializer):
        del part.metadata_props[:]  # the exporter's stack traces
    del graph.value_info[:]
    model.ir_version = 8
    onnx.save(model, path)


main()
