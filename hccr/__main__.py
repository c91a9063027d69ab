"""Runs `python -m hccr`, which Python starts with the current folder first on its search path."""

import os
import sys

_STORED = (".safetensors", ".ckpt", ".onnx", "config.yaml", "sweep.json")


def _demote_current_folder() -> None:
    """Put the current folder last on the path, or drop it if it holds a model, run or sweep."""
    # A downloaded run's yaml.py must not pose as a library; the user's own modules still load.
    here = os.getcwd()  # noqa: PTH109  (pathlib is not loaded yet)
    if sys.path[0] == here and not os.path.isdir(f"{here}/hccr/ink"):  # noqa: PTH112
        del sys.path[0]
        if not any(name.endswith(_STORED) for name in os.listdir(here)):  # noqa: PTH208
            sys.path.append(here)


_demote_current_folder()
from hccr.cli import main  # noqa: E402

raise SystemExit(main())
