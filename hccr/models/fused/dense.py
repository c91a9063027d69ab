"""Runs all of a dense network's convolutions as one autograd node, on the kernels in dense.cpp."""

import functools
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from hccr.models.dense import Block
from hccr.models.fused.kernels import LANES, call
from hccr.models.fused.norm import Norm
from hccr.models.fused.winograd import Scheme, scheme

_TAP_ORDER = [1, 2, 0]  # down a column, as the kernels take them


def fused_blocks(blocks: Sequence[Block], pictures: Tensor, bf16: bool) -> Tensor:
    """Run the blocks, from [batch, planes, 48, 48] to [batch, height, width, channels]."""
    weights = [weight for block in blocks for weight in block.parameters()]
    return _Blocks.apply(blocks, bf16, pictures.contiguous(), *weights)


def _for_each_thread(*shape: int, dtype: torch.dtype = torch.float32) -> Tensor:
    return torch.zeros(torch.get_num_threads(), *shape, dtype=dtype)


def _chunked(matrices: Tensor) -> Tensor:
    """Rearrange [..., depth, columns] as [..., chunk, depth, LANES]."""
    return matrices.unflatten(-1, (-1, LANES)).transpose(-2, -3).contiguous()


class _Convolution:
    """A convolution after the first, which takes the previous layer's raw output and norm."""

    def __init__(self, block: Block, x: Tensor, before: Norm, bf16: bool) -> None:
        images, side, _, inputs = x.shape
        stride, outputs = block.conv.stride[0], block.conv.out_channels
        self.scheme: Scheme = scheme(stride, side)
        taps = block.conv.weight.permute(3, 2, 1, 0)[:, _TAP_ORDER]
        self.weights = torch.tensordot(self.scheme.filter, taps, 1)  # [point, tap, input, output]
        self.x, self.shape = x, (images, -(-side // stride), -(-side // stride), outputs)
        self.call = functools.partial(call, bf16=bf16)
        self.arguments = (
            *(images, side, inputs, outputs, len(self.weights)),
            *(x, torch.stack([before.scale, before.shift])),
            *(self.scheme.to_points, self.scheme.from_points),
        )

    def forward(self) -> tuple[Tensor, Tensor]:
        z = self.x.new_empty(self.shape)
        sums = _for_each_thread(2, self.shape[3], dtype=torch.double)
        self.call("dense_forward", *self.arguments, _chunked(self.weights), z, sums)
        return z, sums

    def backward(self, g: Tensor, z: Tensor, mix: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the gradients of the weight and of the norm before, and that norm's sums."""
        d_points, d_x = _for_each_thread(*self.weights.shape), torch.empty_like(self.x)
        sums = _for_each_thread(2, self.x.shape[3], dtype=torch.double)
        transposed = _chunked(self.weights.mT)
        self.call("dense_backward", *self.arguments, transposed, g, z, mix, d_points, d_x, sums)
        filters = self.scheme.filter.repeat(len(d_points), 1)  # this also adds up the threads
        d_taps = torch.tensordot(filters.T, d_points.flatten(0, 1), 1).roll(1, 1)
        return d_taps.permute(3, 2, 1, 0), d_x, sums


class _Blocks(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, blocks: Sequence[Block], bf16: bool, pictures: Tensor, *_: Tensor
    ) -> Tensor:
        first, (images, planes, side, _width) = blocks[0].conv.weight, pictures.shape
        z = pictures.new_empty(images, side // 2, side // 2, len(first))
        sums = _for_each_thread(2, len(first), dtype=torch.double)
        taps = first.flatten(1).T.contiguous()
        call("first_forward", images, planes, len(first), pictures, taps, z, sums, bf16=bf16)
        norms, layers = [Norm.from_sums(blocks[0].norm, sums, z[..., 0].numel())], []
        for block in blocks[1:]:
            layers.append(_Convolution(block, z, norms[-1], bf16))
            z, sums = layers[-1].forward()
            norms.append(Norm.from_sums(block.norm, sums, z[..., 0].numel()))
        out = torch.addcmul(norms[-1].shift, z, norms[-1].scale).relu_()
        ctx.save_for_backward(pictures, z, out)
        ctx.norms, ctx.layers, ctx.bf16 = norms, layers, bf16
        return out

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:  # type: ignore[override]
        pictures, z, out = ctx.saved_tensors
        g = (gradient * (out > 0)).contiguous()
        sums = torch.stack([g.sum((0, 1, 2)), (g * z).sum((0, 1, 2))]).double()[None]
        found: list[Tensor] = []
        while ctx.layers:
            layer = ctx.layers.pop()
            d_scale, d_shift, mix = ctx.norms.pop().backward(sums)
            d_weight, g, sums = layer.backward(g, z, mix)
            found[:0], z = (d_weight, d_scale, d_shift), layer.x
        d_scale, d_shift, mix = ctx.norms.pop().backward(sums)
        (images, planes), outputs = pictures.shape[:2], z.shape[3]
        d_taps = _for_each_thread(planes, 3, 3, outputs)
        call("first_backward", images, planes, outputs, pictures, g, z, mix, d_taps, bf16=ctx.bf16)
        return None, None, None, d_taps.sum(0).permute(3, 0, 1, 2), d_scale, d_shift, *found
