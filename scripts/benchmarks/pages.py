"""Reading whole pages: composed from real writers' characters, or photographed and labelled."""

import json
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from benchmarks import in_new_process, peak_memory
from hccr import HccrError, Recognizer
from hccr.charsets import is_hanzi
from hccr.cli.shared import print_table
from hccr.lines import read_lines

# Width and height in characters, and how the sheet is laid out.
_KINDS: dict[str, tuple[float, float, str, dict[str, Any]]] = {
    "underlined line": (16, 1.8, "lines", {"paper": "ruled"}),
    "boxed line": (16, 1.9, "grid", {"kind": "essay", "filled": 1}),
    "ruled page": (14, 8, "lines", {"paper": "ruled"}),
    "essay page": (14, 9, "grid", {"kind": "essay"}),
    "practice page": (12, 9, "grid", {"kind": "practice", "filled": 0.7}),
    "page with pinyin": (12, 11, "grid", {"kind": "pinyin", "filled": 0.7}),
}


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("--compose", nargs="+", metavar="INK", help="labelled strokes with writers")
    parser.add_argument("--text", type=Path, help="with --compose: lines of a word, a tab, a count")
    parser.add_argument("--sheets", type=int, default=10, help="of each kind; thrice as many lines")
    parser.add_argument(
        "--labelled", nargs="+", type=Path, default=[], metavar="JSON",
        help="pictures' names, beside it, each with its text or a list of cells with a `char`",
    )  # fmt: skip
    parser.add_argument("--time", action="store_true", help="a full essay page of 12 megapixels")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="save the composed pictures")
    parser.add_argument("--model")


def run(options: Namespace) -> None:
    recognizer, rows = Recognizer(options.model), []
    sets = {str(path.parent): list(_labelled(path)) for path in options.labelled}
    if options.compose:
        compose = _Composer(options.compose, options.text)
        for kind, (_, height, _, _) in _KINDS.items():
            sets[kind] = [
                compose(*_KINDS[kind]) for _ in range(options.sheets * (1 + 2 * (height < 2)))
            ]
    for name, pages in sets.items():
        if not pages:
            continue
        total = sum(len(_hanzi(text)) for _, text in pages)
        counts = [
            np.sum([_compare(p, t, recognizer, words) for p, t in pages], 0)
            for words in (True, False)
        ]
        (right, extra), (alone, _) = np.array(counts) / total
        rows.append([name, f"{total:,}", f"{right:.1%}", f"{alone:.1%}", f"{extra:.1%}"])
        for number, (picture, _) in enumerate(pages if options.keep else ()):
            picture.save(options.keep / f"{Path(name).name}-{number}.png")
    print_table(["", "hanzi", "read right", "with --no-words", "read beyond them"], rows)
    if options.time:
        picture, text = compose(37.5, 50, "grid", {"kind": "essay", "filled": 1}, size=80)
        seconds, memory = in_new_process(_timed, picture, options.model)
        megapixels = picture.width * picture.height / 1e6
        print(
            f"{len(text)} characters, {megapixels:.0f} megapixels: {seconds:.1f} s, {memory:.2f} GB"
        )


def _labelled(path: Path) -> Iterator[tuple[Image.Image, str]]:
    for name, text in json.loads(path.read_text("utf-8")).items():
        cells = text if isinstance(text, str) else "".join(cell["char"] for cell in text)
        yield Image.open(path.parent / name), cells


def _hanzi(text: str) -> str:
    return "".join(filter(is_hanzi, text))


def _compare(
    picture: Image.Image, text: str, recognizer: Recognizer, words: bool
) -> tuple[int, int]:
    """The hanzi that are right and in order, and how many more were read than are there."""
    try:
        found = read_lines(picture, recognizer, words=words)
    except HccrError:
        return 0, 0
    read, text = _hanzi("".join(one.candidates[0].char for one in found)), _hanzi(text)
    blocks = SequenceMatcher(None, text, read, autojunk=False).get_matching_blocks()
    return sum(block.size for block in blocks), max(0, len(read) - len(text))


def _timed(picture: Image.Image, model: str | None) -> tuple[float, float]:
    start = time.perf_counter()
    read_lines(picture, Recognizer(model))
    return time.perf_counter() - start, peak_memory() / 1e9


class _Composer:
    """Each sheet is one writer's, and its text is words drawn by their counts."""

    def __init__(self, ink: list[str], text: Path) -> None:
        from paper.pens import Repertoire

        from benchmarks.lines import by_writer
        from hccr.synth import Sources

        self._writers, self._repertoire = by_writer(ink), Repertoire(Sources(), [])
        self._random, self._turn = np.random.default_rng(0), 0
        rows = [line.split("\t") for line in text.read_text("utf-8").splitlines()]
        self._words, counts = [word for word, _ in rows], np.array([float(n) for _, n in rows])
        self._shares = counts.cumsum() / counts.sum()

    def __call__(
        self, width: float, height: float, method: str, layout: dict[str, Any], size: float = 0
    ) -> tuple[Image.Image, str]:
        from paper.camera import photograph
        from paper.canvas import Canvas
        from paper.pens import Pen
        from paper.sheets import Sheet

        random, self._turn = self._random, self._turn + 1
        writer, size = (
            self._writers[self._turn % len(self._writers)],
            size or random.uniform(36, 80),
        )
        synthetic = self._repertoire.strokes(random)

        def strokes(label: str) -> Any:
            return writer[label].to_ink().points if label in writer else synthetic(label)

        canvas = Canvas(int(width * size), int(height * size), random, 1.5 if height > 2 else 0.2)
        margin = np.array([0.6, 0.6 if height > 2 else 0.1]) * size
        area = np.r_[margin, (canvas.width, canvas.height) - margin]
        pen = Pen(strokes, size, size * random.uniform(0.025, 0.06), random)
        sheet = Sheet(canvas, area, pen, self._text(writer).__next__, self._repertoire, random)
        getattr(sheet, method)(**layout)
        picture = Image.fromarray(photograph(canvas, random, size))
        return picture, "".join(mark.label for mark in sheet.marks)

    def _text(self, writer: dict[str, Any]) -> Iterator[str]:
        while True:
            word = self._words[np.searchsorted(self._shares, self._random.random())]
            if all(character in writer for character in word):
                yield from word + "，" * (self._random.random() < 0.12)
