"""Guards the building of a network that a model file names, since the file may be untrusted."""

import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from torch import Tensor, nn
from torch.nn.modules import module as hooks

from hccr.errors import ConfigError
from hccr.models.registry import without_downloads

_SPARE_NUMBERS, _SPARE_TENSORS = 2**21, 64  # for layers that a builder makes and then replaces


def vetted(architecture: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return the description in a form that is safe to build. Raise `ConfigError` if building it
    would import a file that came with the model in `folder`, or have timm fetch one."""
    family = str(architecture.get("family"))
    if family.startswith("timm") and ":" in str(architecture.get("model_name")):
        raise ConfigError("it names a timm model on a hub or a disk; use one of timm's own names")
    home = _download_root(folder.resolve())
    for source in _sources(family.partition(":")[0]) if ":" in family else ():
        if _came_with(source, home):
            raise ConfigError(
                f"its network is in {source}, which lies with the model and is not run; if that "
                "file is yours, keep the model in a folder of its own"
            )
    return without_downloads(architecture)


def _download_root(folder: Path) -> Path:
    """Return the folder that came with the model. For a trial's run, that is its whole sweep."""
    return next((p for p in folder.parents[:3] if (p / "sweep.json").is_file()), folder)


def _came_with(source: Path, home: Path) -> bool:
    """Return whether a source file is in the model's folder, but not in an environment there."""
    installed = Path(sys.prefix).resolve()
    in_environment = source.is_relative_to(installed) and not home.is_relative_to(installed)
    return source.is_relative_to(home) and not in_environment


def _sources(module: str) -> Iterator[Path]:
    """Yield the files that importing the module would run, without running any."""
    search, parts = None, module.split(".")
    for depth in range(1, len(parts) + 1):
        if loaded := sys.modules.get(".".join(parts[:depth])):
            search = list(getattr(loaded, "__path__", ()))
            continue
        # By its last name alone, since a dotted one would be looked up in its unloaded parent.
        spec = PathFinder.find_spec(parts[depth - 1], search) if parts[depth - 1] else None
        if spec is None:
            return
        if spec.origin:
            yield Path(spec.origin).parent.resolve() / Path(spec.origin).name
        places: Any = spec.submodule_search_locations or ()
        search = list(getattr(places, "_path", places))


@contextmanager
def no_larger_than(state: Mapping[str, Tensor]) -> Iterator[None]:
    """Raise ValueError if the `with` block builds many more weights than `state` has.

    A layer registers its weights before it fills them, so no memory is touched.
    """
    held = {t.untyped_storage().data_ptr(): t.untyped_storage().nbytes() for t in state.values()}
    numbers, tensors = 2 * sum(held.values()) + _SPARE_NUMBERS, 2 * len(state) + _SPARE_TENSORS
    thread = threading.get_ident()

    def count(_module: nn.Module, _name: str, tensor: Tensor | None) -> None:
        nonlocal numbers, tensors
        if tensor is not None and threading.get_ident() == thread:
            numbers, tensors = numbers - tensor.numel(), tensors - 1
            if min(numbers, tensors) < 0:
                raise ValueError("the weights do not fit the network that it names")

    with hooks.register_module_parameter_registration_hook(count):
        yield
