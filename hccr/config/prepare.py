"""Runs `hccr prepare`, which reads a run's data once and saves it in one file, called a pack."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from hccr import charsets
from hccr.charsets import ids
from hccr.config.compose import settings_from
from hccr.config.words import by_key
from hccr.data.pack import write_pack
from hccr.data.task import Task, assemble_task
from hccr.errors import ConfigError
from hccr.ink.canvas import PIXEL_INPUTS
from hccr.models.weights import read_card
from hccr.runtime.locate import weights_file
from hccr.storage import Output


def prepare(
    overrides: Sequence[str], output: Path, config_dir: Path | None = None, force: bool = False
) -> Task:
    """Write the pack `output`. `overrides` and `config_dir` are those of `hccr train`."""
    settings = settings_from(overrides, config_dir)
    if settings.data.pack:
        raise ConfigError("data.pack: a pack is prepared from the source files, not from another")
    if output.suffix != ".pack":
        raise ConfigError(f"--output {output}: a pack's name ends in .pack")
    target = Output(output, "prepare", force=force, inputs=settings.inputs, replace_own=False)
    labels = charsets.load(settings.charset) if settings.charset else None
    kept: list[str] = []
    if settings.init and settings.keeps_classes:
        kept = read_card(weights_file(settings.init)).labels
    head, synth, pixels = settings.classifier, settings.synth, settings.input in PIXEL_INPUTS
    named = [name for name in (*synth.charsets, head.own_charset) if name]
    files = {name: charsets.load(name) for name in named if name.lower() not in charsets.NAMES}
    decompositions = ids.read_decompositions(Path(head.ids)) if head.ids else None
    task = assemble_task(settings.data, synth, labels, pixels, settings.seed, kept)
    task = replace(task, charset_files=files, decompositions=decompositions)
    tree = {
        key: value for key, value in asdict(settings).items() if key not in ("output", "resume")
    }
    with target.writing() as new:
        write_pack(new, task, pixels, {"tree": tree, "given": by_key(overrides)})
    return task
