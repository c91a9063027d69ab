"""Made-up handwriting, and writers of the files that hold it."""

import json
import struct

import numpy as np
from PIL import Image, ImageDraw

SHAPES = {
    "一": [[(10, 50), (90, 50)]],
    "二": [[(25, 30), (75, 30)], [(10, 70), (90, 70)]],
    "三": [[(20, 20), (80, 20)], [(28, 50), (72, 50)], [(10, 82), (90, 82)]],
    "十": [[(10, 50), (90, 50)], [(50, 10), (50, 90)]],
    "人": [[(50, 10), (42, 55), (10, 90)], [(46, 40), (90, 90)]],
    "口": [[(20, 20), (20, 80)], [(20, 20), (80, 20), (80, 80)], [(20, 80), (80, 80)]],
}
TINY = ["model.sequences=[[16,1],[16,1],[32,1]]", "model.last_channels=16", "model.dense_units=32"]


def samples(writers=6, labels=SHAPES, seed=0):
    random = np.random.default_rng(seed)
    for writer in range(writers):
        for label in labels:
            strokes = [(s + random.integers(-4, 5, np.shape(s))).tolist() for s in SHAPES[label]]
            yield {"label": label, "writer": f"w{writer}", "strokes": strokes}


def write_jsonl(path, records):
    path.write_text("".join(json.dumps(r, ensure_ascii=False) + "\n" for r in records), "utf-8")
    return path


def pot_record(label, strokes):
    pairs = [pair for stroke in strokes for pair in [*stroke, (-1, 0)]] + [(-1, -1)]
    tag = label.encode("gbk").ljust(2, b"\0")[::-1]
    header = struct.pack("<H4sH", 8 + 4 * len(pairs), tag, len(strokes))
    return header + np.array(pairs, "<i2").tobytes()


def gnt_record(label, picture):
    size = 10 + picture.width * picture.height
    return struct.pack("<I2sHH", size, label.encode("gbk"), *picture.size) + picture.tobytes()


def picture(strokes, width=5, side=100):
    canvas = Image.new("L", (side, side), 255)
    for stroke in strokes:
        points = [(x * side / 100, y * side / 100) for x, y in stroke]
        ImageDraw.Draw(canvas).line(points, 0, width, joint="curve")
    return canvas


def scribbles(count=8, length=40, seed=0):
    """Padded points of random walks with pen lifts."""
    random = np.random.default_rng(seed)
    xy = random.normal(0, 1, (count, length, 2)).cumsum(1)
    stroke = (random.random((count, length, 1)) < 0.2).cumsum(1)
    points = np.concatenate([xy, stroke], 2).astype(np.float32)
    for sample in points:
        end = random.integers(2, length)
        sample[end:] = sample[end]
    return points
