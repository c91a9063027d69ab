"""The names that other tools give to keys and columns. In each list the likelier comes first."""

import functools
import re
from collections.abc import Container, Iterable
from typing import Any

from hccr.errors import DataError

LABEL = (
    *("label", "char", "character", "word", "text", "truth", "class", "hanzi", "kanji"),
    *("groundtruth", "transcription", "caption", "标签", "標籤", "字", "汉字", "漢字", "字符"),
    *("labels", "labelname", "classname", "glyph", "类别", "類別", "类", "類", "文字"),
)
WRITER = (
    *(
        who + what
        for who in ("writer", "user", "author", "subject", "participant", "student", "person")
        for what in ("", "id", "name", "no", "number")
    ),
    *("书写者", "書寫者", "书写人", "作者", "学号", "學號", "姓名", "用户", "用戶", "学生", "學生"),
)
ROW_NUMBER = ("id", "index", "idx", "no", "number", "编号", "編號", "序号", "序號")
CLASS_NUMBER = ("classid", "labelid", "charid", "classindex", "folder", *ROW_NUMBER)
PATH = ("file", "filename", "path", "filepath", "image", "imagepath", "文件", "文件名", "路径")
SAMPLE_NUMBER = ("sample", "sampleid", "charid", "characterid")
# Patterns for the other columns of a table of points: what numbers things, and what is measured.
IDENTIFIER = (
    r"(id|idx|index|no|num|number|key|号|號)$|^n$"
    r"|sample|instance|trial|rep|rec|item|drawing|example|file|image|样本|樣本"
)
MEASUREMENT = r"^[tpz]?$|time|^ms$|^ts$|sec|press|force|tilt|azim|alti|colou?r|width|size|时间|压"

# The keys of a file's list of samples, of a sample's strokes, and of a stroke's points.
SAMPLES = ("samples", "data", "characters", "requests")
STROKES = ("medians", "strokes", "drawing", "ink", "traces", "lines", "paths", "points", "children")
POINTS = ("points", "paths", "path", "pathstring", "d", "segments")
# A stroke's points may stand one level down.
WRAPPERS = ("attrs", "drawnpath")
Y_UP = ("medians",)  # Make Me a Hanzi's and hanzi-writer's
AXIS_LISTS = ("drawing", "requests")  # Quick, Draw!'s and Google's: an x list and a y list

X = ("x", "dx", "xs", "offsetx", "clientx", "pagex", "posx", "xpos")
Y = ("y", "dy", "ys", "offsety", "clienty", "pagey", "posy", "ypos")
STROKE_NUMBER = ("stroke", "strokeid", "strokeindex", "strokeno", "strokenumber", "笔画", "筆畫")
PEN_UP = ("penup", "up", "eos", "end", "endofstroke", "lift")
PEN_DOWN = ("pendown", "down", "isdown", "drag", "dragging", "button")
PEN_STATE = ("pen", "penstate", "state", "status", "action", "event", "phase", "type")
TRUE, FALSE = ("1", "true"), ("0", "false", "none", "")
STARTS, ENDS = ("down", "start", "begin", "began"), ("up", "end", "ended")
# A row with one of these is a table's header.
HEADINGS = frozenset((*LABEL, *WRITER, *CLASS_NUMBER, *PATH, *STROKE_NUMBER, *X, *Y))


def plain(name: Any) -> str:
    """Return a name in lower case, without spaces, underscores, hyphens or a unit in brackets."""
    return re.sub(r"\(.{0,12}\)$|[-_\s]", "", str(name).strip().lower())


def key_in(keys: Container[str], names: Iterable[str]) -> str | None:
    """Return the first of `names` that is among the plain `keys`, or None."""
    return next((name for name in names if name in keys), None)


def fields(record: dict[str, Any]) -> dict[str, Any]:
    """Return the record with its keys made `plain`, and without its null values."""
    return {_plain_key(key): value for key, value in record.items() if value is not None}


def label_and_writer(record: dict[str, Any]) -> tuple[str | None, str | None]:
    """Return the label and writer in a record with plain keys. A character wins over a number."""
    labels, writers = ([record[n] for n in names if n in record] for names in (LABEL, WRITER))
    if labels and not isinstance(labels[0], str | int):
        raise DataError('"label" must be text')
    labels, writers = (
        [str(one) for one in found if isinstance(one, str | int)] for found in (labels, writers)
    )
    return min(labels, key=str.isdecimal, default=None), next(iter(writers), None)


_plain_key = functools.lru_cache(1024)(plain)
