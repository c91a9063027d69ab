"""What can be checked of GPUs and clusters without one."""

import copy
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

from hccr.data.augment import Augmentation
from hccr.data.batches import TrainingBatches
from hccr.data.cache import open_store
from hccr.data.splits import in_charset
from hccr.models import build
from hccr.models.fast import FastNetwork, Plan, choose_plan
from hccr.training import machine
from hccr.training.module import RecognitionModule
from hccr.training.muon import orthogonalise
from hccr.training.optimizers import build_optimizer
from hccr.training.overrides import settings_from
from hccr.training.settings import OptimizerSettings
from tests.writing import SHAPES, samples, write_jsonl

MUON = OptimizerSettings("muon", 0.01, 0.9, 0.01)


def first_batch(ink_file, planes, size=8):
    subset = in_charset(open_store([ink_file]), sorted(SHAPES))[0]
    return TrainingBatches(subset, size, planes, Augmentation(), seed=0)[0]


@pytest.mark.parametrize("planes", [1, 4])
def test_drawing_on_the_device_gives_the_cpus_pictures(ink_file, planes):
    module = RecognitionModule(FastNetwork(build("lenet", 6, planes), Plan()), planes, MUON, 0.1)
    batch = {key: torch.from_numpy(value) for key, value in first_batch(ink_file, None).items()}
    drawn = module.on_after_batch_transfer(batch, 0)["pictures"]
    np.testing.assert_allclose(drawn, first_batch(ink_file, planes)["pictures"], atol=2e-3)


@pytest.mark.parametrize(("name", "planes"), [("mobilenet", 4), ("lenet", 1)])
def test_forward_step_stays_on_a_fake_gpu(ink_file, name, planes):
    """Fake tensors raise on a tensor from another device, and on reading a value."""
    arrays = first_batch(ink_file, None)
    with FakeTensorMode(), torch.device("cuda"), torch.no_grad():
        network = build(name, 6, planes)
        batch = {
            k: torch.empty(v.shape, dtype=getattr(torch, v.dtype.name)) for k, v in arrays.items()
        }
        module = RecognitionModule(FastNetwork(network, Plan()), planes, MUON, 0.1)
        with torch.device("cpu"):
            loss = module.training_step(module.on_after_batch_transfer(batch, 0), 0)
        assert loss.device.type == "cuda"
        with pytest.raises(RuntimeError):
            loss.item()


@pytest.mark.parametrize(
    ("generation", "precision"), [(6, "32-true"), (7, "16-mixed"), (9, "bf16-mixed")]
)
def test_precision_follows_the_card(monkeypatch, generation, precision):
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda: (generation, 0))
    assert machine.lightning_precision(settings_from([]).trainer, "cuda") == precision
    assert choose_plan(build("mobilenet", 3), "cuda") == Plan(channels_last=True)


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

    whole = torch.from_numpy(first_batch(ink, 1, 16)["pictures"])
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
