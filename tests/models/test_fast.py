"""Each fast path against plain torch in double precision."""

import copy

import pytest
import torch
from torch.nn.functional import cross_entropy

from hccr.models import build, fast
from hccr.models.fast import FastNetwork, Plan, choose_plan
from hccr.models.fused import kernels as compiled_kernels
from hccr.models.fused.dense import fused_blocks
from hccr.training.losses import Loss
from hccr.training.step import TrainingStep

SMALL = {"sequences": [[16, 2], [32, 1]], "last_channels": 16, "dense_units": 0}
# Padded first channels, every tile height, odd sides down to 2×2, and attention between blocks.
AWKWARD = {
    "first_channels": 24,
    "sequences": [[32, 1], [48, 2], [48, 1], [64, 2], [64, 2]],
    "attention": True,
}


def assert_matches_plain(plan, tolerance, name="mobilenet", planes=1, **changes):
    torch.manual_seed(0)
    network = build(name, 21, planes, **changes)
    for key, weight in network.named_parameters():
        if "norm" in key:  # so that ReLU6 clips at both ends
            weight.data.add_(torch.rand_like(weight) * 1.5)
    plain, runner = copy.deepcopy(network).double(), FastNetwork(network, plan)
    pictures, classes = torch.rand(11, planes, 48, 48), torch.randint(21, (11,))
    loss = TrainingStep(Loss(runner, 0.1), planes)((pictures, classes))
    wanted = cross_entropy(plain(pictures.double()), classes, label_smoothing=0.1)
    (loss * 3).backward()
    (wanted * 3).backward()

    assert loss.item() == pytest.approx(wanted.item(), rel=tolerance / 10)
    typical = torch.stack([p.grad.norm() for p in plain.parameters()]).median()
    for (key, found), want in zip(network.named_parameters(), plain.parameters(), strict=True):
        assert (found.grad - want.grad).norm() <= tolerance * (want.grad.norm() + typical), key
    for found, want in zip(network.buffers(), plain.buffers(), strict=True):
        torch.testing.assert_close(
            found.double(), want.double(), rtol=tolerance, atol=tolerance / 10
        )
    with torch.no_grad():
        found, want = runner.eval()(pictures), plain.eval()(pictures.double())
        assert (found - want).norm() < tolerance * want.norm()


@pytest.mark.parametrize(("planes", "changes"), [(1, {}), (4, AWKWARD), (1, SMALL)])
def test_kernels(planes, changes):
    assert_matches_plain(Plan(kernels=True, fused_head=True), 0.01, planes=planes, **changes)


@pytest.mark.parametrize(
    ("planes", "sequences"),
    [  # every count of chunks, every scheme, and rows that end in part of a tile
        (5, [[32, 2], [48, 2], [80, 2], [112, 2]]),
        (1, [[16, 1], [16, 1], [64, 1], [16, 1], [32, 2], [16, 2]]),
        (4, [[16, 1]]),
        (9, [[48, 1], [16, 1]]),
    ],
)
def test_dense_kernels(planes, sequences):
    plan = Plan(kernels=True, fused_head=True)
    assert_matches_plain(plan, 0.01, "dense", planes, sequences=sequences, dense_units=24)


@pytest.mark.parametrize("name", ["mobilenet", "dense", "lenet"])
def test_channels_last_and_fused_head(name):
    assert_matches_plain(Plan(channels_last=True, fused_head=True), 0.01, name)


@pytest.mark.parametrize("kernels", [True, False])
def test_bf16(kernels):
    plan = Plan(kernels=kernels, channels_last=not kernels, fused_head=True, cpu_bf16=True)
    assert_matches_plain(plan, 0.25, **SMALL)


@pytest.mark.parametrize("threads", [1, 2])
def test_dense_kernels_in_bf16_stay_near_those_in_fp32(threads):
    """An odd count of pictures leaves a row without its pair, after a full group of them."""
    torch.manual_seed(0)
    sequences = [[16, 1], [48, 2], [32, 2], [16, 2]]
    blocks = list(build("dense", 5, 9, sequences=sequences, dense_units=8).features[0])
    for block in blocks:  # so that rounding opens or shuts no ReLU
        block.norm.bias.data += 6
    pictures, gradient = torch.rand(35, 9, 48, 48), torch.randn(35, 3, 3, 16)
    weights, before, results = [b.conv.weight for b in blocks], torch.get_num_threads(), []
    torch.set_num_threads(threads)
    try:
        for bf16 in (False, True):
            output = fused_blocks(blocks, pictures, bf16)
            results.append([output - 6, *torch.autograd.grad(output, weights, gradient)])
    finally:
        torch.set_num_threads(before)
    for wanted, found in zip(*results, strict=True):
        assert (found - wanted).norm() < 0.05 * wanted.norm()


def test_compiled():
    plan = Plan(channels_last=True, compile=True)
    assert_matches_plain(plan, 0.01, **{**SMALL, "sequences": [[16, 1]]})


@pytest.mark.parametrize("name", ["mobilenet", "dense"])
def test_kernels_let_nan_through(name):
    network = build(name, 5)
    list(network.parameters())[3].data[0] = torch.nan
    assert FastNetwork(network, Plan(kernels=True))(torch.rand(2, 1, 48, 48)).isnan().all()


@pytest.mark.parametrize("bf16", [True, False])
def test_plan_follows_the_processor(monkeypatch, bf16):
    monkeypatch.setattr(fast, "cpu_has_bf16", lambda: bf16)
    plan = choose_plan(build("mobilenet", 5), "cpu")
    assert (plan.kernels, plan.cpu_bf16, len(plan.lacking)) == (True, bf16, not bf16)


def test_odd_widths_fall_back():
    plan = choose_plan(build("mobilenet", 5, sequences=[[24, 1]]), "cpu", bf16=False)
    assert (plan.kernels, plan.lacking) == (False, ("block widths are not multiples of 16",))


def test_without_a_compiler_training_says_so_and_goes_on(hccr, train_arguments, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    monkeypatch.setattr(compiled_kernels, "load", compiled_kernels.load.__wrapped__)
    notices = [line for line in hccr(*train_arguments).err.splitlines() if "full speed" in line]
    assert len(notices) == 1
    assert "no C++ compiler" in notices[0]
