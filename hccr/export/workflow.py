"""Exports a model: converts it, checks the result, and only then moves the file into place."""

import importlib
import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from torch import nn

from hccr.card import Card
from hccr.data.dataset import Paths, listed
from hccr.data.labelled import all_samples
from hccr.errors import ConfigError, ExportError, first_line
from hccr.evaluation.metrics import rates
from hccr.evaluation.report import predict
from hccr.export import check
from hccr.export.samples import synthetic_crops, synthetic_ink
from hccr.ink.grey_numpy import rasterise_crops
from hccr.ink.raster_cpu import rasterise
from hccr.ink.strokes import MAX_POINTS
from hccr.models.weights import load_model
from hccr.runtime.arrays import fitted
from hccr.runtime.locate import ModelName, weights_file
from hccr.runtime.scorer import scorer_for, under_prior
from hccr.runtime.torch_scorer import TorchScorer
from hccr.storage import Output, StrPath

# Each suffix's converter, which is a module with `write` and `relabel`, and its default precision.
_CONVERTERS = {".onnx": ("to_onnx", "fp32"), ".mlpackage": ("to_coreml", "fp16")}
_FEWEST_POINTS = 16


def export(
    model: ModelName,
    output: StrPath,
    precision: str | None = None,
    input: str = "ink",
    data: Paths = (),
    prior: str | None = None,
    points: int | None = None,
    force: bool = False,
) -> dict[str, Any]:
    """Write a model as one checked ONNX or Core ML file, and return its figures.

    Args:
        model: A run folder, a checkpoint or a shipped model's name.
        output: Ends in `.onnx` or `.mlpackage`.
        precision: `fp32`, `fp16` or `int8`. Left out, fp32 for ONNX and fp16 for Core ML.
        input: `ink`, `image` or `picture`.
        data: Labelled files. The figures and the file's card then include accuracy on them.
        prior: The prior that the file answers under. It holds the tables of the others too.
        points: Fixes the number of rows of `ink`.
        force: Replace a file at `output` even if it is not an unchanged earlier export.
    """
    _converter(Path(output), precision, input)
    weights, data = weights_file(model), listed(data) or []
    target = Output(output, "export", force=force, inputs=[weights, *data])
    network, card = load_model(weights)
    if input == "image" and not card.reads_pixels:
        raise ConfigError(
            f"{model} traces pictures; --input image needs one trained with input=pixels or motion"
        )
    return export_network(network, card, target, precision, input, data, prior, points)


def _converter(output: Path, precision: str | None, input: str) -> tuple[str, str]:
    if output.suffix.lower() not in _CONVERTERS:
        raise ConfigError(f"{output}: the name must end in {' or '.join(_CONVERTERS)}")
    module, default_precision = _CONVERTERS[output.suffix.lower()]
    precision = precision or default_precision
    if precision not in check.TOLERANCES or input not in ("ink", "picture", "image"):
        raise ConfigError("precision must be fp32, fp16 or int8, and input ink, picture or image")
    if output.is_dir() and module == "to_onnx":
        raise ConfigError(f"{output}: this is a folder; name a file")
    return module, precision


def export_network(
    network: nn.Module,
    card: Card,
    target: Output,
    precision: str | None = None,
    input: str = "ink",
    data: Sequence[str] = (),
    prior: str | None = None,
    points: int | None = None,
) -> dict[str, Any]:
    """Do what `export` does, for a network that is in memory and on the CPU."""
    output = target.path
    module, precision = _converter(output, precision, input)
    if input == "image" and not card.reads_pixels:
        raise ConfigError("the input `image` needs a network trained with input=pixels or motion")
    if points is not None and (input != "ink" or not _FEWEST_POINTS <= points <= MAX_POINTS):
        raise ConfigError(f"--points is for --input ink, from {_FEWEST_POINTS} to {MAX_POINTS:,}")
    labelled = all_samples(data, card.labels, pixels=card.reads_pixels) if data else None
    ink, source = synthetic_ink(card.labels), under_prior(TorchScorer((network, card)), prior)
    accuracy = card.accuracy if source.card.prior == card.prior else {}
    card = replace(card.with_priors(), prior=source.card.prior, accuracy=accuracy)
    calibration, trial = ink[::2], ink[1::2]  # the check gets samples that calibration has not seen
    trial = np.stack([fitted(one, points) for one in trial]) if points else trial
    pictures = rasterise(calibration, card.planes)
    if card.reads_pixels:
        crops = synthetic_crops(ink)
        pictures = np.concatenate([pictures, rasterise_crops(crops[::2], card.planes)])
    if card.accuracy:
        card = replace(card, accuracy=card.accuracy | {"measured_on": "the weights, before export"})

    with target.writing() as new:
        with _converting(output):
            converter = importlib.import_module(f"hccr.export.{module}")
            converter.write(network, card, new, precision, input, pictures, points)
        exported = scorer_for(new)
        try:
            if input == "image":
                source = check.ThroughImages(source)
            agreement = check.compare(source, exported, trial, precision)
            result: dict[str, Any] = {"agreement": agreement}
            if card.reads_pixels and not (input == "ink" and module == "to_coreml"):
                check.compare_crops(source, exported, crops[1::2], precision)
            if module == "to_coreml":
                result |= check.compare_by_evaluators(source, new, trial, precision)
            if labelled is not None:
                before, after = (
                    rates(predict(s, labelled), labelled.classes) for s in (source, exported)
                )
                check.compare_accuracy(before["top1"], after["top1"], len(labelled), precision)
                result |= {"source_top1": before["top1"], **after}
                name = ", ".join("/".join(Path(path).parts[-2:]) for path in data)
                accuracy = {"data": name, **after, "measured_on": "this file"}
                converter.relabel(new, replace(card, accuracy=accuracy))
        except ExportError as error:
            raise ExportError(f"{output} was not written: {error}") from None
        milliseconds = check.median_milliseconds(exported, trial)
    files = [file for file in (output, *output.rglob("*")) if file.is_file()]
    return {
        "output": str(output),
        "precision": precision,
        "bytes": sum(file.stat().st_size for file in files),
        "milliseconds": milliseconds,
        "checked_samples": len(trial),
        "checked_with": exported.runtime,
        "restrictions": card.restrictions,
        **result,
    }


@contextmanager
def _converting(output: Path) -> Iterator[None]:
    """Silence a converter, and turn its pages of error text into one line."""
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            yield
    except (RuntimeError, ValueError, TypeError) as error:
        cause = first_line(error.__cause__ or error)
        raise ExportError(
            f"{output} was not written: cannot convert the network ({cause})"
        ) from error
    finally:
        logging.disable(logging.NOTSET)
