"""Compiles the C++ kernels for this processor on first use, and calls them."""

import ctypes
import functools
import hashlib
import os
import shlex
import subprocess
from pathlib import Path

import torch
from torch import Tensor

from hccr.storage import cache_folder, staged

LANES = 16  # the channels that a kernel handles together, as one chunk
_FOLDER = Path(__file__).parent
_FLAGS = ["-O2", "-std=c++17", "-march=native", "-ffp-contract=fast", "-fopenmp", "-fPIC"]


class KernelsUnavailableError(Exception):
    """There is no C++ compiler with OpenMP."""


@functools.cache
def load(bf16: bool = False) -> ctypes.CDLL:
    """Return the compiled kernels. With `bf16`, they multiply in bf16 where that is faster."""
    if bf16 and not load().pairs_pay():
        return load()
    compiler = [*shlex.split(os.environ.get("CXX") or "c++"), *_FLAGS, *["-DBF16"] * bf16]
    sources = sorted(_FOLDER.glob("*.cpp"))
    try:
        # The macros name the compiler and the instruction sets, so unlike nodes can share a cache.
        key = hashlib.sha256(_run([*compiler, "-dM", "-E", "-x", "c++", os.devnull]))
        for source in [*sources, _FOLDER / "simd.h"]:
            key.update(source.read_bytes())
        path = cache_folder("kernels") / f"{key.hexdigest()[:24]}.so"
        if not path.exists():
            with staged(path) as output:
                _run([*compiler, "-shared", *map(str, sources), "-o", str(output)])
        return ctypes.CDLL(str(path))
    except (OSError, subprocess.CalledProcessError) as error:
        raise KernelsUnavailableError(f"no C++ compiler with OpenMP ({compiler[0]})") from error


def _run(command: list[str]) -> bytes:
    return subprocess.run(command, check=True, capture_output=True).stdout


def _parts() -> int:
    return max(8, torch.get_num_threads())


def call(kernel: str, *arguments: int | Tensor | None, bf16: bool = False) -> None:
    """Call a kernel by name. Integers are passed by value, and tensors as pointers."""
    values: list[ctypes.c_long | ctypes.c_void_p] = []
    for argument in (_parts(), torch.get_num_threads(), *arguments):
        if isinstance(argument, int):
            values.append(ctypes.c_long(argument))
        elif argument is None:
            values.append(ctypes.c_void_p())
        elif argument.is_contiguous() and argument.is_cpu and argument.element_size() >= 4:
            values.append(ctypes.c_void_p(argument.data_ptr()))
        else:
            raise ValueError(f"{kernel} needs contiguous full-precision tensors on the CPU")
    getattr(load(bf16), kernel)(*values)


def partial_sums(*shape: int, dtype: torch.dtype = torch.float32) -> Tensor:
    """Return a zeroed accumulator for each slice of a kernel's work, to add up with `sum(0)`."""
    return torch.zeros(_parts(), *shape, dtype=dtype)


def to_chunks(matrix: Tensor) -> Tensor:
    """Rearrange [channels, depth] as the kernels' [chunk, depth, LANES]."""
    return matrix.reshape(-1, LANES, matrix.shape[1]).transpose(1, 2).contiguous()


def from_chunks(chunks: Tensor) -> Tensor:
    """Undo `to_chunks`."""
    return chunks.transpose(1, 2).reshape(-1, chunks.shape[1])


def padding(channels: int) -> int:
    """Return how many channels must be added to reach a multiple of LANES."""
    return -channels % LANES
