"""Runs a network the fastest way that its device allows, on its own parameters."""

import copy
import ctypes
import os
import platform
import shutil
import sysconfig
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from hccr.ink.canvas import SIZE
from hccr.models import fused
from hccr.models.dense import DenseConvNet
from hccr.models.head import headless
from hccr.models.lenet import LeNet
from hccr.models.mobilenet import MobileNetV2

_OWN_FAMILIES = (MobileNetV2, DenseConvNet, LeNet)


@dataclass(frozen=True)
class Plan:
    """The speed-ups that a network runs with. The default is plain eager fp32."""

    channels_last: bool = False
    kernels: bool = False
    fused_head: bool = False
    cpu_bf16: bool = False
    compile: bool = False
    cuda_graphs: bool = False
    # What this machine lacks for the fastest plan.
    lacking: tuple[str, ...] = ()
    # Whether batch norm keeps its running statistics fixed, and uses them in training too.
    frozen_norm: bool = False


def choose_plan(network: nn.Module, device: str, bf16: bool = True, compile: bool = False) -> Plan:
    """Choose the fastest plan for this network and device, within what the two flags permit."""
    lacking = []
    if device not in ("cpu", "cuda"):
        return Plan()
    # A subclass may have a `forward` of its own, which the kernels would pass by.
    kernels = device == "cpu" and type(network) in fused.FAMILIES and not compile
    if kernels and (reason := fused.obstacle(network)):
        kernels = False
        lacking.append(reason)
    if compile and (reason := _compile_obstacle(device)):
        compile = False
        lacking.append(reason)
    if device != "cpu":
        return Plan(
            channels_last=_takes_channels_last(network),
            compile=compile,
            # A graph would silently freeze whatever another network decides in Python.
            cuda_graphs=type(network) in _OWN_FAMILIES,
            lacking=tuple(lacking),
        )
    if bf16 and not cpu_has_bf16():
        bf16 = False
        lacking.append("no bf16 in this processor")
    return Plan(
        channels_last=not kernels and _takes_channels_last(network),
        kernels=kernels,
        fused_head=type(network) in _OWN_FAMILIES,
        cpu_bf16=bf16,
        compile=compile,
        lacking=tuple(lacking),
    )


def _takes_channels_last(network: nn.Module) -> bool:
    """Return whether the network runs in that layout. Many flatten with `view`, which fails."""
    first = next((layer for layer in network.modules() if isinstance(layer, nn.Conv2d)), None)
    if type(network) in _OWN_FAMILIES or first is None:
        return first is not None
    try:
        with torch.no_grad():
            twin = copy.deepcopy(network).eval().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
            pictures = first.weight.new_zeros(2, first.in_channels, SIZE, SIZE)
            twin(pictures.to(memory_format=torch.channels_last))
    except RuntimeError:
        return False
    return True


def cpu_has_bf16() -> bool:
    """Return whether this processor has bf16 instructions."""
    return torch.cpu._is_avx512_bf16_supported()


def _compile_obstacle(device: str) -> str | None:
    if device == "cpu":
        return fused.compiler_obstacle()
    from torch.utils._triton import has_triton

    # Triton builds its driver on first use.
    if not any(map(shutil.which, [os.environ["CC"]] if "CC" in os.environ else ["gcc", "clang"])):
        return "no C compiler for torch.compile (install gcc, or set CC)"
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        return "no Python.h for torch.compile (install Python's development files)"
    return None if has_triton() else "no Triton for torch.compile"


def keep_freed_memory() -> None:
    """Tell glibc to reuse large blocks, since fresh pages cost more than an activation does."""
    os.environ.setdefault("THP_MEM_ALLOC_ENABLE", "1")  # torch reads it at its first allocation
    if platform.libc_ver()[0] == "glibc":
        m_trim_threshold, m_mmap_max = -1, -4
        ctypes.CDLL(None).mallopt(m_mmap_max, 0)
        ctypes.CDLL(None).mallopt(m_trim_threshold, -1)


def release_freed_memory() -> None:
    """Return the heap's free pages to the system.

    Under `keep_freed_memory` the heap fragments, and a long run would grow by gigabytes.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


class FastNetwork(nn.Module):
    """A wrapper that runs `network` in the memory layout and on the kernels that `plan` names."""

    def __init__(self, network: nn.Module, plan: Plan) -> None:
        super().__init__()
        self.network, self.plan = network, plan
        # Other networks have a `features` too, with pooling or dropout after it.
        self._has_features = isinstance(network, _OWN_FAMILIES)
        if plan.channels_last:
            network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def train(self, mode: bool = True) -> "FastNetwork":
        super().train(mode)
        for layer in self.modules() if self.plan.frozen_norm else ():
            if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d):
                layer.eval()
        return self

    def forward(self, pictures: Tensor) -> Tensor:
        if self.plan.kernels:
            return self.network.get_submodule("classifier")(self.features(pictures))
        return self.network(self._laid_out(pictures))

    def features(self, pictures: Tensor) -> Tensor:
        """Return the embeddings that the classifier takes, [batch, width]."""
        with self.embedding():
            return self.body(pictures)

    def embedding(self) -> AbstractContextManager[Any]:
        """Return the context that `body` needs. It is separate because it cannot be compiled."""
        return nullcontext() if self._has_features else headless(self.network)

    def body(self, pictures: Tensor) -> Tensor:
        """Run the network up to its classifier. Call it within `embedding()`."""
        if self.plan.kernels:
            return fused.fused_features(self.network, pictures)
        body: Any = self.network.features if self._has_features else self.network
        return body(self._laid_out(pictures))

    def precision(self) -> AbstractContextManager[Any]:
        """Return a context in which a CPU uses bf16, if the plan says so."""
        return torch.autocast("cpu", torch.bfloat16) if self.plan.cpu_bf16 else nullcontext()

    def _laid_out(self, pictures: Tensor) -> Tensor:
        if self.plan.channels_last:
            return pictures.contiguous(memory_format=torch.channels_last)
        return pictures
