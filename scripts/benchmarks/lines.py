"""The share of characters that are cut right, in lines composed from labelled strokes."""

from argparse import ArgumentParser, Namespace
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from hccr import HccrError, Recognizer
from hccr.cli.shared import print_table
from hccr.formats import read_samples
from hccr.ink import Ink, Sample
from hccr.ink.drawing import evenly
from hccr.lines import read_lines

_PARTED = "川儿办理小八心州以北明林行非"
_LAYOUTS: dict[str, tuple[int, dict[str, Any]]] = {
    "one row": (8, {}),
    "one column": (8, {"down": True}),
    "three rows": (18, {"per_line": 6}),
}


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", help="labelled strokes with writers")
    parser.add_argument("--model")
    parser.add_argument("--lines", type=int, default=20, help="of each kind")


def by_writer(paths: Sequence[str]) -> list[dict[str, Sample]]:
    writers: dict[Any, dict[str, Sample]] = defaultdict(dict)
    for sample in read_samples(paths):
        writers[sample.writer][str(sample.label)] = sample
    return list(writers.values())


def run(options: Namespace) -> None:
    from tests.lines import compose, pictured

    recognizer, writers = Recognizer(options.model), by_writer(options.data)
    random, rows = np.random.default_rng(0), []
    for name, (count, layout) in _LAYOUTS.items():
        right = np.zeros(4)
        for number in range(options.lines):
            writer = writers[number % len(writers)]
            parted = random.choice([char for char in _PARTED if char in writer], count // 4)
            text = random.permutation([*parted, *random.choice(list(writer), count - len(parted))])
            strokes, owners = compose(
                [writer[c].to_ink().strokes() for c in text], random, **layout
            )
            cases = [(w, t) for w in (strokes, pictured(strokes)) for t in ("".join(text), None)]
            for column, (writing, expected) in enumerate(cases):
                try:
                    found = [one.ink for one in read_lines(writing, recognizer, expected)]
                except HccrError:
                    continue
                right[column] += _cut_right(found, strokes, owners)
        rows.append([name, *(f"{share:.1%}" for share in right / (count * options.lines))])
    print_table(["", "strokes, text", "strokes", "picture, text", "picture"], rows)


def _cut_right(found: list[Ink], strokes: list[Any], owners: Any) -> int:
    """A character is right if a piece holds 95% of its ink, and 95% of that piece is its own."""
    dense = [evenly(stroke, 0.02) for stroke in strokes]
    truth, owner = np.concatenate(dense), np.repeat(owners, list(map(len, dense)))
    everything = np.concatenate([ink.points[:, :2] for ink in found])
    scale = np.ptp(truth, axis=0).max() / np.ptp(everything, axis=0).max()
    shift = (truth.min(0) + truth.max(0) - (everything.min(0) + everything.max(0)) * scale) / 2
    tree, shared = KDTree(truth), np.zeros((len(found), owners.max() + 1))
    for row, ink in zip(shared, found, strict=True):
        points = np.concatenate([evenly(s * scale + shift, 0.02) for s in ink.strokes()])
        row += np.bincount(owner[tree.query(points)[1]], minlength=len(row))
    whole = (shared >= 0.95 * shared.sum(0)) & (shared >= 0.95 * shared.sum(1, keepdims=True))
    return int(whole.any(0).sum())
