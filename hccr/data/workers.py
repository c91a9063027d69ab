"""Runs the worker processes that write synthetic ink."""

import math
import os
import signal
import threading
from collections.abc import Iterator
from typing import Any

import torch
from torch.utils.data import DataLoader

_MOST_WORKERS = 32


def allotted_cores() -> int:
    """Count the cores that this process may use. On a cluster that is not all the machine's."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def default_workers(device: str, local_processes: int = 1) -> int:
    """Return a device's share of the cores, less the one that drives it. The CPU gets none."""
    if device == "cpu":  # its cores do the training
        return 0
    cores, tasks = allotted_cores(), os.environ.get("SLURM_NTASKS", "1")
    share = cores // local_processes
    if (granted := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal():
        share = min(cores, int(granted)) // (local_processes if tasks == "1" else 1)
    return min(max(share - 1, 1), _MOST_WORKERS)


def in_order(items: Any, numbers: Iterator[int], workers: int, ahead: int) -> Iterator[Any]:
    """Yield `items[number]` for each number. Workers, if any, keep at least `ahead` ready."""
    if not workers:
        return (items[number] for number in numbers)
    loader: DataLoader[Any] = DataLoader(
        items,
        batch_size=None,
        sampler=numbers,
        num_workers=workers,
        prefetch_factor=math.ceil(ahead / workers) + 1,
        collate_fn=_identity,  # tensors would go through /dev/shm, which containers keep small
        worker_init_fn=_ignore_signals,
        generator=torch.Generator(),  # leaves the global one to the network
    )
    return iter(loader)


def _identity(item: Any) -> Any:
    return item


def _ignore_signals(_worker: int) -> None:
    """Make a worker ignore the signals that stop a job, except a SIGTERM from its parent.

    Ctrl-C and schedulers signal every process, but the run needs its workers until it has saved a
    checkpoint.
    """
    for name in ("SIGINT", "SIGUSR1", "SIGUSR2"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    if hasattr(signal, "sigwaitinfo"):
        signal.signal(signal.SIGTERM, lambda *_: None)  # for threads that already run
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        threading.Thread(target=_await_parent, args=[os.getppid()], daemon=True).start()
    elif hasattr(os, "setpgrp"):
        os.setpgrp()


def _await_parent(parent: int) -> None:
    while signal.sigwaitinfo([signal.SIGTERM]).si_pid != parent:
        pass
    os._exit(0)
