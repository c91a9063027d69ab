"""Steps that the web folder and the SDK share: getting an ONNX file and writing the npm package."""

import json
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hccr import __version__
from hccr.card import Card
from hccr.errors import ConfigError
from hccr.runtime.locate import ModelName, model_file, weights_file
from hccr.runtime.onnx_scorer import OnnxScorer
from hccr.storage import bundled_folder

MODEL, NOTICE = "model.hccr", "NOTICE.txt"
SDK = bundled_folder("exports") / "sdk"


@dataclass(frozen=True)
class OnnxModel:
    """An ONNX file's content and card, and the figures of its export if it is new."""

    content: bytes
    card: Card
    figures: dict[str, Any]


def card_of(model: ModelName) -> Card:
    """Read the model's card, so that a mistake is found before the slow work."""
    if (source := model_file(model)).suffix.lower() == ".onnx":
        return OnnxScorer(source).card
    from hccr.models.weights import load_model

    return load_model(weights_file(model))[1]


def as_onnx(model: ModelName, precision: str | None, data: Sequence[str]) -> OnnxModel:
    """Return a model as ONNX, exporting it first if need be, by default in int8. A shipped model or
    an ONNX file is used as it is, unless `precision` or `data` ask for a new export."""
    source, figures = model_file(model), {}
    with tempfile.TemporaryDirectory() as folder:
        if source.suffix.lower() != ".onnx" or precision or data:
            from hccr.export.workflow import export

            source = Path(folder) / "model.onnx"
            figures = export(model, source, precision or "int8", data=data)
        scorer = OnnxScorer(source)
        if not scorer.takes_any_ink:
            raise ConfigError(f"{model}: --web and --sdk need a file that takes ink of any length")
        return OnnxModel(source.read_bytes(), scorer.card, figures)


def write_npm_package(folder: Path, card: Card, core_model: bytes, notice: str) -> None:
    """Write hccr.js and all that it needs into an existing folder."""
    for name in ("hccr.js", "hccr.d.ts", "hccr.wasm"):
        shutil.copyfile(SDK / "web" / name, folder / name)
    (folder / MODEL).write_bytes(core_model)
    (folder / NOTICE).write_text(notice, "utf-8")
    purpose = "FOR RESEARCH ONLY. " * bool(card.restrictions)
    package = {
        "name": "hccr",
        "version": __version__,
        "description": f"{purpose}Recognises handwritten Chinese characters from pen strokes",
        "license": f"SEE LICENSE IN {NOTICE}",
        "private": bool(card.restrictions),
        "type": "module",
        "types": "./hccr.d.ts",
        "exports": {".": {"types": "./hccr.d.ts", "default": "./hccr.js"}, "./*": "./*"},
        "sideEffects": False,
    }
    (folder / "package.json").write_text(json.dumps(package, indent=2) + "\n")
