"""What can be checked of GPUs and clusters without one."""

import copy
import json
import subprocess
import sys
from pathlib import Path
from unittest.mock import MagicMock

import pytest
import torch
from torch._dynamo.testing import CompileCounterWithBackend
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.func import functional_call

from hccr.card import Card
from hccr.charsets.components import shared_bags
from hccr.charsets.ids import decompositions
from hccr.config.compose import settings_from
from hccr.data.augment import Augmentation
from hccr.data.batches import Batch, TrainingBatches
from hccr.data.drawing import Drawing
from hccr.data.settings import SynthSettings
from hccr.models import build
from hccr.models.fast import FastNetwork, Plan, choose_plan
from hccr.models.weights import with_components
from hccr.training import HandwritingDataModule, machine
from hccr.training.losses import Loss
from hccr.training.muon import orthogonalise
from hccr.training.optimizers import build_optimizer
from hccr.training.settings import OptimizerSettings
from hccr.training.step import TrainingStep
from tests.writing import samples, write_jsonl

DISORDER = Augmentation(
    reversal=0.3, shuffle=0.3, shape_only=0.2, unfinished=0.3, omission=0.3, wear=0.3, slip=0.1
)
TINY_DENSE = {"family": "dense", "sequences": [[16, 1], [16, 1]], "dense_units": 16}


def shipped_path(ink_file, size=12):
    """Batches and a loss with all that the 30K recipes use."""
    data = HandwritingDataModule(
        ink_file, size, input="motion", augment=DISORDER, synth=SynthSettings(0.3)
    )
    network = with_components(
        Card(data.labels, TINY_DENSE, "motion"), shared_bags(data.labels, decompositions())
    )
    batches = TrainingBatches(data.mixture, data.augment, 0)
    return batches, network, torch.from_numpy(data.mixture.log_prior(4))


def test_a_step_is_one_graph_that_stays_and_gives_the_cpus_result(ink_file):
    torch.manual_seed(0)
    batches, network, odds = shipped_path(ink_file)
    counter = CompileCounterWithBackend("aot_eager")
    plain, compiled = (
        TrainingStep(Loss(FastNetwork(network, Plan(compile=compile)), 0.1, odds), 9)
        for compile in (False, True)
    )
    with torch.compiler.set_stance(force_backend=counter):
        for step in range(20):  # past the end of an epoch, and of the pool
            losses = [one(batches[step]) for one in (compiled, plain)]
            torch.testing.assert_close(*losses, rtol=2e-3, atol=0)
    found, wanted = (torch.autograd.grad(loss, network.classifier.table)[0] for loss in losses)
    assert (found - wanted).norm() < 0.02 * wanted.norm()
    assert counter.frame_count == 1


@pytest.mark.parametrize("name", ["muon", "adamw", "sgd"])
def test_what_is_recorded_for_cuda_graphs_is_the_plain_step(ink_file, monkeypatch, name):
    """With stand-ins for CUDA's graphs, recording runs the kernels and replaying does nothing. So
    this checks what is recorded, and only a GPU can check the replay."""
    for part in ("Stream", "current_stream", "stream", "CUDAGraph", "graph"):
        monkeypatch.setattr(torch.cuda, part, MagicMock())
    torch.manual_seed(0)
    batches, network, odds = shipped_path(ink_file)
    twin, rule = copy.deepcopy(network), OptimizerSettings(name, 0.01, 0.9, 0.1)
    plans = Plan(compile=True, cuda_graphs=True), Plan()
    counter = CompileCounterWithBackend("aot_eager")
    torch.compiler.reset()
    with torch.compiler.set_stance(force_backend=counter):
        for one, plan in zip((network, twin), plans, strict=True):
            TrainingStep(Loss(FastNetwork(one, plan), 0.1, odds), 9)(batches[0]).backward()
    assert counter.frame_count == 1
    found, wanted = (torch.cat([w.grad.flatten() for w in n.parameters()]) for n in (network, twin))
    assert (found - wanted).norm() < 0.02 * wanted.norm()
    assert [int(b) for k, b in network.named_buffers() if k.endswith("tracked")] == [1, 1, 1]

    optimizer = build_optimizer(network, rule, cuda_graphs=True)
    for _ in range(3):
        optimizer.step()
    assert torch.cuda.graph.call_count == 3  # forward, backward, and the optimiser's step once
    assert all(group["lr"] == 0.01 for group in optimizer.param_groups)


def test_forward_step_stays_on_a_fake_gpu(ink_file):
    """Fake tensors raise on a tensor from another device, and on reading a value."""
    batches, network, odds = shipped_path(ink_file)
    batch = batches[0]

    def faked(value):
        if isinstance(value, tuple):
            return type(value)(*map(faked, value))
        is_tensor = isinstance(value, torch.Tensor)
        return torch.empty(value.shape, dtype=value.dtype, device="cuda") if is_tensor else value

    state = dict(network.named_parameters()) | dict(network.named_buffers())
    with FakeTensorMode(), torch.no_grad():
        drawing = Drawing(**{name: faked(value) for name, value in vars(batch.drawing).items()})
        fake = Batch(drawing, faked(batch.indices))
        loss = functional_call(
            Loss(FastNetwork(network, Plan()), 0.1, faked(odds)),
            {f"runner.network.{name}": faked(value) for name, value in state.items()},
            (fake.pictures(9), fake.classes, drawing),
        )
        assert loss.device.type == "cuda"
        with pytest.raises(RuntimeError):
            loss.item()


@pytest.mark.parametrize(
    ("generation", "precision"), [(6, "32-true"), (7, "16-mixed"), (9, "bf16-mixed")]
)
def test_precision_follows_the_card(monkeypatch, generation, precision):
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda: (generation, 0))
    assert machine.lightning_precision(settings_from([]).trainer, "cuda") == precision
    assert choose_plan(build("mobilenet", 3), "cuda") == Plan(channels_last=True, cuda_graphs=True)


@pytest.mark.parametrize("name", ["muon", "adamw", "sgd"])
def test_optimisers_unscale_and_skip_overflows_themselves(name):
    torch.manual_seed(0)
    plain = torch.nn.Sequential(*(torch.nn.Linear(6, 6) for _ in range(3)))
    scaled, x, scaler = copy.deepcopy(plain), torch.rand(20, 6), torch.amp.GradScaler("cpu")
    first, second = (
        build_optimizer(n, OptimizerSettings(name, 0.01, 0.9, 0.1)) for n in (plain, scaled)
    )
    assert second._step_supports_amp_scaling
    for factor in (torch.inf, 1, 1):
        second.zero_grad()
        scaler.scale(scaled(x).square().mean() * factor).backward()
        scaler.step(second)
        scaler.update()
    for _ in range(2):
        first.zero_grad()
        plain(x).square().mean().backward()
        first.step()
    torch.testing.assert_close(scaled.state_dict(), plain.state_dict())


@pytest.mark.parametrize("shape", [(16, 200), (200, 16), (24, 40)])
def test_orthogonalising_keeps_the_singular_vectors(shape):
    matrix = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    left, _, right = torch.linalg.svd(matrix, full_matrices=False)
    core = left.T @ orthogonalise(matrix) @ right.T
    torch.testing.assert_close(core, core.diag().diag(), atol=1e-3, rtol=0)
    assert ((core.diag() > 0.6) & (core.diag() < 1.25)).all()


def test_two_processes_over_gloo(hccr, train_arguments, tmp_path):
    (tmp_path / "model").mkdir()
    spy = {"family": "tests.own_network:Spy", "folder": str(tmp_path)}
    (tmp_path / "model/spy.yaml").write_text(json.dumps(spy))
    ink = write_jsonl(tmp_path / "ink.jsonl", samples(5, seed=8))
    val = write_jsonl(tmp_path / "val.jsonl", list(samples(3, seed=9))[:17])
    settings = [f"data.path={ink}", f"data.val={val}", "model=spy", "trainer.validations=1"]
    command = [*train_arguments, *settings, "trainer.devices=2", "--config-dir", tmp_path]
    done = subprocess.run(
        [sys.executable, "-m", "hccr", *command],
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[2],
        timeout=300,
    )
    assert done.returncode == 0, done.stderr

    whole = TrainingBatches(HandwritingDataModule(ink, 16, val=val).mixture, Augmentation(), 0)[
        0
    ].pictures(1)
    seen = [torch.load(tmp_path / f"{rank}.pt") for rank in range(2)]
    assert torch.equal(seen[0][:8], whole[::2])
    assert torch.equal(seen[1][:8], whole[1::2])
    assert len(torch.cat(seen).unique(dim=0)) == 4 * 16
    assert done.stderr.count("Read 30 samples") == done.stdout.count("Trained for") == 1
    process_ids = {f.name.split(".")[-2] for f in (tmp_path / "run/tensorboard").glob("events*")}
    assert len(process_ids) == 1
    result = json.loads((tmp_path / "run/result.json").read_text())
    alone = json.loads(hccr("evaluate", tmp_path / "run", val, "--json").out)
    assert (result["samples"], result["top1"]) == (17, pytest.approx(alone["top1"]))
