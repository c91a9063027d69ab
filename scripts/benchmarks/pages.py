"""Reading whole pages: composed from real writers' characters, or photographed and labelled."""

import functools
import json
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from benchmarks import in_new_process, peak_memory
from benchmarks.lines import by_writer
from hccr import HccrError, Recognizer
from hccr.charsets import is_hanzi
from hccr.cli.shared import print_table
from hccr.errors import ConfigError
from hccr.evaluation.lines import edit_counts
from hccr.formats import read_samples
from hccr.ink.types import Sample
from hccr.lines import read_lines
from hccr.lines.written import text_of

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
    parser.add_argument(
        "--lines", metavar="DATA", help="pictures of lines, labelled with their text"
    )
    parser.add_argument(
        "--pasted", metavar="DATA", help="pictures of characters, to paste in lines"
    )
    parser.add_argument("--peer", choices=["lines", "all"], help="what PP-OCRv6 also reads alone")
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
    if options.lines:
        sets["real lines"] = [_labelled_line(one) for one in read_samples(options.lines)]
    if options.pasted:
        sets["pasted lines"] = list(_pasted(options.pasted, 3 * options.sheets))
    for name, pages in sets.items():
        lines = name.endswith((" line", " lines"))
        kept = str if name == "real lines" else _hanzi  # the other labels lack their signs
        readers = [functools.partial(_ours, recognizer=recognizer)]
        if options.peer == "all" or (options.peer and lines):
            readers.append(functools.partial(_theirs, is_a_line=lines))
        row = []
        for read in readers:
            counts = [edit_counts(kept(text), kept(read(picture))) for picture, text in pages]
            total, *errors = np.sum(counts, 0)
            row.append(f"{1 - sum(errors) / total:.1%}")
        rows.append([name, f"{total:,}", *row, ""][:4])
        for number, (picture, _) in enumerate(pages if options.keep else ()):
            picture.save(options.keep / f"{Path(name).name}-{number}.png")
    print_table(["", "characters", "right, less insertions", "PP-OCRv6 alone"], rows)
    if options.time:
        picture, text = compose(37.5, 50, "grid", {"kind": "essay", "filled": 1}, size=80)
        seconds, memory = in_new_process(_timed, picture, options.model)
        megapixels = picture.width * picture.height / 1e6
        print(f"{len(text)} characters, {megapixels:.0f} MP: {seconds:.1f} CPU s, {memory:.2f} GB")


def _labelled(path: Path) -> Iterator[tuple[Image.Image, str]]:
    for name, text in json.loads(path.read_text("utf-8")).items():
        cells = text if isinstance(text, str) else "".join(cell["char"] for cell in text)
        yield Image.open(path.parent / name), cells


def _labelled_line(sample: Sample) -> tuple[Image.Image, str]:
    if sample.label is None:
        raise ConfigError("--lines takes lines that come with their text")
    return _picture(sample), sample.label


def _picture(sample: Sample) -> Image.Image:
    if not isinstance(sample.content, Image.Image):
        raise ConfigError("--lines and --pasted take pictures, not pen strokes")
    return sample.content


def _hanzi(text: str) -> str:
    return "".join(filter(is_hanzi, text))


def _pasted(path: str, count: int) -> Iterator[tuple[Image.Image, str]]:
    """Lines of ten of one writer's characters, with uneven gaps."""
    writers, random = by_writer([path]), np.random.default_rng(1)
    for number in range(count):
        writer = writers[number % len(writers)]
        text = "".join(random.choice(sorted(writer), 10, replace=False))
        inks = [ImageOps.invert(_picture(writer[char]).convert("L")) for char in text]
        inks = [ink.crop(ink.point(lambda value: 255 * (value > 55)).getbbox()) for ink in inks]
        side = left = max(ink.height for ink in inks) // 4
        line = Image.new("L", (sum(ink.width + side for ink in inks) + 2 * side, 6 * side))
        for ink in inks:
            line.paste(
                ink, (left, (line.height - ink.height) // 2 + int(random.normal(0, side / 8)))
            )
            left += ink.width + int(random.uniform(0.1, 1) * side)
        yield ImageOps.invert(line.crop((0, 0, left + side, line.height))), text


def _ours(picture: Image.Image, recognizer: Recognizer) -> str:
    try:
        return text_of(read_lines(picture, recognizer))
    except HccrError:
        return ""


def _theirs(picture: Image.Image, is_a_line: bool) -> str:
    """RapidOCR's own pipeline. A single line goes straight to its recogniser."""
    found = _rapidocr()(picture.convert("RGB"), use_det=not is_a_line, use_cls=not is_a_line)
    return "".join(getattr(found, "txts", None) or ())


@functools.cache
def _rapidocr() -> Any:
    from rapidocr import RapidOCR

    one_thread = {"EngineConfig.onnxruntime.intra_op_num_threads": 1}
    return RapidOCR(params={"Global.log_level": "error", **one_thread})


def _timed(picture: Image.Image, model: str | None) -> tuple[float, float]:
    start = time.process_time()
    read_lines(picture, Recognizer(model))
    return time.process_time() - start, peak_memory() / 1e9


class _Composer:
    """Each sheet is one writer's, and its text is words drawn by their counts."""

    def __init__(self, ink: list[str], text: Path) -> None:
        from paper.pens import Repertoire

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
