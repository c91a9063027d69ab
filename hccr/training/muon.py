"""Muon (Jordan et al., 2024) for hidden matrices, with AdamW for everything else.

torch's own Muon refuses convolution weights and works in bf16, which many CPUs only emulate.
"""

from collections.abc import Callable, Iterator
from typing import Any

import torch
from torch import Tensor
from torch.optim.adamw import adamw

_STEPS = 5
_A, _B, _C = 3.4445, -4.775, 2.0315  # the coefficients of the Newton-Schulz quintic
_STACK_WORK = 4e9  # multiply-adds in one product of a padded stack


class Muon(torch.optim.Optimizer):
    """The Muon optimiser, with AdamW for the parameter groups that are not marked `orthogonal`.

    Marked groups step along their orthogonalised momentum. That step is scaled to the size of an
    AdamW update, so that one learning rate serves both.

    `batched` updates the matrices together, in a few large operators. That is the default on any
    device but the CPU, where the padding would cost more than the calls.
    """

    # GradScaler then hands over `grad_scale` and `found_inf` and does not wait for the GPU.
    _step_supports_amp_scaling = True

    def __init__(
        self, groups: list[dict[str, Any]], lr: float, momentum: float, batched: bool | None = None
    ) -> None:
        super().__init__(groups, {"lr": lr, "momentum": momentum, "orthogonal": False})
        self._batched = batched
        self._stacks: dict[tuple[int, ...], list[_Stack]] = {}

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
        averages = self._buffers(weights, "exp_avg")
        if not weights[0].is_cpu if self._batched is None else self._batched:
            if (key := tuple(weight.data_ptr() for weight in weights)) not in self._stacks:
                self._stacks[key] = [_Stack(part) for part in _of_like_size(weights)]
            for stack in self._stacks[key]:
                own = self._buffers(stack.weights, "exp_avg")
                stack.step(own, group["momentum"], lr, group["weight_decay"], scale, overflow)
            return
        for weight, average in zip(weights, averages, strict=True):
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


class _Stack:
    """Matrices padded with zeros to one shape, which changes none of their singular vectors."""

    def __init__(self, weights: list[Any]) -> None:
        self.weights, device = weights, weights[0].device
        sizes = [weight.numel() for weight in weights]
        # The last place holds the zero that padding is read from.
        self._flat, self._spare = (weights[0].new_zeros(sum(sizes) + 1) for _ in range(2))
        self._views, self._spare_views = (self._like_weights(f) for f in (self._flat, self._spare))
        numbers = self._like_weights(torch.arange(sum(sizes) + 1, device=device))
        shape = [max(_sides(weight)[axis] for weight in weights) for axis in range(2)]
        self._places = torch.full((len(weights), *shape), sum(sizes), device=device)
        for padded, own in zip(self._places, (n.flatten(1) for n in numbers), strict=True):
            own = own.T if own.shape[0] > own.shape[1] else own
            padded[: own.shape[0], : own.shape[1]] = own
        self._origins = self._places.flatten().argsort(stable=True)[: sum(sizes)].clone()
        gains = [0.2 * _sides(weight)[1] ** 0.5 for weight in weights]
        self._gains = torch.tensor(gains, device=device, dtype=self._flat.dtype)[:, None, None]
        self._updates = self._flat[:-1]

    def _like_weights(self, flat: Tensor) -> list[Tensor]:
        """Split `flat` into views with the weights' layouts, so that one kernel copies them all."""
        parts = flat.split([*(weight.numel() for weight in self.weights), 1])
        return [
            p.as_strided(w.shape, w.stride()) for w, p in zip(self.weights, parts, strict=False)
        ]

    def step(
        self,
        averages: list[Tensor],
        momentum: float,
        lr: Any,
        decay: float,
        scale: Any,
        overflow: Any,
    ) -> None:
        torch._foreach_copy_(self._views, [weight.grad for weight in self.weights])
        if scale is not None:
            self._flat /= scale
        if overflow is not None:
            torch._foreach_copy_(self._spare_views, averages)
            torch.where(overflow == 0, self._flat, self._spare, out=self._flat)
        torch._foreach_lerp_(averages, self._views, 1 - momentum)
        torch._foreach_lerp_(self._views, averages, momentum)
        stack = self._flat.take(self._places)
        stack /= torch.linalg.vector_norm(stack, dim=(1, 2), keepdim=True).clamp_(min=1e-12)
        for _ in range(_STEPS):
            gram = torch.bmm(stack, stack.mT)
            factor = torch.baddbmm(gram, gram, gram, beta=_B, alpha=_C)
            stack = torch.baddbmm(stack, factor, stack, beta=_A)
        torch.take(stack.mul_(self._gains * lr), self._origins, out=self._updates)
        torch._foreach_mul_(self.weights, 1 - lr * decay)
        torch._foreach_sub_(self.weights, self._views)


def _sides(weight: Tensor) -> list[int]:
    return sorted((len(weight), weight.numel() // len(weight)))


def _of_like_size(weights: list[Tensor]) -> Iterator[list[Tensor]]:
    """Group the weights by size, so that padding each group to one shape wastes little."""
    part: list[Tensor] = []
    for weight in sorted(weights, key=_sides):
        width = max(_sides(one)[1] for one in (*part, weight))
        if part and (len(part) + 1) * _sides(weight)[0] ** 2 * width > _STACK_WORK:
            yield part
            part = []
        part.append(weight)
    yield part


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
    """Orthogonalise through the small Gram matrix. This needs true fp32, and not a GPU's TF32."""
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
    factor = torch.addmm(gram, gram, gram, beta=_B, alpha=_C)
    factor.diagonal().add_(_A)
    return factor
