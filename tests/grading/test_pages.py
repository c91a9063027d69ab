"""Reading and grading on the paper that people write on."""

import json

import numpy as np
import pytest
from PIL import Image, ImageOps

from hccr import Recognizer
from hccr.baselines.similarity import measures
from hccr.errors import DataError
from hccr.grading import Grader
from hccr.grading.report import COLUMNS, table
from hccr.grading.templates import template
from hccr.ink.page import grid_of
from hccr.ink.single import without_paper
from hccr.lines import read_lines
from hccr.lines.cells import _fading_grid
from hccr.lines.glyphs import Glyph
from hccr.lines.joining import candidates_of
from hccr.lines.rows import rows_of
from tests import writing
from tests.browser import visiting
from tests.conditions import grid, inked
from tests.paper import CELL, MARGIN, photographed, sheet

HARD = "一口田国山水林天"
ROWS = ["我们学习写字", "春天 花开了", "中国人民朋友"]


@pytest.fixture(scope="module")
def recognizer():
    return Recognizer()


def text_of(found):
    lines = sorted({one.line for one in found})
    return ["".join(one.candidates[0].char for one in found if one.line == n) for n in lines]


@pytest.mark.parametrize(
    ("paper", "colour", "fill"),
    [
        ("underline", "black", 0.8),
        ("boxes", "black", 0.72),
        ("田", "black", 0.75),
        ("米", "red", 0.85),
    ],
)
def test_a_line_is_read_through_its_rules(recognizer, paper, colour, fill):
    picture, middles = sheet([HARD], paper, colour, fill=fill)
    found = read_lines(picture, recognizer)
    assert text_of(found) == [HARD]
    boxes = np.array([one.box for one in found])
    np.testing.assert_allclose((boxes[:, :2] + boxes[:, 2:]) / 2, middles, atol=5)


@pytest.mark.parametrize("paper", ["boxes", "田", "underline"])
def test_a_photographed_page_is_read_in_order(recognizer, paper):
    picture = photographed(sheet(ROWS, paper, "green", (70, 70, 70))[0])
    assert text_of(read_lines(picture, recognizer)) == [row.replace(" ", "") for row in ROWS]


def test_small_writing_on_a_large_bare_page_is_not_taken_for_two_large_characters(recognizer):
    rows, page = [ROWS[0], ROWS[2]], Image.new("RGB", (1500, 2000), "white")
    page.paste(sheet(rows)[0].reduce(2), (200, 200))
    assert text_of(read_lines(page, recognizer)) == rows


@pytest.mark.parametrize("above", [lambda *_: "zhōng", lambda row, column: HARD[row + column]])
def test_pinyin_and_prompts_are_not_characters(recognizer, above):
    picture, _ = sheet(ROWS, "田", "red", above=above, gap=0.55)
    assert text_of(read_lines(picture, recognizer)) == [row.replace(" ", "") for row in ROWS]


def test_the_command_gives_boxes_and_takes_no_words(hccr, tmp_path):
    sheet(ROWS[:2])[0].save(tmp_path / "a.png")
    found = json.loads(hccr("recognize", tmp_path, "--line", "--json").out)
    alone = json.loads(hccr("recognize", tmp_path, "--line", "--json", "--no-words").out)
    plain = read_lines(tmp_path / "a.png", Recognizer(), words=False)[7].candidates[0]
    assert alone["characters"][7]["candidates"][0] == {"char": plain.char, "score": plain.score}
    assert found["characters"][7] != alone["characters"][7]  # 天, after 春
    assert found["text"] == "我们学习写字\n春天花开了"
    left, top, right, bottom = found["characters"][8]["box"]  # 花, after the empty cell
    assert 3 * CELL < left - MARGIN < right - MARGIN < 4 * CELL and CELL < top < bottom
    assert "add --line" in hccr("recognize", tmp_path).err


def best_of(*lines, words=True):
    glyphs = [[Glyph(np.ones((1, 1)), (0, 0, 1, 1), 1, ours) for ours in line] for line in lines]
    return "/".join("".join(one[0].char for one in line) for line in candidates_of(glyphs, words))


def test_words_choose_among_candidates():
    scores = [{"学": 1}, {"刁": 0.7, "习": 0.3}]
    assert (best_of(scores, words=False), best_of(scores)) == ("学刁", "学习")


def test_a_word_runs_on_to_the_next_line():
    doubtful = {"巳": 0.3, "己": 0.3, "已": 0.4}
    assert (best_of([doubtful]), best_of([{"自": 1}], [doubtful])) == ("已", "自/己")


@pytest.mark.parametrize("down", [False, True])
def test_words_tell_rows_from_columns_in_an_even_grid(recognizer, down):
    lines = ["我们学习", "中国人民", "朋友生活", "工作时间"]
    rows = ["".join(row) for row in zip(*lines[::-1], strict=True)] if down else lines
    assert text_of(read_lines(sheet(rows, gap=0)[0], recognizer)) == lines


@pytest.mark.parametrize(("colour", "plane"), [("red", 0), ("lime", 1), ("black", None)])
def test_cells_are_read_in_the_colour_that_hides_their_grid(colour, plane):
    picture = sheet(ROWS, "米", colour)[0]
    pixels = np.asarray(picture)
    expected = np.asarray(picture.convert("L")) if plane is None else pixels[:, :, plane]
    np.testing.assert_allclose(_fading_grid(pixels, grid_of(picture).maps), expected, atol=1)


@pytest.mark.parametrize(("text", "other"), [("这们说买", "買"), ("這們說買", "买")])
def test_a_doubtful_character_follows_the_script_of_the_rest(text, other):
    assert best_of([*({char: 1} for char in text[:3]), {text[3]: 0.4, other: 0.6}]) == text


def test_a_stray_mark_under_a_line_does_not_make_it_columns():
    middles = np.array([*((50.0 * x, 40) for x in range(8)), (4, 64)])
    ways = rows_of(middles, np.full((9, 2), 45.0), np.full(9, 48.0), "auto")
    assert [way.down for way in ways] == [False]


def ruled():
    picture = Image.new("L", (120, 120), 235)
    picture.paste(60, (0, 59, 120, 61))
    return picture


def box(left, top, right, bottom):
    return [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]


FRAMED = {
    "回": [box(12, 12, 88, 88), box(36, 36, 64, 64)],
    "目": [box(24, 6, 76, 94), [(24, 35), (76, 35)], [(24, 64), (76, 64)]],
    "田": [box(6, 26, 74, 94), [(6, 60), (74, 60)], [(40, 26), (40, 94)]],
    "困": [
        box(12, 10, 88, 90),
        [(24, 38), (76, 38)],
        [(50, 20), (50, 80)],
        [(24, 70), (50, 38), (76, 70)],
    ],
}


@pytest.mark.parametrize(("side", "width"), [(96, 2), (300, 6), (300, 11)])
@pytest.mark.parametrize("label", FRAMED)
def test_a_frame_that_the_pen_drew_is_no_cell(label, side, width):
    drawn = writing.picture(FRAMED[label], width, side)
    assert without_paper(drawn).tobytes() == drawn.tobytes()


@pytest.mark.parametrize(("side", "width"), [(96, 2), (300, 3), (300, 6), (300, 11)])
@pytest.mark.parametrize("label", FRAMED)
def test_a_drawn_frame_is_read_with_what_it_holds(recognizer, label, side, width):
    assert recognizer.recognize(writing.picture(FRAMED[label], width, side))[0].char == label


@pytest.mark.parametrize(("paper", "colour"), [("boxes", "black"), ("田", "black"), ("田", "red")])
@pytest.mark.parametrize("label", "一口大木")
def test_a_cell_with_a_margin_is_still_no_frame(recognizer, label, paper, colour):
    assert recognizer.recognize(sheet([label], paper, colour)[0])[0].char == label


def test_the_crossing_of_a_cells_guides_is_not_read_inside_a_lone_character(recognizer):
    assert recognizer.recognize(sheet(["口"], "米", "red")[0])[0].char == "口"


EMPTY = {"米": grid("red", True), "black 田": grid("black", False), "rule": ruled()}
EMPTY |= {"green 田": grid("green", False, 2), "page": photographed(sheet(["    "] * 3, "米")[0])}


@pytest.mark.parametrize("picture", EMPTY.values(), ids=EMPTY)
def test_empty_paper_has_no_ink_and_no_grade(recognizer, picture):
    for read in (
        recognizer.recognize,
        lambda p: read_lines(p, recognizer),
        lambda p: Grader().grade(p, "一"),
    ):
        with pytest.raises(DataError, match="no ink"):
            read(picture)


@pytest.mark.parametrize("char", "一口田国学")
def test_one_character_survives_its_cell_and_surroundings(recognizer, char):
    strokes = template(char).strokes()
    for picture in (
        inked(strokes, paper=grid("black", False)),
        inked(strokes, (120, 120, 120), grid((20, 110, 50), False, 2)),
        ImageOps.expand(inked(strokes), 14, "black"),
        ImageOps.expand(inked(strokes), 70, (55, 40, 25)),
    ):
        assert recognizer.recognize(picture)[0].char == char


def test_copybook_forms_get_good_grades():
    grade = Grader().grade(sheet(["一二三学"], "米", "red")[0], "一二三学")
    assert [one.level for one in grade.characters] == ["A"] * 4


@pytest.mark.parametrize(
    ("text", "missing", "extra"),
    [("山水田林", "林", ""), ("山天水田", "天", ""), ("山田", "", "水"), ("山水田", "", "")],
)
def test_a_difference_in_length_is_named_and_not_scored(hccr, tmp_path, text, missing, extra):
    sheet(["山水田"], "plain")[0].save(path := tmp_path / "a.png")
    done = hccr("grade", path, "--text", text, "--json")
    found = json.loads(done.out)
    assert (found["missing"], found["extra"]) == ([*missing], [*extra])
    assert found["text"] == "山水田".replace(extra or "-", "")
    assert min(one["score"] for one in found["characters"]) > 80
    assert ("3 characters are written" in done.err) == bool(missing or extra)


def test_the_report_marks_the_photo_and_explains_its_columns(hccr, tmp_path):
    picture = photographed(sheet(["学学学学"] * 2, "田", "red")[0])
    grade = Grader().grade(picture, "学")
    assert grade.text == "学" * 8 and set(table(grade)[0][1:]) == set(COLUMNS)
    picture.save(tmp_path / "a.jpg")
    hccr("grade", tmp_path / "a.jpg", "--text", "学学学字学学学学", "--output", tmp_path / "a.html")
    with visiting((tmp_path / "a.html").as_uri()) as page:
        assert page.locator("dt").all_inner_texts() == list(COLUMNS)
        photo = page.locator("img").first
        photo.screenshot(path=tmp_path / "seen.png")
    pixels = np.asarray(Image.open(tmp_path / "seen.png").convert("RGB"), int)
    rows, columns = np.nonzero(abs(pixels - (235, 110, 0)).max(2) < 25)
    assert rows.max() < len(pixels) * 0.65 and columns.min() > pixels.shape[1] * 0.6


def test_texture_tells_simple_from_complex():
    one, other = (measures.vectors(measures.normalised(template(c).points)[None]) for c in "一镶")
    assert measures.texture_ratio(one, other) < 0.5 < 0.99 < measures.texture_ratio(one, one)
