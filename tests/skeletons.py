"""A few glyphs as GlyphWiki's dump holds them, drawn for these tests."""

from itertools import pairwise

from tests.writing import SHAPES


def segments(strokes):
    pairs = [pair for stroke in strokes for pair in pairwise(stroke)]
    return "$".join(f"1:0:0:{a[0] * 2}:{a[1] * 2}:{b[0] * 2}:{b[1] * 2}" for a, b in pairs)


def beside(left, right):
    return f"99:0:0:0:0:90:200:u{ord(left):x}$99:0:0:100:0:200:200:u{ord(right):x}@3"


def above(top, bottom):
    return f"99:0:0:0:0:200:100:u{ord(top):x}$99:0:0:0:100:200:200:u{ord(bottom):x}"


GLYPHS = {
    **{f"u{ord(label):x}": segments(strokes) for label, strokes in SHAPES.items()},
    "u53f6": beside("口", "十"),  # 叶
    "u4ece": beside("人", "人"),  # 从
    "u53e4": above("十", "口"),  # 古
    "u4ed0": above("人", "十"),  # 仐
}


def write_dump(path, glyphs=GLYPHS):
    rows = [f" {name:12} | u3013   | {data}" for name, data in glyphs.items()]
    lines = [" name | related | data", "------+------+-----", *rows, f"({len(rows)} rows)"]
    path.write_text("\n".join(lines), "utf-8")
    return path


def written_beside(left, right):
    return [
        [(x * 0.45 + shift, y) for x, y in stroke]
        for label, shift in ((left, 0), (right, 52))
        for stroke in SHAPES[label]
    ]
