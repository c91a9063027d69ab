"""What a GPU would wait for, measured without one: the host's own work in a step, and whether the
step compiles to one graph that stays."""

import functools
import time
from typing import Any
from unittest.mock import Mock, patch

from benchmarks import in_new_process
from benchmarks.timing import Done, compilations, train_until_done
from hccr.cli.shared import print_table

_BATCH, _WARM_UP, _STEPS = 2048, 20, 200


def report(recipes: dict[str, list[str]]) -> None:
    """Each recipe is the overrides of a `hccr train`."""
    rows = []
    for name, overrides in recipes.items():
        milliseconds = in_new_process(_host_work, overrides)
        rows.append([name, f"{milliseconds:.2f}", *map(str, in_new_process(_graphs, overrides))])
    heads = [f"host's ms a step of {_BATCH:,}", "graph breaks", f"recompiles in {_STEPS} steps"]
    print_table(["as for a GPU", *heads], rows)


def _host_work(overrides: list[str]) -> float:
    """`hccr train` as it runs under CUDA graphs, with synthesis and every kernel left out."""
    import torch

    from hccr.data import pool
    from hccr.models.fast import Plan
    from hccr.training import graphs, machine

    def record_loss(self: Any, batch: Any) -> None:
        self._batch, self._gradient, self._loss = batch.clone(), torch.ones(()), torch.ones(())
        self._forward = self._backward = _NoGraph()
        self._trained = self._gradients = [w for w in self._weights.values() if w.requires_grad]

    def record_step(self: Any, weights: Any) -> Any:
        self._gradients, self._rates = weights, [torch.zeros(()) for _ in self.param_groups]
        return _NoGraph()

    def after_step(trainer: Any, step: int) -> None:
        times.append(time.thread_time())
        if step == _WARM_UP + _STEPS:
            raise Done

    times: list[float] = []
    first_chunk = functools.cache(pool._ChunkWriter.__getitem__)
    torch.set_num_threads(1)
    with (
        patch.object(machine, "choose_plan", Mock(return_value=Plan(cuda_graphs=True))),
        patch.object(graphs.GraphedLoss, "_record", record_loss),
        patch.object(graphs._GraphedSteps, "_record", record_step),
        patch.object(pool._ChunkWriter, "__getitem__", lambda self, _: first_chunk(self, 0)),
        patch("torch._foreach_mul", lambda tensors, _: [torch.empty_like(t) for t in tensors]),
        patch("torch._foreach_copy_", lambda *_: None),
    ):
        train_until_done([*overrides, f"data.batch_size={_BATCH}"], after_step)
    return 1000 * (times[-1] - times[_WARM_UP]) / _STEPS


class _NoGraph:
    def replay(self) -> None:
        pass


def _graphs(overrides: list[str]) -> tuple[int, int]:
    """Every step passes the compiler's guards. Each graph is run only once, to save the time."""
    import torch

    def run_once(graph: Any, _examples: Any) -> Any:
        outputs: list[Any] = []

        def run(*inputs: Any) -> list[Any]:
            outputs[:] = outputs or [output.detach() for output in graph(*inputs)]
            return [o.clone().requires_grad_(o.is_floating_point()) for o in outputs]

        return run

    def after_step(trainer: Any, step: int) -> None:
        if step == _STEPS:
            raise Done

    with torch.compiler.set_stance(force_backend=run_once):
        train_until_done([*overrides, "data.batch_size=32", "trainer.compile=true"], after_step)
    if not torch._dynamo.utils.counters["stats"]["unique_graphs"]:
        raise RuntimeError("nothing was compiled")
    return compilations()
