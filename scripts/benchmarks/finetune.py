"""What fine-tuning on a few classes does for them and to the others, by each route."""

import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from hccr.cli.shared import print_table
from hccr.data.cache import open_store
from hccr.data.labelled import labelled_samples
from hccr.data.splits import in_charset
from hccr.evaluation.report import predict
from hccr.formats import json_ink
from hccr.ink import Ink
from hccr.runtime.locate import DEFAULT_MODEL, weights_file
from hccr.runtime.scorer import open_scorer


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("train", nargs="+", help="labelled strokes with writers")
    parser.add_argument("--test", required=True, help="those of other writers")
    parser.add_argument("--model", default=DEFAULT_MODEL)
    parser.add_argument("--classes", type=int, default=50)
    parser.add_argument("--epochs", type=int, default=3)
    parser.add_argument("--others", type=int, default=4000, help="test samples of other classes")


def run(options: Namespace) -> None:
    from hccr.config.compose import settings_from
    from hccr.config.train import train

    store = open_store(options.train)
    chosen = np.random.default_rng(0).permutation(sorted(store.labels))[: options.classes].tolist()
    few = in_charset(store, chosen)[0]
    lines = (
        json_ink.to_line(Ink(store.points(i).astype(float)), chosen[c], store.writers[w])
        for i, c, w in zip(few.indices, few.classes, store.writer_ids[few.indices], strict=True)
    )
    start = weights_file(options.model)
    labels = open_scorer(start).card.labels
    test = labelled_samples([options.test], labels)
    taught = np.isin(labels, chosen)[test.classes]
    parts = test.take(taught), test.take(~taught).at_most(options.others)

    with tempfile.TemporaryDirectory() as name:
        data, by_command, by_library = (Path(name, one) for one in ("few.jsonl", "run", "saved"))
        data.write_text("".join(lines), "utf-8")
        words = [f"init={options.model}", f"data.path={data}", f"output={by_command}"]
        train(settings_from([*words, f"trainer.max_epochs={options.epochs}"]))
        _fit_in_python(options.model, data, options.epochs, by_library)
        rows = []
        for route, model in {"none": start, "init=": by_command, "from_model": by_library}.items():
            scorer = open_scorer(model)
            right = (predict(scorer, part)[:, 0] == part.classes for part in parts)
            rows.append([route, *(f"{one.mean():.2%}" for one in right)])
    counts = f"{len(parts[0]):,} of those classes", f"{len(parts[1]):,} of others"
    print_table(["fine-tuning", *counts], rows)


def _fit_in_python(model: str, data: Path, epochs: int, output: Path) -> None:
    from lightning import Trainer

    from hccr.training import HandwritingClassifier, HandwritingDataModule

    module = HandwritingClassifier.from_model(model)
    trainer = Trainer(
        max_epochs=epochs, logger=False, enable_checkpointing=False, enable_progress_bar=False
    )
    trainer.fit(module, HandwritingDataModule(data))
    module.save(output)
