"""Computes batch norm from sums, so that it needs no pass of its own over the activations."""

import torch
from torch import Tensor, nn


class Norm:
    """One batch's normalisation, `x * scale + shift`. In training it updates the running stats."""

    def __init__(self, layer: nn.BatchNorm2d, mean: Tensor, variance: Tensor, count: int) -> None:
        assert layer.running_mean is not None and layer.running_var is not None
        assert layer.num_batches_tracked is not None and layer.momentum is not None
        if layer.training:
            mean, variance = mean.float(), variance.float().clamp_min(0)
            layer.running_mean.lerp_(mean, layer.momentum)
            layer.running_var.lerp_(variance * (count / max(count - 1, 1)), layer.momentum)
            layer.num_batches_tracked += 1
        else:
            mean, variance = layer.running_mean, layer.running_var
        self.mean, self.count = mean, count
        self.inverse_deviation = (variance + layer.eps).rsqrt()
        self.scale = layer.weight * self.inverse_deviation
        self.shift = layer.bias - mean * self.scale

    @classmethod
    def from_sums(cls, layer: nn.BatchNorm2d, partial_sums: Tensor, count: int) -> "Norm":
        """Build it from a kernel's partial sums of x and x² over `count` values."""
        mean, mean_square = partial_sums.sum(0) / count
        return cls(layer, mean, mean_square - mean * mean, count)

    def backward(self, partial_sums: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the gradients of weight and bias, and `mix`, from the partial sums of g and g x.

        g is the output's gradient. The input's gradient is `mix[0] g + mix[1] x + mix[2]`.
        """
        total, products = partial_sums.sum(0)
        d_weight = ((products - total * self.mean) * self.inverse_deviation).float()
        d_bias = total.float()
        slope = self.scale * self.inverse_deviation * d_weight / -self.count
        offset = self.scale * d_bias / -self.count - slope * self.mean
        return d_weight, d_bias, torch.stack([self.scale, slope, offset])


class FoldedLinear:
    """A linear map with the batch norm after it folded in.

    The outputs' statistics follow from the inputs' mean and covariance, so they are known before
    any output is computed.
    """

    def __init__(
        self, weight: Tensor, layer: nn.BatchNorm2d, upper_gram: Tensor, sums: Tensor, count: int
    ) -> None:
        mean = sums / count
        gram = upper_gram.triu() + upper_gram.triu(1).T
        self.raw = weight.flatten(1)
        self.mean = mean.float()
        self.spread = self.raw @ (gram / count - torch.outer(mean, mean)).float()
        self.norm = Norm(layer, self.raw @ self.mean, (self.spread * self.raw).sum(1), count)
        self.weight = self.raw * self.norm.scale[:, None]
        self.bias = self.norm.shift

    def backward(self, d_folded: Tensor, d_bias: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Return the gradients of the raw weight and the norm's weight, and then the `matrix` and
        `offset` by which the statistics add `x @ matrix + offset` to the input's gradient."""
        norm = self.norm
        centred = d_folded - torch.outer(d_bias, self.mean)
        d_norm_weight = (centred * self.raw).sum(1) * norm.inverse_deviation
        twice_d_variance = (-d_norm_weight * norm.scale * norm.inverse_deviation)[:, None]
        d_raw = centred * norm.scale[:, None] + twice_d_variance * self.spread
        matrix = self.raw.T @ (twice_d_variance * self.raw) / norm.count
        offset = d_bias @ self.weight / -norm.count - self.mean @ matrix
        return d_raw, d_norm_weight, matrix, offset
