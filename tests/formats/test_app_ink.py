"""Ink as apps, libraries and spreadsheets save it."""

import json

import numpy as np
import pytest

import hccr as package
from hccr.errors import DataError
from hccr.formats import read_samples
from hccr.training import HandwritingDataset
from tests import writing
from tests.formats.test_text_formats import columns, unipen

# 大, with strokes of unlike lengths.
INK = [
    [(12, 40), (30, 39), (50, 38), (70, 37), (88, 36), (90, 36)],
    [(50, 8), (49, 25), (47, 42), (40, 60), (28, 77), (20, 84), (11, 90)],
    [(50, 42), (58, 58), (68, 72), (79, 83), (90, 90), (92, 91)],
]
UP = [[(x, -y) for x, y in stroke] for stroke in INK]
# Each point with its stroke's number, and whether it is that stroke's first and last.
POINTS = [
    (x, y, n, int(i == 0), int(i == len(stroke) - 1))
    for n, stroke in enumerate(INK)
    for i, (x, y) in enumerate(stroke)
]
MOVES = np.diff([p[:2] for p in POINTS], axis=0, prepend=0).tolist()


def objects(stroke, x="x", y="y"):
    return [{x: a, y: b, "t": 5} for a, b in stroke]


def flat(stroke):
    return [value for point in stroke for value in point]


def path(stroke):
    return "M" + " L".join(f"{x},{y}" for x, y in stroke)


def joined(marker):
    return [point for stroke in INK for point in [*stroke, marker]]


def table(header, row, delimiter=","):
    lines = [header, *(row(*point) for point in POINTS)]
    return "".join(delimiter.join(map(str, line)) + "\n" for line in lines if line)


def svg(body, attributes=""):
    return f'<svg xmlns="http://www.w3.org/2000/svg" {attributes}>{body}</svg>'


APPS = {
    "hanzi-writer": {"strokes": [path(s) + "Z" for s in INK], "medians": UP},
    "hanzi-writer quiz": [
        {"character": "大", "drawnPath": {"pathString": path(s), "points": objects(up)}}
        for s, up in zip(INK, UP, strict=True)
    ],
    "google": {"requests": [{"ink": [[*columns(s), list(range(len(s)))] for s in INK]}]},
    "google untimed": [[*columns(s), []] for s in INK],
    "ml kit": {"ink": {"strokes": [{"points": objects(s)} for s in INK]}},
    "konva lines": [{"tool": "pen", "points": flat(s)} for s in INK],
    "konva stage": {
        "attrs": {"width": 100},
        "className": "Stage",
        "children": [
            {
                "attrs": {},
                "className": "Layer",
                "children": [
                    {"attrs": {"x": 1, "y": 1, "width": 9}, "className": "Rect"},
                    *(
                        {"attrs": {"x": n, "points": flat((x - n, y) for x, y in s)}}
                        for n, s in enumerate(INK)
                    ),
                ],
            }
        ],
    },
    "react-canvas-draw": {"lines": [{"points": objects(s), "brushRadius": 4} for s in INK]},
    "react-sketch-canvas": [{"drawMode": True, "paths": objects(s)} for s in INK],
    "flutter": {"strokes": [objects(s, "dx", "dy") for s in INK]},
    "flutter nulls": [point for s in INK for point in [*objects(s, "dx", "dy"), None]],
    "as a string": {"strokes": json.dumps(INK)},
    "flat lists": {"strokes": [flat(s) for s in INK]},
    "path data": {"strokes": [path(s) for s in INK]},
    "1 ends a stroke": [[x, y, last] for x, y, _, _, last in POINTS],
    "0 ends a stroke": [[x, y, 1 - last] for x, y, _, _, last in POINTS],
    "1 starts a stroke": [[x, y, first] for x, y, _, first, _ in POINTS],
    "no last mark": [[x, y, last * (n < 2)] for x, y, n, _, last in POINTS],
    "time, then state": {"points": [[p[0], p[1], 16 * t, p[4]] for t, p in enumerate(POINTS)]},
    "states in one stroke": {"strokes": [[[x, y, last] for x, y, _, _, last in POINTS]]},
    "stroke numbers": [[x, y, n] for x, y, n, _, _ in POINTS],
    "moves": [[*move, point[4]] for move, point in zip(MOVES, POINTS, strict=True)],
    "named numbers": [{"X": x, "Y": y, "strokeId": n} for x, y, n, _, _ in POINTS],
    "events": [
        {"x": x, "y": y, "type": "pointer" + ("down" if first else "up" if last else "move")}
        for x, y, _, first, last in POINTS
    ],
    "axes": dict(zip(["x", "y", "stroke"], columns(POINTS), strict=False)),
    **{
        f"marker {marker}": {"strokes": [joined(marker)]}
        for marker in ([-1, 0], [-1, -1], [0, 0], [65535, 0], None)
    },
    "casia's marks": [*joined([-1, 0]), [-1, -1]],
}
TEXTS = {
    "numbered.csv": table(["stroke", "x", "y"], lambda x, y, n, *_: (n, x, y)),
    "german.csv": "Tablet export\n\n"
    + table(["X (px)", "Y (px)", "Pen up"], lambda x, y, n, _, up: (f"{x},0", f"{y},0", up), ";"),
    "hover.tsv": table(
        ["x", "y", "pen_down"], lambda x, y, n, _, up: (x, y, "1" + "\n7\t7\t0" * 3 * up), "\t"
    ),
    "units.csv": table(["stroke", "x", "y\n,px,px"], lambda x, y, n, *_: (n, x, y)),
    "gaps.csv": table(["x", "y"], lambda x, y, n, _, up: (x, str(y) + "\n" * up)),
    "plain.svg": svg("".join(f'<path d="{path(s)}"/>' for s in INK)),
    "placed.svg": svg(
        '<defs><path d="M0,0 L5,5"/></defs><rect width="9" height="9"/><path d="M0,0 H9 V9 Z"/>'
        '<g transform="translate(5) scale(2,-1)" style="fill:none;stroke:#000">'
        + "".join(f'<polyline points="{flat(((x - 5) / 2, y) for x, y in s)}"/>' for s in UP)
        .replace("[", "")
        .replace("]", "")
        + '<path display="none" d="M1,1 L2,2"/></g><text>1</text>'
    ),
    **{f"{name}.json": json.dumps(value) for name, value in APPS.items()},
}
HEADLESS = {
    "state.csv": table([], lambda x, y, n, _, up: (x, y, up)),
    "number first.csv": table([], lambda x, y, n, *_: (n + 1, x, y), " "),
}


def strokes_in(source, **options):
    samples = read_samples([source], **options)
    return [[list(map(tuple, stroke)) for stroke in s.content.strokes()] for s in samples]


@pytest.mark.parametrize("name", TEXTS | HEADLESS)
def test_each_spelling_gives_the_same_strokes(tmp_path, name):
    (tmp_path / name).write_text((TEXTS | HEADLESS)[name], "utf-8")
    assert strokes_in(tmp_path / name) == [INK]
    if name in TEXTS and not name.startswith(("casia", "axes")):  # bare numbers could be anything
        assert strokes_in(tmp_path) == [INK]


@pytest.mark.parametrize(
    ("value", "wanted"),
    [
        ([[[8, 92], [48, 48]], [[50, 50], [5, 95]]], [[(8, 48), (92, 48)], [(50, 5), (50, 95)]]),
        *(([*writing.SHAPES[label]], writing.SHAPES[label]) for label in "一二三十"),
        (
            [[[45, 15], [10, 85]], [[55, 15], [90, 85]]],
            [[(45, 15), (10, 85)], [(55, 15), (90, 85)]],
        ),
        # Around the origin, a marker's values are ink.
        ([[[1, 0], [-1, 0]], [[0, 1], [0, -1]]], [[(1, 0), (-1, 0)], [(0, 1), (0, -1)]]),
    ],
)
def test_short_strokes_are_read_the_likelier_way(tmp_path, value, wanted):
    (tmp_path / "a.json").write_text(json.dumps(value))
    assert strokes_in(tmp_path) == [wanted]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.json", '{"strokes": [[[8,92],[48,48]], [[50,50],[5,95]]]}', "points or x and y lists"),
        ("a.json", '[{"tool": "eraser", "points": [1,2,3,4]}]', "eraser"),
        ("a.json", '{"strokes": ["M1,1 L5,1 L5,5 Z"]}', "outlines"),
        ("a.json", "[[1,1,1],[2,2,1],[3,3,0],[4,4,0],[5,5,1],[6,6,1]]", "up or down"),
        ("a.json", "[[10,50,90,50],[50,10,50,90]]", "number of its stroke"),
        ("a.json", '{"ink":' * 40 + "[]" + "}" * 40, "nested"),
        ("a.csv", "x,y\n1,2\n3,oops\n", "line 3"),
        ("a.csv", "1,2\n3,4\n\n5,6,7\n", "line 4: expected 2 numbers"),
        ("a.svg", svg('<path fill="#000" d="M1,1 H5 V5 Z"/>'), "filled outlines"),
        ("a.svg", svg('<path d="L 1"/>'), "not SVG path data"),
        ("a.svg", svg(f'<path d="M0,0{" l1,1" * 100_000}"/>'), "100,000 points"),
        ("a.svg", '<!DOCTYPE svg [<!ENTITY e "x">]><svg>&e;</svg>', "entities"),
    ],
    ids=lambda value: value[:24],
)
def test_doubtful_ink_is_refused_with_its_cause(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(DataError, match=rf"{name}: .*{cause}"):
        strokes_in(tmp_path / name)


def test_a_table_holds_many_labelled_samples(tmp_path):
    rows = [
        f"{label},{writer},{n},{x},{y}\n"
        for label, writer in ("大a", "大a", "太a", "太b")
        for x, y, n, _, _ in POINTS
    ]
    (tmp_path / "a.csv").write_text("".join(["char,writer,stroke_id,x,y\n", *rows]), "utf-8")
    assert [s.label + s.writer for s in read_samples([tmp_path])] == ["大a", "大a", "太a", "太b"]
    assert strokes_in(tmp_path) == [INK] * 4


def test_kanjivg_has_its_label_and_curves(tmp_path):
    (tmp_path / "04e00.svg").write_text(
        '<?xml version="1.0"?><!DOCTYPE svg [<!ATTLIST g xmlns:kvg CDATA #FIXED "urn:kvg">]>'
        + svg(
            '<g style="fill:none"><g kvg:element="一"><path d="M10,50c10,-8,50,-8,60,0"/></g></g>'
        ),
        "utf-8",
    )
    [sample] = read_samples([tmp_path])
    assert sample.label == "一"
    np.testing.assert_allclose(sample.content.points[[0, 3, 6], :2], [(10, 50), (40, 44), (70, 50)])


def test_inkml_hex_and_shared_ids(tmp_path):
    (tmp_path / "a.inkml").write_text(
        '<ink><trace id="1">-#A #10, #1 -#1F</trace><trace id="2">5 5</trace><traceGroup id="1">'
        '<annotation type="truth">a</annotation><traceView traceDataRef="1"/></traceGroup></ink>'
    )
    assert strokes_in(tmp_path) == [[[(-10, 16), (1, -31)]]]


@pytest.mark.parametrize("keyword", [".DT 20", ".COMMENT two\n lines", '.SEGMENT WORD 0 ? "w"'])
def test_a_unipen_component_runs_past_other_keywords(tmp_path, keyword):
    (tmp_path / "a.unp").write_text(
        f'.SEGMENT CHARACTER 0-1 ? "a"\n.PEN_DOWN\n1 1\n{keyword}\n2 2\n.PEN_UP\n'
        f".PEN_DOWN\n{keyword}\n3 3\n"
    )
    assert strokes_in(tmp_path) == [[[(1, -1), (2, -2)], [(3, -3)]]]


def test_y_up_turns_each_format_over_once(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(UP))
    (tmp_path / "b.json").write_text(json.dumps({"medians": UP}))
    (tmp_path / "c.pot").write_bytes(writing.pot_record("大", UP))
    (tmp_path / "d.unp").write_text(unipen([("大", INK)]), "utf-8")
    (tmp_path / "e.csv").write_text(table(["stroke", "x", "y"], lambda x, y, n, *_: (n, x, -y)))
    traces = (f"<trace>{','.join(f'{x} {y}' for x, y in s)}</trace>" for s in UP)
    (tmp_path / "f.inkml").write_text(f"<ink>{''.join(traces)}</ink>")
    assert strokes_in(tmp_path, y_up=True) == [INK] * 6


def test_y_up_is_hinted_at_and_taken_everywhere(hccr, onnx_file, train_arguments, tmp_path):
    (one := tmp_path / "one.json").write_text(json.dumps(UP))
    assert "reads as 大" in (hint := hccr("recognize", one).err) and "add --y-up" in hint
    done = hccr("recognize", one, "--y-up", "--top", 1)
    assert " 大 " in done.out and not done.err
    for found in (
        package.Recognizer(y_up=True).recognize(UP),
        package.Recognizer().recognize(one, y_up=True),
        package.Recognizer().recognize([joined((-1, 0))]),
    ):
        assert found[0].char == "大"

    upright = list(writing.samples(4, "十人口"))
    turned = [s | {"strokes": [[[x, -y] for x, y in t] for t in s["strokes"]]} for s in upright]
    up, down = (
        writing.write_jsonl(tmp_path / f"{n}.jsonl", s) for n, s in enumerate((turned, upright))
    )
    assert "upside down" in hccr("evaluate", onnx_file, up).err
    done = hccr("evaluate", onnx_file, up, "--y-up")
    assert done.out == hccr("evaluate", onnx_file, down).out and "upside" not in done.err
    assert "upside down" in hccr(*train_arguments, f"data.path={up}").err
    again = f"data.path={up}", "data.y_up=true", f"output={tmp_path / 'again'}"
    assert "upside down" not in hccr(*train_arguments, *again).err
    assert HandwritingDataset(up, y_up=True)[1][0].equal(HandwritingDataset(down)[1][0])


def test_several_characters_get_a_hint_and_one_gets_none(hccr, tmp_path):
    beside = [[(x + 105, y) for x, y in stroke] for stroke in writing.SHAPES["人"]]
    (tmp_path / "two.json").write_text(json.dumps(INK + beside))
    assert "(大人); add --line" in hccr("recognize", tmp_path / "two.json").err
    assert not hccr("recognize", writing.write_jsonl(tmp_path / "a.jsonl", writing.samples(1))).err
