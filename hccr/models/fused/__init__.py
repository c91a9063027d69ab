"""Runs a network on the CPU through fused C++ kernels, using the network's own parameters."""

from typing import Any

import torch
from torch import Tensor, nn

from hccr.ink.canvas import SIZE
from hccr.models.dense import Block, DenseConvNet
from hccr.models.fused import kernels
from hccr.models.fused.bottleneck import fused_bottleneck
from hccr.models.fused.dense import fused_blocks
from hccr.models.fused.stem import fused_stem
from hccr.models.mobilenet import Bottleneck, MobileNetV2

__all__ = ["FAMILIES", "compiler_obstacle", "fused_features", "obstacle"]

FAMILIES = (MobileNetV2, DenseConvNet)


def obstacle(network: nn.Module) -> str | None:
    """Return the reason why the kernels cannot run this network here, or None if they can."""
    for block in network.modules():
        layers = [block.expand, block.project] if isinstance(block, Bottleneck) else []
        for layer in [block] if isinstance(block, Block) else layers:
            if kernels.padding(layer.conv.out_channels):
                return f"block widths are not multiples of {kernels.LANES}"
    return compiler_obstacle()


def compiler_obstacle() -> str | None:
    """Return the reason why the kernels cannot be compiled here, or None if they can."""
    try:
        kernels.load()
    except kernels.KernelsUnavailableError as error:
        return str(error)
    return None


def fused_features(network: Any, pictures: Tensor) -> Tensor:
    """Compute `network.features(pictures)` with the kernels. The gradients are the same too."""
    planes = next(network.parameters()).shape[1]
    if pictures.dtype != torch.float32 or pictures.shape[1] != planes:
        raise ValueError(f"expected float32 pictures with {planes} plane(s)")
    if torch.is_grad_enabled() and (pictures.requires_grad or not network.training):
        # The kernels differentiate neither the pictures nor a frozen norm.
        return network.features(pictures)
    if isinstance(network, DenseConvNet):
        return _dense_features(network, pictures)
    stem, blocks, neck = network.features
    bf16 = torch.is_autocast_enabled("cpu")
    with torch.autocast("cpu", enabled=False):
        x = fused_stem(stem, pictures)
        for block in blocks:
            if isinstance(block, Bottleneck):
                x = fused_bottleneck(block, x, bf16)
            else:
                x = block(x.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
    return neck(x.permute(0, 3, 1, 2))


def _dense_features(network: Any, pictures: Tensor) -> Tensor:
    if pictures.shape[2:] != (SIZE, SIZE):
        return network.features(pictures)
    blocks, embedding = network.features
    bf16 = torch.is_autocast_enabled("cpu")
    with torch.autocast("cpu", enabled=False):
        x = fused_blocks(list(blocks), pictures, bf16)
    return embedding(x.permute(0, 3, 1, 2))
