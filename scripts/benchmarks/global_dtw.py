"""Ogata et al.'s comparisons, on a seeded split of UNIPEN's digits."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.methods import right, trained
from hccr.cli.shared import print_table
from hccr.data.cache import open_store
from hccr.data.splits import in_charset

_TRAIN, _TEST = 14_124, 1_569
_VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "single start": {"starts": 1},
    "single start, no DTW": {"starts": 1, "band": 0},
    "single start, unordered": {"starts": 1, "band": 0, "selection": "unordered"},
    "single start, F-ratio": {"starts": 1, "selection": "f_ratio"},
    "no deslanting": {"deslant": 0},
    "shortlist of 400": {"shortlist": 400},
}


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("data", help="UNIPEN's section 1a")
    parser.add_argument("--val", action="store_true", help="test on a part of the training split")
    parser.add_argument("--features", type=Path, help="draw the default's features")
    parser.add_argument("--shortlist", type=int, help="run the default alone, with this shortlist")


def run(options: Namespace) -> None:
    store = open_store([options.data])
    labels, order = sorted(store.labels), np.random.default_rng(0).permutation(len(store))
    samples, skipped = in_charset(store, labels)[0], _TEST * options.val
    test = samples.take(order[skipped : skipped + _TEST])
    train = samples.take(order[skipped + _TEST : _TEST + _TRAIN])
    rows: list[list[str]] = []
    alone = {f"shortlist of {options.shortlist}": {"shortlist": options.shortlist}}
    for name, changes in (_VARIANTS if options.shortlist is None else alone).items():
        method, seconds = trained("global_dtw", labels, train, **changes)
        hits, each = right(method, method.describe(test.points()), test.classes)
        if options.features and not rows:
            method.pictures()["features.png"].savefig(options.features, dpi=80)
        rows.append([name, f"{1 - hits.mean():.2%}", f"{seconds:.0f}", f"{each * 1000:.1f}"])
    print_table(["variant", "error", "training s", "ms a sample"], rows)
