"""A MobileNetV2's own parameters, run on the CPU through fused kernels."""

import torch
from torch import Tensor, nn

from hccr.models.fused import kernels
from hccr.models.fused.bottleneck import fused_bottleneck
from hccr.models.fused.stem import fused_stem
from hccr.models.layers import ConvNorm
from hccr.models.mobilenet import Bottleneck, MobileNetV2

__all__ = ["compiler_obstacle", "fused_features", "obstacle"]


def obstacle(network: MobileNetV2) -> str | None:
    """Why the kernels cannot run this network here, or None if they can."""
    for block in network.modules():
        if isinstance(block, Bottleneck) and any(
            kernels.padding(layer.conv.out_channels) for layer in (block.expand, block.project)
        ):
            return f"block widths are not multiples of {kernels.LANES}"
    return compiler_obstacle()


def compiler_obstacle() -> str | None:
    try:
        kernels.load()
    except kernels.KernelsUnavailableError as error:
        return str(error)
    return None


def fused_features(network: MobileNetV2, pictures: Tensor) -> Tensor:
    """What `network.features(pictures)` gives, with the same gradients for the parameters."""
    stem, blocks, neck = network.features
    assert isinstance(stem, ConvNorm) and isinstance(blocks, nn.Sequential)
    if pictures.dtype != torch.float32 or pictures.shape[1] != stem.conv.in_channels:
        raise ValueError(f"expected float32 pictures with {stem.conv.in_channels} plane(s)")
    if torch.is_grad_enabled() and (pictures.requires_grad or not network.training):
        # The kernels differentiate neither the pictures nor a frozen norm.
        return network.features(pictures)
    bf16 = torch.is_autocast_enabled("cpu")
    with torch.autocast("cpu", enabled=False):
        x = fused_stem(stem, pictures)
        for block in blocks:
            if isinstance(block, Bottleneck):
                x = fused_bottleneck(block, x, bf16)
            else:
                x = block(x.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
    return neck(x.permute(0, 3, 1, 2))
