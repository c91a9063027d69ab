"""Muon (Jordan et al., 2024) for hidden matrices, with AdamW for everything else.

torch's own Muon refuses convolution weights and works in bf16, which many CPUs only emulate.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.optim.adamw import adamw

_STEPS = 5


class Muon(torch.optim.Optimizer):
    """Groups marked `orthogonal` step along their orthogonalised momentum, scaled to the size of
    an AdamW update so that one learning rate serves both."""

    # GradScaler then hands over `grad_scale` and `found_inf` and does not wait for the GPU.
    _step_supports_amp_scaling = True

    def __init__(self, groups: list[dict[str, Any]], lr: float, momentum: float) -> None:
        super().__init__(groups, {"lr": lr, "momentum": momentum, "orthogonal": False})

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Any:  # type: ignore[override]
        with torch.enable_grad():
            loss = closure() if closure else None
        for group in self.param_groups:
            weights = [weight for weight in group["params"] if weight.grad is not None]
            if weights:
                (self._orthogonal_step if group["orthogonal"] else self._adamw_step)(weights, group)
        return loss

    def _buffers(self, weights: list[Tensor], name: str, scalar: bool = False) -> list[Tensor]:
        for weight in weights:
            if name not in self.state[weight]:
                self.state[weight][name] = (
                    weight.new_zeros(()) if scalar else torch.zeros_like(weight)
                )
        return [self.state[weight][name] for weight in weights]

    def _orthogonal_step(self, weights: list[Any], group: dict[str, Any]) -> None:
        scale, overflow = getattr(self, "grad_scale", None), getattr(self, "found_inf", None)
        lr = group["lr"] if overflow is None else group["lr"] * (overflow == 0)
        for weight, average in zip(weights, self._buffers(weights, "exp_avg"), strict=True):
            gradient = weight.grad if scale is None else weight.grad / scale
            if overflow is not None:
                gradient = torch.where(overflow == 0, gradient, average)
            average.lerp_(gradient, 1 - group["momentum"])
            update = orthogonalise(gradient.lerp(average, group["momentum"]).flatten(1))
            weight.mul_(1 - lr * group["weight_decay"])
            weight.sub_(update.mul_(0.2 * lr * max(update.shape) ** 0.5).reshape_as(weight))

    def _adamw_step(self, weights: list[Any], group: dict[str, Any]) -> None:
        adamw(
            weights,
            [weight.grad for weight in weights],
            self._buffers(weights, "exp_avg"),
            self._buffers(weights, "exp_avg_sq"),
            [],
            self._buffers(weights, "count", scalar=True),
            fused=True,
            grad_scale=getattr(self, "grad_scale", None),
            found_inf=getattr(self, "found_inf", None),
            amsgrad=False,
            beta1=group["momentum"],
            beta2=0.99,
            lr=group["lr"],
            weight_decay=group["weight_decay"],
            eps=1e-8,
            maximize=False,
        )


def orthogonalise(matrix: Tensor) -> Tensor:
    """Bring all singular values near 1, by five quintic Newton-Schulz steps."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalise(matrix.T).T
    if matrix.is_cpu and matrix.shape[1] > 2 * matrix.shape[0]:
        return _orthogonalise_wide(matrix)
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(_STEPS):
        matrix = _factor(matrix @ matrix.T) @ matrix
    return matrix


def _orthogonalise_wide(matrix: Tensor) -> Tensor:
    """The same steps on the small Gram matrix alone. It needs true fp32, which a GPU's TF32
    products are not."""
    gram = matrix @ matrix.T
    size = gram.trace() + 1e-24
    gram /= size
    total = factor = _factor(gram)
    for _ in range(_STEPS - 1):
        gram = factor @ gram @ factor
        factor = _factor(gram)
        total = factor @ total
    return (total * size.rsqrt()) @ matrix


def _factor(gram: Tensor) -> Tensor:
    factor = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
    factor.diagonal().add_(3.4445)
    return factor
