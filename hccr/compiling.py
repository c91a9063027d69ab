"""Compiles functions with numba, and keeps the machine code on disk until its source changes."""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_INK = Path(__file__).parent / "ink"


def compiled(*, nogil: bool = False, fastmath: bool = False) -> Callable[[_Function], _Function]:
    """Return a decorator like `numba.njit(cache=True)`.

    The function may use constants and compiled functions of its own folder and of `hccr.ink`.
    """

    def decorate(function: _Function) -> _Function:
        # numba watches only the function's own file, so after an upgrade it would run the old code
        # of any other file. It names its cache after the function, so a new name renews it.
        function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)).parent)
        return cast(_Function, numba.njit(cache=True, nogil=nogil, fastmath=fastmath)(function))

    return decorate


@functools.cache
def _digest(folder: Path) -> str:
    sources = sorted([*folder.glob("*.py"), *_INK.glob("*.py")])
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:12]
