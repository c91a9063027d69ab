"""Finds a model's file from its name or path."""

import os
from pathlib import Path

from hccr.errors import ModelError
from hccr.storage import bundled_folder
from hccr.winner import is_sweep, winning_run

WEIGHTS, EXPORT = "model.safetensors", "model.onnx"
DEFAULT_MODEL = "hccr-30k"

ModelName = str | os.PathLike[str]


def shipped_models() -> dict[str, Path]:
    """Return the folder of each model that comes with hccr, by name."""
    return {f.parent.name: f.parent for f in sorted(bundled_folder("exports").glob(f"*/{EXPORT}"))}


def model_file(model: ModelName) -> Path:
    """Return the file to recognise with: a run's weights, an export, or a shipped model's ONNX."""
    path, shipped = Path(model).expanduser(), shipped_models()
    if model in shipped and not (path / WEIGHTS).is_file():
        return shipped[str(model)] / EXPORT
    if not path.exists():
        names = f" ({', '.join(shipped)})" if shipped else ""
        raise ModelError(f"{path}: no such run folder, file or shipped model{names}")
    if not path.is_dir() or path.suffix.lower() == ".mlpackage":
        return path
    if is_sweep(path):
        path = winning_run(path)
    if not (path / WEIGHTS).is_file():
        raise ModelError(
            f"{path}: no {WEIGHTS} here; it is no run, or it has not yet saved weights"
        )
    return path / WEIGHTS


def weights_file(model: ModelName) -> Path:
    """Return the file of trainable weights, to export or fine-tune from."""
    path = model_file(model)
    if path.parent in shipped_models().values():
        return path.with_name(WEIGHTS)
    if path.suffix.lower() not in (".safetensors", ".ckpt"):
        raise ModelError(f"{path}: this needs trainable weights; name the run or a shipped model")
    return path
