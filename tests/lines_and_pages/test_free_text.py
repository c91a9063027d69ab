"""Free text in pictures: what is read, in which order, and what is left out."""

import subprocess
import sys

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageOps

from hccr import Recognizer
from hccr.errors import DataError
from hccr.grading import Grader
from hccr.grading.templates import template
from hccr.lines import ppocr, read_lines
from hccr.lines.bands import RIGHTS, Band, in_order
from hccr.lines.glyphs import Glyph
from hccr.lines.joining import candidates_of
from hccr.lines.seals import without_seals
from hccr.lines.written import Written, text_of
from hccr.runtime import Candidate
from hccr.synth.fonts import load_font
from tests.lines import shaken
from tests.paper import sheet

SIZE, RED = 44, (220, 50, 50)
ROWS = ["今天天气很好", "我们去公园"]


@pytest.fixture(scope="module")
def recognizer():
    return Recognizer()


def write(page, text, x, y, colour="black", down=False):
    """Hanzi are Kai centre-lines, and the rest is print."""
    brush = ImageDraw.Draw(page)
    for char in text:
        if char < "\u3400" or char > "\uff00":
            brush.text((x, y + SIZE), char, colour, font := load_font(None, SIZE), "ls")
            x += font.getlength(char) + 3
            continue
        strokes = template(char).strokes()
        low, high = np.concatenate(strokes).min(0), np.concatenate(strokes).max(0)
        for stroke in strokes:
            points = ((stroke - (low + high) / 2) / 255 + 0.5) * SIZE + (x, y)
            brush.line([tuple(point) for point in points], colour, 2)
        x, y = (x, y + 1.1 * SIZE) if down else (x + 1.1 * SIZE, y)
    return page


def page_of(rows, left=20, pitch=66):
    page = Image.new("RGB", (left + 30 + 49 * max(map(len, rows)), 20 + pitch * len(rows)), "white")
    for number, row in enumerate(rows):
        write(page, row, left, 20 + pitch * number)
    return page


def read(picture, recognizer, **how):
    return text_of(read_lines(picture, recognizer, **how)).split("\n")


@pytest.mark.parametrize("text", ["每斤12.5元", "请把PDF发给我", "苹果、香蕉，面包。", "共3亿人"])
def test_digits_letters_and_stops_are_read(recognizer, text):
    assert read(page_of([text]), recognizer) == [text]


@pytest.mark.parametrize("down", [False, True])
def test_words_give_the_direction_where_the_spacing_misleads(recognizer, down):
    """Characters stand closer to the next line's than to their own neighbours, as in tall cells."""
    lines = ["今天天气很好", "我们学习中文", "大家喜欢运动", "老师已经回来", "明年参加工作"]
    page = Image.new("RGB", (480, 290)[:: -1 if down else 1], "white")
    for number, line in enumerate(lines):
        for place, char in enumerate(line):
            along, across = 25 + 75 * place, 25 + 48 * (4 - number if down else number)
            write(page, char, *(along, across)[:: -1 if down else 1])
    assert read(page, recognizer) == lines


def test_rare_hanzi_come_from_our_model(recognizer):
    text = "鎟穧篟蘠"
    assert not set(text) <= set(ppocr.alphabet())
    page = Image.new("L", (330, 100), "white")
    ImageDraw.Draw(page).text((20, 0), text, 0, load_font(None, 64))
    assert read(page, recognizer) == [text]


def test_a_charset_and_top_hold_for_both_networks(recognizer):
    found = read_lines(page_of(["天气12"]), recognizer, top=2, charset=list("夭气大12"))
    assert text_of(found) in ("夭气12", "大气12")
    assert [len(one.candidates) for one in found] == [2] * 4
    assert {c.char for one in found for c in one.candidates} <= set("夭气大12")


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_turned_page_is_read_and_its_boxes_stay_on_the_picture(recognizer, turns):
    picture = page_of(ROWS).rotate(90 * turns, expand=True)
    found = read_lines(picture, recognizer)
    assert text_of(found).split() == ROWS
    brush = ImageDraw.Draw(picture)
    for one in found:
        brush.rectangle(np.add(one.box, (-3, -3, 3, 3)).tolist(), "white")
    assert np.asarray(picture).min() == 255


def test_a_turned_grid_is_read(recognizer):
    rows = ["我们学习写字", "中国人民朋友"]
    assert read(sheet(rows, "田", "red")[0].rotate(90, expand=True), recognizer) == rows


def test_columns_are_read_from_the_right_unless_rows_are_asked_for(recognizer):
    page = Image.new("RGB", (170, 330), "white")
    write(write(page, ROWS[0], 100, 20, down=True), ROWS[1], 25, 20, down=True)
    assert read(page, recognizer) == ROWS
    assert read(page, recognizer, direction="across")[:2] == ["我今", "们天"]


def order_of(*boxes):
    bands = [Band.of(((x + length / 2, y), (length, 1), 0)) for x, y, length in boxes]
    rows = in_order(bands, RIGHTS[0], "auto")
    return [[(round(b.middle[0] - b.length / 2), round(b.middle[1])) for b in row] for row in rows]


def test_blocks_are_read_one_after_the_other_but_a_form_is_read_across():
    blocks = [(x, y, 6) for y in (2, 4, 6) for x in (0, 9)]
    wanted = [(3, 0), (0, 2), (0, 4), (0, 6), (9, 2), (9, 4), (9, 6), (0, 8)]
    assert order_of((3, 0, 9), *blocks, (0, 8, 15)) == [[start] for start in wanted]
    form = [(x, y, length) for y in (0, 2, 4) for x, length in ((0, 2), (5, 6))]
    assert order_of(*form) == [[(0, y), (5, y)] for y in (0, 2, 4)]


def test_boxes_that_overlap_are_read_once():
    assert order_of((0, 0, 6), (4, 0, 6)) == [[(0, 0)]]


def test_small_writing_in_a_frame_is_no_single_character(recognizer):
    page = Image.new("RGB", (700, 600), "white")
    page.paste(ImageOps.expand(page_of(ROWS * 2).reduce(2), 2, "black"), (260, 220))
    assert read(page, recognizer) == ROWS * 2


def test_binder_holes_and_the_back_of_the_sheet_are_left_out(recognizer):
    page = write(page_of(["", "", ""], left=360), "这本书很有意思", 10, 86, (215, 215, 215))
    page = write(write(ImageOps.mirror(page), ROWS[0], 75, 20), ROWS[1], 75, 152)
    for y in (28, 95, 160):
        ImageDraw.Draw(page).ellipse((15, y, 43, y + 28), "white", "black", 2)
    assert read(page, recognizer) == ROWS


def test_a_seal_is_left_out_and_red_writing_is_not(recognizer):
    red = np.asarray(write(page_of(["", "以上全部收到"]), "国图", 20, 15, RED))
    assert (without_seals(red) == red).all()
    page = write(write(page_of([" " * 6] * 3, pitch=52), "小学", 160, 30, RED), "六", 185, 110, RED)
    ImageDraw.Draw(page).ellipse((125, 8, 287, 170), outline=RED, width=4)
    assert read(write(page, "以上全部收到", 20, 72), recognizer) == ["以上全部收到"]


def test_a_character_that_is_struck_out_is_missing_or_doubtful(recognizer):
    page = page_of(["明天去南北京"])
    for shift in (0, 7, 14):
        ImageDraw.Draw(page).line((163 + shift, 14, 191 + shift, 70), "black", 3)
    found = [one.candidates[0] for one in read_lines(page, recognizer)]
    assert "".join(one.char for one in found if one.score > 0.4) == "明天去北京"


def test_a_digit_that_only_ppocr_knows_is_not_doubtful():
    def score(char):
        glyph = Glyph(np.ones((9, 9)), (0, 0, 9, 9), 1, theirs={char: 0.99})
        return {one.char: one.score for one in candidates_of([[glyph]], False)[0][0]}[char]

    assert score("5") > 0.9 and score("南") < 0.6


def test_the_command_names_doubtful_characters(hccr, tmp_path, monkeypatch):
    page_of(["山水"]).save(tmp_path / "a.png")
    assert "doubtful" not in hccr("recognize", "--line", tmp_path / "a.png").err
    scores = {"山": 0.9, "水": 0.1}
    found = [Written(template(c), 0, candidates=[Candidate(c, scores[c])]) for c in scores]
    monkeypatch.setattr("hccr.lines.read_lines", lambda *given, **how: found)
    result = hccr("recognize", "--line", tmp_path / "a.png")
    assert result.out.endswith("山水\n") and result.err.endswith("doubtful: 水 0.10\n")


def test_each_page_of_a_tiff_is_read(hccr, tmp_path):
    first, second = (page_of([row]) for row in ROWS)
    first.save(tmp_path / "a.tif", save_all=True, append_images=[second])
    assert hccr("recognize", tmp_path / "a.tif", "--line").out.split()[1::2] == ROWS


def test_a_given_text_gets_one_result_for_each_character(recognizer):
    assert [one.place for one in read_lines(page_of(["山水田"]), recognizer, "山田")] == [0, 1]
    with pytest.raises(DataError, match="cannot be cut into the 15"):
        read_lines(page_of(["山水田"]), recognizer, "山水田" * 5)


@pytest.mark.parametrize("parts, whole", [("女子", "好"), ("日月", "明")])
def test_a_given_text_decides_where_the_writing_leaves_doubt(recognizer, parts, whole):
    wide = write(Image.new("RGB", (100, 70), "white"), whole, 20, 10).resize((150, 70))
    page = Image.new("RGB", (230, 70), "white")
    page.paste(wide, (45, 0))
    write(write(page, "山", 15, 10), "田", 155, 10)
    for text in (f"山{parts}田", f"山{whole}田"):
        found = read_lines(page, recognizer, text, exact=False)
        assert [one.place for one in found] == list(range(len(text)))


def test_a_wrong_character_stands_for_the_first_of_those_that_are_missing():
    grade = Grader().grade(page_of(["山水田"]), "山水日月")
    assert (grade.text, grade.missing) == ("山水日", ["月"])
    assert Grader().grade(page_of(["山水田"]), "山水赢镶").missing == ["镶"]


def test_one_character_is_not_cut_in_two_to_fit_a_longer_text():
    grade = Grader().grade(sheet(["哈"], "plain")[0], "哈学")
    assert (grade.text, grade.missing) == ("哈", ["学"])


@pytest.mark.parametrize("seed", range(3))
def test_a_wobbly_square_is_a_character(recognizer, seed):
    square = [np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0.0)])]
    (stroke,) = shaken(square, 0.012, np.random.default_rng(seed))
    picture = Image.new("L", (200, 200), "white")
    ImageDraw.Draw(picture).line([tuple(point) for point in stroke * 130 + 35], 0, 4)
    assert read(picture, recognizer) == [recognizer.recognize(picture)[0].char]


def test_digits_share_a_cell(recognizer):
    picture, _ = sheet(
        ["会议改到 月", "下午我们开会", "请大家都参加", "不要迟到早退"], "boxes", "red"
    )
    ImageDraw.Draw(picture).text((435, 97), "10", "black", load_font(None, 62), "mm")
    assert read(picture, recognizer)[0] == "会议改到10月"


def test_one_character_loads_neither_opencv_nor_ppocr(tmp_path):
    sheet(["学"], "田")[0].save(tmp_path / "a.png")
    code = (
        "import sys; from hccr.cli import main; main(['recognize', sys.argv[1]]); "
        "print({'cv2', 'hccr.lines.ppocr'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, check=True)
    assert done.stdout.split()[-1] == b"set()"


def test_words_tell_rows_from_columns_in_a_grid_whose_columns_lie_apart(recognizer):
    rows = ["我们学习", "中国人民", "朋友世界", "今天工作"]
    picture = sheet(rows, "boxes", "red", gap=0)[0]
    assert read(picture.resize((picture.width, int(picture.height * 0.78))), recognizer) == rows
