"""Training examples: parts of pages, single lines and single characters, with their targets."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from hccr.ink.paper import STRIDE, USUAL_SIZE, network_input
from paper.camera import Plane, photograph
from paper.canvas import Canvas, Points, Random, spread
from paper.pens import STOPS, Mark, Repertoire
from paper.rulings import GUIDES, Ruling, smudge, teachers_mark
from paper.sheets import Sheet

# The padded shape of each kind's batch, its samples, and its share of the batches.
KINDS = {"page": ((176, 176), 12, 0.57), "line": ((96, 256), 14, 0.1), "one": ((96, 96), 36, 0.33)}
_PAPERS = ["plain", "ruled", "ruled", "ruled", "blanks", "blanks", "graph", "framed"]
_GRIDS = ["essay", "essay", "practice", "practice", "pinyin", "pinyin", "pinyin", "prompts"]
_PENCILS = 0.45  # more than people use, since a pencil under dark guides is the hardest to learn
_USES = 3  # how many times an example is trained on, on average
_KEPT = 150  # how many batches of recent examples are kept

Example = tuple[NDArray[np.uint8], Sheet]
Row = tuple[Plane, Plane, Plane]


class Batches:
    """Mixes new examples with recent ones, since drawing one takes longer than learning from it."""

    def __init__(self, repertoire: Repertoire, random: Random) -> None:
        self._repertoire, self._random = repertoire, random
        self._recent = {kind: deque[Row](maxlen=_KEPT * n) for kind, (_, n, _) in KINDS.items()}

    def draw(self, kind: str) -> list[NDArray[np.float32]]:
        """The network's input, the ink, and `_targets`."""
        count, recent = KINDS[kind][1], self._recent[kind]
        old = min(count - count // _USES, len(recent) // 20)
        rows = [recent[i] for i in self._random.choice(len(recent), old, replace=False)]
        rows += [self._row(kind) for _ in range(count - old)]
        recent.extend(rows[old:])
        return [np.stack(part, dtype=np.float32) for part in zip(*rows, strict=True)]

    def _row(self, kind: str) -> Row:
        shape, (picture, sheet) = KINDS[kind][0], example(kind, self._repertoire, self._random)
        ink = np.zeros(shape, np.float32)
        for covered in map(sheet.canvas.coverage, ("ink", "print")):
            if covered is not None:
                ink[: len(covered), : covered.shape[1]] += covered
        given = network_input(np.divide(picture.transpose(2, 0, 1), 255, dtype=np.float32), shape)
        return given, ink.clip(0, 1)[None], _targets(sheet.marks, shape, picture.shape)


def example(kind: str, repertoire: Repertoire, random: Random) -> Example:
    """A picture, and the sheet that it shows."""
    height, width = KINDS[kind][0]
    if kind == "one":
        return _one(repertoire, random)
    size = spread(random, 16, 85) if random.random() < 0.4 else random.uniform(32, 56)
    if kind == "line":
        height = int(min(height, size * random.uniform(1.15, 2.6)))
        width = width if random.random() < 0.6 else int(random.integers(120, width))
    clean = random.random() < 0.15
    canvas = Canvas(width, height, random, random.choice([0, 1, 3]) / (3 if kind == "line" else 1))
    # Most sides of a part of a page run on beyond the picture.
    margins = (
        np.where(random.random(4) < 0.25, -random.uniform(0, 1, 4), random.uniform(1, 2.5, 4))
        * size
    )
    margins[1::2] *= kind == "page" or random.random() < 0.25
    area = np.array([0, 0, width, height]) + margins * (-1, -1, 1, 1)

    def text() -> str:
        return random.choice([*STOPS]) if random.random() < 0.08 else repertoire.label(random)

    sheet = Sheet(canvas, area, repertoire.pen(random, size), text, repertoire, random)
    down = kind == "page" and random.random() < 0.12
    if random.random() < (0.3 if kind == "page" else 0.5):
        sheet.lines(random.choice(_PAPERS), down, random.choice([0, 0, 0.4]))
    else:
        grid = random.choice(_GRIDS[: 4 if kind == "line" else None])
        filled, guides = random.choice([0, 0.3, 0.7, 0.7, 0.9, 1, 1]), None
        if random.random() < 0.35:
            guides = random.choice(list(GUIDES)[2:])  # the crowded ones, which are rarer
        sheet.grid(grid, filled, down and grid in _GRIDS[:4], guides)
    if random.random() < 0.1:
        teachers_mark(canvas, random, size)
    if random.random() < 0.15:
        smudge(canvas, random, size)
    desk = area + random.uniform(0.1, 0.8, 4) * size * (-1, -1, 1, 1)
    desk = desk if random.random() < 0.4 else None
    return photograph(canvas, random, size, desk, clean, _PENCILS), sheet


def _one(repertoire: Repertoire, random: Random) -> Example:
    paper = random.choice(["cell", "plain", "tight", "ruled"], p=[0.52, 0.21, 0.14, 0.13])
    short = 96 if random.random() < 0.6 else int(random.integers(64, 96))
    width, height = (96, short) if random.random() < 0.5 else (short, 96)
    side = short * min(random.uniform(0.72, 1.12), random.uniform(0.9, 1.1))
    size = (
        side * random.uniform(0.4, 0.88) if paper == "cell" else short * random.uniform(0.25, 0.92)
    )
    pen = repertoire.pen(random, 90 if paper == "tight" else size, 0.11, ruler=0.3)
    label = repertoire.label(random, 0.35)
    if paper == "tight":
        shaped = pen.shaped(label)
        shaped = shaped[0], shaped[1] * (random.uniform(88, 96) - pen.width) / shaped[1].max()
        width, height = (
            (shaped[1] + pen.width + random.uniform(0, 6)).clip(4, 96).astype(int).tolist()
        )
    clean = random.random() < 0.25
    canvas = Canvas(
        width, height, random, 0 if clean or paper == "tight" else random.choice([0, 0.3, 2])
    )
    area, middle = np.array([-40.0, -40, width + 40, height + 40]), np.array([width, height]) / 2
    sheet = Sheet(canvas, area, pen, lambda: label, repertoire, random)
    written = random.random() < (0.7 if paper in ("cell", "ruled") else 0.9)
    if paper == "tight":
        sheet.marks.append(Mark(label, pen.write(canvas, shaped, middle), 90, False))
    elif paper == "cell":
        sheet.cell(side, written)
    elif written:
        sheet.character(middle + random.uniform(-0.4, 0.4, 2) * (short - size))
    if paper == "ruled":
        _rules_across(canvas, random, size)
    if not clean and paper != "tight" and random.random() < 0.15:
        pen.layer = "back"
        pen.write(canvas, pen.shaped(repertoire.label(random)), middle)
    if paper != "tight" and random.random() < 0.2:
        smudge(canvas, random, size)
    desk = None
    if paper == "plain" and random.random() < 0.4:
        inner = sheet.marks[0].box if written else np.r_[middle, middle]
        outer = np.array([0, 0, width, height])
        shares = random.uniform(0.2, 1.3, 4) if random.random() < 0.5 else random.uniform(0.2, 0.95)
        desk = inner + (outer - inner) * shares
    return photograph(canvas, random, pen.size, desk, clean, _PENCILS), sheet


def _rules_across(canvas: Canvas, random: Random, size: float) -> None:
    ruling, pitch = Ruling(random, 80), size * random.uniform(0.8, 2.5)
    dash, first = (
        ruling.dash * (random.random() < 0.2),
        random.uniform(0, min(pitch, canvas.height)),
    )
    first = canvas.height / 2 if random.random() < 0.15 else first
    for y in np.arange(first, canvas.height, pitch):
        canvas.rule("rules", (-20, y), (canvas.width + 20, y), ruling.width, dash)
    if random.random() < 0.2:
        x = random.uniform(0, canvas.width)
        canvas.rule("rules", (x, -20), (x, canvas.height + 20), ruling.width, dash)


def _targets(marks: list[Mark], shape: tuple[int, int], picture: tuple[int, ...]) -> Plane:
    """A bell at each middle; that character's three sizes and whether it is in a cell; and a
    weight, which is 0 around a character that the picture's edge cuts."""
    y, x = (np.indices((shape[0] // STRIDE, shape[1] // STRIDE)) + 0.5) * STRIDE
    targets = np.zeros((6, *y.shape), np.float32)
    targets[5] = 1
    for mark in marks:
        middle, sides = (mark.box[:2] + mark.box[2:]) / 2, mark.box[2:] - mark.box[:2]
        reach = np.maximum(0.16 * np.maximum(sides, 0.5 * mark.size), 0.6 * STRIDE)
        bell = np.exp(
            -0.5 * (((x - middle[0]) / reach[0]) ** 2 + ((y - middle[1]) / reach[1]) ** 2)
        )
        if _share_within(mark.box, picture) < 0.8:
            targets[5] *= bell < 0.01
            continue
        sizes = np.log(np.maximum([*sides, mark.size], 3) / USUAL_SIZE)
        targets[1:5, bell > targets[0]] = np.r_[sizes, mark.in_cell][:, None]
        targets[0] = np.maximum(targets[0], bell)
    return targets


def _share_within(box: Points, picture: tuple[int, ...]) -> float:
    inner = box.clip(0, picture[1::-1] * 2)
    return float(np.prod(inner[2:] - inner[:2]) / max(np.prod(box[2:] - box[:2]), 1e-6))
