"""What can be measured of the neatness score without people's ratings."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy.stats import pearsonr

from benchmarks.lines import by_writer
from hccr.cli.shared import print_table
from hccr.grading import Grader
from hccr.grading.overlay import sheet

_SHAKES = (0.01, 0.02, 0.04)


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", help="labelled strokes with writers")
    parser.add_argument("--font")
    parser.add_argument("--characters", type=int, default=90, help="graded for every writer")
    parser.add_argument("--sheet", type=Path, help="draw the best writer above the worst")


def run(options: Namespace) -> None:
    grader, writers = Grader(options.font), by_writer(options.data)
    random = np.random.default_rng(0)
    common = sorted(set.intersection(*map(set, writers)))
    chars = random.choice(common, options.characters, replace=False).tolist()
    grades = [[grader.grade(writer[c], c).characters[0] for c in chars] for writer in writers]
    scores = np.array([[one.score for one in row] for row in grades])
    inks = [one.template.strokes() for one in grades[0]]
    lengths = [sum(np.hypot(*np.diff(s, axis=0).T).sum() for s in ink) for ink in inks]
    thirds = [scores[:, part].mean() for part in np.array_split(np.argsort(lengths), 3)]
    means, agreement = scores.mean(1), pearsonr(scores[:, ::2].mean(1), scores[:, 1::2].mean(1))
    rows = [
        [
            "writers' means",
            f"{means.min():.0f} to {means.max():.0f}, median {np.median(means):.0f}",
        ],
        ["their correlation between two sets of characters", f"{agreement.statistic:.2f}"],
        ["simple, middling and complex characters", " / ".join(f"{one:.1f}" for one in thirds)],
        *_changes(grader, writers * 2, common, 4, random),
        *_changes(grader, writers * 5, common, 1, random),
    ]
    print_table(["measure", ""], rows)
    if options.sheet:
        sheet(grades[means.argmax()][:8] + grades[means.argmin()][:8]).save(options.sheet)


def _changes(
    grader: Grader, writers: list[Any], chars: list[str], length: int, random: Any
) -> list[list[str]]:
    """One text of `length` characters for each of `writers`."""
    from tests.lines import compose, pictured, shaken

    def shaded(picture: Image.Image) -> Image.Image:
        values = (np.asarray(picture) * 0.7 + 60) * np.linspace(0.45, 1, picture.width)
        return Image.fromarray((values[..., None] * [1, 0.9, 0.7]).astype(np.uint8))

    found = []
    for writer in writers:
        text = "".join(random.choice(chars, length))
        strokes, _ = compose([writer[c].to_ink().strokes() for c in text], random, slant=0)
        pictures: dict[str | float, Image.Image] = {
            "plain": pictured(strokes),
            **{amount: pictured(shaken(strokes, amount, random)) for amount in _SHAKES},
            "half the pen width": pictured(strokes, pen=0.02),
            "1.5 times the pen width": pictured(strokes, pen=0.06),
            "0.6 times the size": pictured(strokes, 54),
            "twice the size": pictured(strokes, 180),
            "wide margins": pictured(strokes, margin=2.07),
            "shade and a colour cast": shaded(pictured(strokes)),
        }
        found.append([grader.grade(picture, text).score for picture in pictures.values()])
    moves, rows = np.array(found)[:, 1:] - np.array(found)[:, :1], []
    what = "a line" if length > 1 else "a character"
    for name, move in zip(list(pictures)[1:], moves.T, strict=True):
        if name in _SHAKES:
            outcome = f"{move.mean():+.1f}; the real one wins {(move < 0).mean():.0%}"
            rows.append([f"{what}, shaken by {name:.0%} of its height", outcome])
        else:
            outcome = f"moves {abs(move).mean():.1f}, at most {abs(move).max():.1f}"
            rows.append([f"{what}, {name}", outcome])
    return rows
