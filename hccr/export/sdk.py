"""Assembles the SDK: the model, and a package around the C core for each platform."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hccr.errors import ConfigError
from hccr.export.bundle import MODEL, NOTICE, SDK, as_onnx, card_of, write_npm_package
from hccr.export.core import core_file, runs_on_core
from hccr.export.notices import notice_for
from hccr.runtime.locate import ModelName, model_file
from hccr.runtime.terms import RESEARCH_ONLY
from hccr.storage import Output, StrPath

_CORE_FOLDERS = ("c", "android/src/main/cpp", "swift/Sources/CHccr")
_MODEL_FOLDERS = (".", "android/src/main/assets/hccr", "swift/Sources/Hccr")


def export_sdk(
    model: ModelName,
    folder: StrPath,
    data: Sequence[str] = (),
    prior: str | None = None,
    force: bool = False,
) -> dict[str, Any]:
    """Write the model with packages for npm, Android, Swift and C, and return its figures.

    Args:
        model: A run folder, a checkpoint, a shipped model's name or an ONNX file.
        folder: Where to write.
        data: Labelled files to measure the model on.
        prior: The prior that applies when a call names none.
        force: Replace files that hccr did not write, or that have changed since.
    """
    output = Output(folder, "export", force=force, inputs=[model_file(model), *data])
    if not runs_on_core(card_of(model)):
        raise ConfigError(
            f"{model}: the SDK runs dense and MobileNetV2 networks; export this one as .onnx or "
            ".mlpackage"
        )
    onnx = as_onnx(model, None, data)
    core_model, notice = core_file(onnx.card, onnx.content, prior), notice_for(onnx.card)

    with output.writing() as new:
        for package in ("c", "android", "swift"):
            _copy(SDK / package, new / package)
        for place in _CORE_FOLDERS:
            _copy(SDK / "core", new / place)
        (public := new / "swift/Sources/CHccr/include").mkdir()
        (public.parent / "hccr.h").rename(public / "hccr.h")
        for place in _MODEL_FOLDERS:
            (new / place).mkdir(parents=True, exist_ok=True)
            (new / place / MODEL).write_bytes(core_model)
            (new / place / NOTICE).write_text(notice, "utf-8")
        (new / "npm").mkdir()
        write_npm_package(new / "npm", onnx.card, core_model, notice)
        shutil.copyfile(SDK / "web/example.mjs", new / "npm/example.mjs")
        warning = f"**{RESEARCH_ONLY}**\n\n" * bool(onnx.card.restrictions)
        (new / "README.md").write_text(warning + (SDK / "README.md").read_text("utf-8"), "utf-8")
    return onnx.figures | {
        "output": str(folder),
        "model_bytes": len(core_model),
        "restrictions": onnx.card.restrictions,
    }


def _copy(source: Path, target: Path) -> None:
    """Copy a folder without its permissions, since an installed package's may be read-only."""
    for file in filter(Path.is_file, source.rglob("*")):
        (copy := target / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
