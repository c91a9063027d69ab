"""Runs an inverted bottleneck as one autograd node, on the kernels in bottleneck.cpp."""

from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from hccr.models.fused import kernels
from hccr.models.fused.kernels import LANES, from_chunks, partial_sums, to_chunks
from hccr.models.fused.norm import FoldedLinear, Norm
from hccr.models.mobilenet import Bottleneck


def fused_bottleneck(block: Bottleneck, x: Tensor, bf16: bool) -> Tensor:
    """Run one block on [batch, height, width, channels], zero-padded to a multiple of LANES."""
    layers = (block.expand, block.depthwise, block.project)
    parameters = [p for layer in layers for p in (layer.conv.weight, *layer.norm.parameters())]
    return _Bottleneck.apply(block, bf16, x.contiguous(), *parameters)


class _Bottleneck(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, block: Bottleneck, bf16: bool, x: Tensor, *_: Tensor) -> Tensor:
        call = partial(kernels.call, bf16=bf16)
        images, height, width, channels = x.shape
        wide, depth = block.expand.conv.weight.shape[:2]
        narrow, chunks, stride = block.project.conv.out_channels, wide // LANES, block.stride
        out_shape = (images, (height - 1) // stride + 1, (width - 1) // stride + 1, narrow)
        in_pixels, pixels = images * height * width, images * out_shape[1] * out_shape[2]

        gram, sums = partial_sums(channels, channels), partial_sums(channels, dtype=torch.double)
        if block.training:
            call("moments", in_pixels, channels, x, gram, sums)
        expand = FoldedLinear(
            block.expand.conv.weight,
            block.expand.norm,
            gram.sum(0, dtype=torch.double)[:depth, :depth],
            sums.sum(0)[:depth],
            in_pixels,
        )

        shape = (images, height, width, channels, depth, chunks, stride)
        weights, taps = to_chunks(expand.weight), to_chunks(block.depthwise.conv.weight.flatten(1))
        filtered = x.new_empty(chunks, pixels, LANES)
        sums = partial_sums(2, wide, dtype=torch.double)
        call("expand_forward", *shape, x, weights, expand.bias, taps, filtered, sums)
        middle = Norm.from_sums(block.depthwise.norm, sums, pixels)

        projection = block.project.conv.weight.flatten(1)
        y, sums = x.new_empty(out_shape), partial_sums(2, narrow, dtype=torch.double)
        activation = (filtered, middle.scale, middle.shift)
        call("project_forward", pixels, chunks, narrow, *activation, to_chunks(projection), y, sums)
        last = Norm.from_sums(block.project.norm, sums, pixels)

        out, residual = torch.empty_like(y), x if block.has_residual else None
        call("scale_shift", pixels, narrow, y, last.scale, last.shift, residual, out)
        ctx.save_for_backward(x, filtered, y, weights, taps, projection)
        ctx.rest = (call, block.has_residual, shape, expand, middle, last)
        return out

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:  # type: ignore[override]
        x, filtered, y, weights, taps, projection = ctx.saved_tensors
        call, has_residual, shape, expand, middle, last = ctx.rest
        channels, depth, chunks = shape[3:6]
        pixels, (narrow, wide), extra = last.count, projection.shape, channels - depth
        gradient = gradient.contiguous()

        sums = partial_sums(2, narrow, dtype=torch.double)
        call("gradient_sums", pixels, narrow, gradient, y, sums)
        *d_last, mix = last.backward(sums)

        d_filtered, d_projection = torch.empty_like(filtered), partial_sums(chunks, narrow, LANES)
        sums = partial_sums(2, wide, dtype=torch.double)
        inputs = (gradient, y, mix, filtered, middle.scale, middle.shift, to_chunks(projection.T))
        call("project_backward", pixels, chunks, narrow, *inputs, d_filtered, d_projection, sums)
        *d_middle, mix = middle.backward(sums)

        dx, d_weights = torch.empty_like(x), partial_sums(*weights.shape)
        d_bias, d_taps = partial_sums(wide), partial_sums(*taps.shape)
        rows = pad(expand.weight, (0, extra)).contiguous()
        saved = (x, weights, rows, expand.bias, taps, filtered, d_filtered, mix)
        residual = gradient if has_residual else None
        call("expand_backward", *shape, *saved, residual, dx, d_weights, d_bias, d_taps)

        d_bias = d_bias.sum(0)
        d_expand, d_scale, matrix, offset = expand.backward(from_chunks(d_weights.sum(0)), d_bias)
        matrix, offset = to_chunks(pad(matrix, (0, extra, 0, extra))), pad(offset, (0, extra))
        call("add_affine", expand.norm.count, channels, x, matrix, offset, dx)
        return (
            None,
            None,
            dx,
            *(d_expand.view(wide, depth, 1, 1), d_scale, d_bias),
            *(from_chunks(d_taps.sum(0)).reshape(wide, 1, 3, 3), *d_middle),
            *(from_chunks(d_projection.sum(0)).T.reshape(narrow, wide, 1, 1), *d_last),
        )
