"""Records a training step's hundreds of kernels as CUDA graphs, which one call then replays.

The forward pass, the backward pass and the optimiser's step are a graph each. Lightning's loop runs
between them as usual, so its clipping, accumulation, hooks and DDP work unchanged.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.func import functional_call

_WARM_UPS = 2  # passes before recording, in which kernels are compiled and chosen


def _recording(graph: torch.cuda.CUDAGraph, **options: Any) -> torch.cuda.graph:
    # NCCL's and Lightning's other threads may call CUDA meanwhile.
    return torch.cuda.graph(graph, capture_error_mode="thread_local", **options)


class GraphedLoss:
    """Replays graphs in place of `module`, which maps one tensor of a fixed shape to a loss.

    The graphs are recorded again if a layer is frozen or unfrozen, or its weights are moved.
    """

    def __init__(self, module: nn.Module) -> None:
        self._module, self._layers = module, list(module.modules())
        self._weights = dict(module.named_parameters())
        self._recorded_for: object = None

    def __call__(self, batch: Tensor) -> Tensor:
        state = (
            [layer.training for layer in self._layers],
            [(weight.requires_grad, weight.data_ptr()) for weight in self._weights.values()],
        )
        if state != self._recorded_for:
            self._record(batch)
            self._recorded_for = state
        self._batch.copy_(batch)
        return _Replay.apply(self, *self._trained)

    def forward(self) -> Tensor:
        """Replay the forward pass, and return the loss."""
        self._forward.replay()
        return self._loss.clone()

    def backward(self, gradient: Tensor) -> tuple[Tensor, ...]:
        """Replay the backward pass, and return the gradients."""
        self._gradient.copy_(gradient)
        self._backward.replay()
        # Copied, since the next replay overwrites them while gradients may still accumulate.
        return torch._foreach_mul(self._gradients, 1.0)

    def _record(self, batch: Tensor) -> None:
        # These share the weights' memory but not their place in autograd, which DDP ties to
        # another stream.
        aliases: dict[str, Tensor] = {
            name: nn.Parameter(weight.detach(), weight.requires_grad)
            for name, weight in self._weights.items()
        }
        names = [name for name, alias in aliases.items() if alias.requires_grad]
        mixed = torch.get_autocast_dtype("cuda"), torch.is_autocast_enabled("cuda")

        def forward() -> Tensor:
            with torch.autocast("cuda", *mixed, cache_enabled=False):
                # The classifier has two names in the loss. If tied, its alias would not be undone.
                return functional_call(self._module, aliases, (self._batch,), tie_weights=False)

        def backward(loss: Tensor) -> tuple[Tensor | None, ...]:
            wanted = [aliases[name] for name in names]
            with torch.autocast("cuda", enabled=False):
                return torch.autograd.grad(loss, wanted, self._gradient, allow_unused=True)

        self._batch, self._gradient = batch.clone(), torch.ones((), device=batch.device)
        statistics = [(buffer, buffer.clone()) for buffer in self._module.buffers()]
        stream = torch.cuda.Stream()
        stream.wait_stream(torch.cuda.current_stream())
        with torch.cuda.stream(stream):
            for _ in range(_WARM_UPS):
                backward(forward())
        torch.cuda.current_stream().wait_stream(stream)
        for buffer, before in statistics:
            buffer.copy_(before)

        self._forward, self._backward = torch.cuda.CUDAGraph(), torch.cuda.CUDAGraph()
        with _recording(self._forward, stream=stream):
            loss = forward()
        with _recording(self._backward, stream=stream, pool=self._forward.pool()):
            found = dict(zip(names, backward(loss), strict=True))
        self._loss = loss.detach()
        self._trained = [self._weights[name] for name in names if found[name] is not None]
        self._gradients = [gradient for gradient in found.values() if gradient is not None]


class _Replay(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, graphs: GraphedLoss, *_weights: Tensor) -> Tensor:
        ctx.graphs = graphs
        return graphs.forward()

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:  # type: ignore[override]
        return None, *ctx.graphs.backward(gradient)


def with_graphed_steps(kind: type[torch.optim.Optimizer]) -> type[Any]:
    """Subclass an optimiser so that its steps are replayed. It must take a tensor as its rate."""
    return type(kind.__name__, (_GraphedSteps, kind), {})


class _GraphedSteps(torch.optim.Optimizer):
    """A mixin that records an optimiser's second step, since the first creates its state.

    The graph reads the gradients and the rates from tensors of its own.
    """

    _seen: object = None
    _graph: torch.cuda.CUDAGraph | None = None

    def step(self, closure: Callable[[], Any] | None = None) -> Any:  # type: ignore[override]
        with torch.enable_grad():
            loss = closure() if closure else None
        groups = self.param_groups
        weights = [w for group in groups for w in group["params"] if w.grad is not None]
        seen = (
            [weight.data_ptr() for weight in weights],
            [{k: v for k, v in group.items() if k not in ("params", "lr")} for group in groups],
        )
        # fp16's scaler hands over new tensors in each step, which a graph cannot follow.
        if seen != self._seen or hasattr(self, "found_inf"):
            self._seen, self._graph = seen, None
            super().step()
            return loss
        if self._graph is None:
            self._graph = self._record(weights)
        torch._foreach_copy_(self._gradients, [weight.grad for weight in weights])
        for rate, group in zip(self._rates, groups, strict=True):
            rate.fill_(group["lr"])
        self._graph.replay()
        return loss

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._seen = None
        super().load_state_dict(state_dict)

    def _record(self, weights: list[Tensor]) -> torch.cuda.CUDAGraph:
        groups, graph = self.param_groups, torch.cuda.CUDAGraph()
        self._gradients = [torch.empty_like(weight) for weight in weights]
        self._rates = [torch.zeros((), device=weights[0].device) for _ in groups]
        own = [weight.grad for weight in weights]
        self.param_groups = [
            {**group, "lr": rate, "capturable": True}
            for group, rate in zip(groups, self._rates, strict=True)
        ]
        for weight, gradient in zip(weights, self._gradients, strict=True):
            weight.grad = gradient
        with _recording(graph):
            super().step()
        self.param_groups = groups
        for weight, found in zip(weights, own, strict=True):
            weight.grad = found
        return graph
