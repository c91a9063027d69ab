"""Runs the first convolution, norm and ReLU6 as one autograd node, on the kernels in stem.cpp."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from hccr.models.fused.kernels import LANES, call, from_chunks, padding, partial_sums, to_chunks
from hccr.models.fused.norm import FoldedLinear
from hccr.models.layers import ConvNorm


def fused_stem(layer: ConvNorm, pictures: Tensor) -> Tensor:
    """Run the first layer, from [batch, planes, height, width] to [batch, height, width,
    channels]. The channels are padded to a multiple of LANES."""
    return _Stem.apply(layer, pictures.contiguous(), layer.conv.weight, *layer.norm.parameters())


class _Stem(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, layer: ConvNorm, pictures: Tensor, weight: Tensor, *_: Tensor) -> Tensor:
        images, planes, height, width = pictures.shape
        gram = partial_sums(9 * planes + 1, 9 * planes + 1, dtype=torch.double)
        if layer.training:
            call("stem_moments", *pictures.shape, pictures, gram)
        gram, count = gram.sum(0), images * height * width
        folded = FoldedLinear(weight, layer.norm, gram[:-1, :-1], gram[:-1, -1], count)

        extra = padding(len(weight))
        out = pictures.new_empty(images, height, width, len(weight) + extra)
        weights = to_chunks(pad(folded.weight, (0, 0, 0, extra)))
        bias = pad(folded.bias, (0, extra))
        call("stem_forward", *pictures.shape, out.shape[3], pictures, weights, bias, out)
        ctx.save_for_backward(pictures, out)
        ctx.folded = folded
        return out

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:  # type: ignore[override]
        pictures, out = ctx.saved_tensors
        (channels, depth), padded = ctx.folded.weight.shape, out.shape[3]
        sums = partial_sums(padded // LANES, depth + 1, LANES)
        call("stem_backward", *pictures.shape, padded, pictures, out, gradient.contiguous(), sums)
        total = from_chunks(sums.sum(0))[:channels]
        d_bias = total[:, -1].contiguous()
        d_weight, d_scale, _, _ = ctx.folded.backward(total[:, :-1], d_bias)
        return None, None, d_weight.reshape(channels, -1, 3, 3), d_scale, d_bias
