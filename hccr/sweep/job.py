"""Runs one round of one trial, on whichever machine the launcher chose.

The training gets its own process, so a crash or the out-of-memory killer ends only that trial.
"""

import ctypes
import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from omegaconf import DictConfig

from hccr.errors import Diverged, Interrupted, OutOfMemory
from hccr.sweep.folder import SweepFolder
from hccr.training.run.folder import RunFolder

_SET_PARENT_DEATH_SIGNAL = 1
_STATUSES = {Diverged.exit_code: "diverged", OutOfMemory.exit_code: "out of memory"}


def run_job(path: Path, gpus: list[str], config: DictConfig) -> None:
    """Train and record the round that `config.job` names, in the sweep at `path`.

    Each trial takes a free one of `gpus`. Leave it empty if the launcher assigns the GPUs.
    """
    folder, job = SweepFolder(path), config.job
    home, run = folder.trial_folder(job.trial), RunFolder(folder.run(job.trial))
    # A job of a killed sweep may still be at work: wait for it, and keep its result.
    with FileLock(home / ".lock"):
        run.wait_until_free()
        if len(folder.outcomes(job.trial)) >= job["round"]:
            return
        limits = {f"trainer.{key}": value for key, value in job.limits.items()}
        words = folder.trial(job.trial).arguments(**limits, output=run.path, resume="true")
        (run.path / "result.json").unlink(missing_ok=True)
        with _free_gpu(path, gpus) as environment:
            code, last_line = _train(words, environment, home / "log.txt")
        if outcome := _outcome(code, last_line, run):
            folder.record(job.trial, {"round": job["round"], **outcome})
            top1 = f"top-1 {outcome['top1']:.2%}" if "top1" in outcome else "done"
            print(f"Trial {job.trial}: {outcome.get('cause', top1)}", file=sys.stderr, flush=True)


def _train(words: list[str], environment: dict[str, str], log: Path) -> tuple[int, str]:
    """Run `hccr train`, and return its exit code and the last line of its output."""
    with log.open("ab") as output:
        start = output.tell()
        process = subprocess.Popen(
            [sys.executable, "-m", "hccr", "train", *words],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env={**os.environ, **environment, "PYTHONIOENCODING": "utf-8"},
            preexec_fn=_ending_with_parent(),
        )
        try:
            code = process.wait()
        except BaseException:  # Ctrl-C, or what a launcher raises at its time limit
            process.terminate()  # it saves a checkpoint first
            process.wait()
            raise
    lines = log.read_bytes()[start:].decode("utf-8", "replace").strip().splitlines()
    return code, lines[-1].removeprefix("hccr: ") if lines else ""


def _ending_with_parent() -> Callable[[], Any] | None:
    """Return a `preexec_fn` with which Linux sends the child SIGTERM when its parent dies."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGTERM)


def _outcome(code: int, last_line: str, run: RunFolder) -> dict[str, Any] | None:
    """Return a round's result, or None if it was interrupted and can be resumed."""
    if code == 0:
        return {"status": "done", **json.loads((run.path / "result.json").read_text("utf-8"))}
    asked = [-getattr(signal, name, 0) for name in ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2")]
    if code in (130, Interrupted.exit_code, *asked):
        return None
    if code < 0:
        name = signal.Signals(-code).name
        hint = ", perhaps for want of memory" if name == "SIGKILL" else ""
        return {"status": "crashed", "cause": f"killed by {name}{hint}"}
    return {"status": _STATUSES.get(code, "crashed"), "cause": last_line or f"exit code {code}"}


@contextmanager
def _free_gpu(path: Path, gpus: list[str]) -> Iterator[dict[str, str]]:
    """Wait for a free GPU, lock it, and yield the environment variables that select it."""
    with ExitStack() as held:
        while gpus:
            for number, gpu in enumerate(gpus):
                lock = FileLock(path / f".lock-gpu-{socket.gethostname()}-{number}")
                try:
                    held.enter_context(lock.acquire(blocking=False))
                except Timeout:
                    continue
                yield {"CUDA_VISIBLE_DEVICES": gpu}
                return
            time.sleep(0.5)
        yield {}
