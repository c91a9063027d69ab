"""Accuracy on a run's withheld classes when `hccr add` replaces their weights."""

import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from benchmarks.peer import print_rates
from hccr import charsets
from hccr.data.cache import open_store
from hccr.data.labelled import labelled_samples
from hccr.data.splits import in_charset
from hccr.evaluation.metrics import rates
from hccr.evaluation.report import predict
from hccr.formats import json_ink
from hccr.ink import Ink
from hccr.runtime.scorer import open_scorer

_DRAWS = 32


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="RUN", type=Path, help="trained with data.withhold")
    parser.add_argument("written", help="the data to take the few samples from")
    parser.add_argument("test", help="labelled strokes of other writers")
    parser.add_argument("--glyphwiki", type=Path, required=True)


def run(options: Namespace) -> None:
    from hccr.models.weights import save_model
    from hccr.runtime.locate import WEIGHTS
    from hccr.synth import InkSynthesiser, Sources
    from hccr.training.finetune.extend import Extension

    withheld = str(options.model / "withheld.txt")
    labels, scorer = charsets.load(withheld), open_scorer(options.model)
    test = labelled_samples([options.test], scorer.card.labels, only=withheld)
    written = in_charset(open_store([options.written]), labels)[0]
    found = {"as trained": rates(predict(scorer, test), test.classes)}
    made = {"a font": Sources(), "a skeleton": Sources(options.glyphwiki)}
    for source in (1, 5, *made):
        extension = Extension(options.model, overwrite=True)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            if isinstance(source, int):
                few = written.take(np.random.default_rng(0).permutation(len(written)))
                lines = (
                    json_ink.to_line(Ink(few.store.points(index).astype(float)), label)
                    for number, label in enumerate(labels)
                    for index in few.indices[few.classes == number][:source]
                )
                (folder / "few.jsonl").write_text("".join(lines), "utf-8")
                extension.add_written(open_store([folder / "few.jsonl"]), _DRAWS)
            else:
                extension.add_synthetic(labels, InkSynthesiser(labels, made[str(source)]), _DRAWS)
            save_model(folder / "model" / WEIGHTS, *extension.extended())
            found[f"from {source}"] = rates(
                predict(open_scorer(folder / "model"), test), test.classes
            )
    print_rates(found)
