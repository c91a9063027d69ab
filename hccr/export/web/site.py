"""Assembles the web folder."""

import gzip
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hccr.errors import ConfigError
from hccr.export.bundle import as_onnx, card_of, write_npm_package
from hccr.export.core import core_file, runs_on_core
from hccr.export.notices import notice_for
from hccr.runtime.locate import ModelName, model_file
from hccr.storage import Output, StrPath

_OWN, _PAD = Path(__file__).with_name("static"), Path(__file__).parents[2] / "pad/static"
_SHARED = ("index.html", "pad.css", "pad.js", "canvas.js", "candidates.js", "draft.js", "page.js")
# Each file's name in the folder and in onnxruntime-web. Some hosts serve .mjs as plain bytes.
RUNTIME_FILES = {"ort.js": "ort.wasm.bundle.min.mjs", "ort.wasm": "ort-wasm-simd-threaded.wasm"}


def export_web(
    model: ModelName,
    folder: StrPath,
    precision: str | None = None,
    data: Sequence[str] = (),
    prior: str | None = None,
    runtime: StrPath | None = None,
    force: bool = False,
) -> dict[str, Any]:
    """Write a static site with a writing pad, and return its figures.

    Args:
        model: A run folder, a checkpoint, a shipped model's name or an ONNX file.
        folder: Where to write.
        precision: The core computes in int8. `fp32` and `fp16` need a `runtime`.
        data: Labelled files to measure the model on.
        prior: The prior that the page starts with.
        runtime: A copy of onnxruntime-web. It is used only where the core cannot run the network.
        force: Replace files that hccr did not write, or that have changed since.
    """
    output = Output(folder, "export", force=force, inputs=[model_file(model), runtime, *data])
    sources = {name: _PAD / name for name in _SHARED}
    sources |= {name: _OWN / name for name in ("backend.js", "worker.js")}
    on_core = runs_on_core(card_of(model)) and precision in (None, "int8")
    if not on_core:
        sources |= _runtime_files(runtime) | {"onnx.js": _OWN / "onnx.js"}
    onnx = as_onnx(model, precision, data)
    core_model = core_file(onnx.card, onnx.content if on_core else None, prior)
    notice = notice_for(onnx.card, [] if on_core else ["onnxruntime-web"])

    with output.writing() as new:
        new.mkdir()
        write_npm_package(new, onnx.card, core_model, notice)
        for name, file in sources.items():
            shutil.copyfile(file, new / name)
        if not on_core:
            (new / "model.onnx").write_bytes(onnx.content)
        contents = {file.name: file.read_bytes() for file in new.iterdir()}
    return onnx.figures | {
        "output": str(folder),
        "bytes": sum(map(len, contents.values())),
        "gzipped_bytes": sum(len(gzip.compress(content, 6)) for content in contents.values()),
        "runtime_bytes": sum(len(contents[name]) for name in contents if name.endswith(".wasm")),
        "restrictions": onnx.card.restrictions,
    }


def _runtime_files(package: StrPath | None) -> dict[str, Path]:
    if package is None:
        raise ConfigError(
            "the core runs dense and MobileNetV2 networks in int8. For this export, run "
            "`npm install onnxruntime-web` and add --runtime node_modules/onnxruntime-web"
        )
    files = {new: Path(package, "dist", name) for new, name in RUNTIME_FILES.items()}
    if missing := [file.name for file in files.values() if not file.is_file()]:
        raise ConfigError(f"{package}: not onnxruntime-web; it has no {missing[0]}")
    return files
