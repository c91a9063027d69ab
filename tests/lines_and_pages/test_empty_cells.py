"""Marks in a cell that are not its character."""

import numpy as np
import pytest
from PIL import Image, ImageChops, ImageDraw, ImageFilter, ImageOps

from hccr import Recognizer
from hccr.errors import DataError
from hccr.formats.svg_paths import path_strokes
from tests.paper import sheet
from tests.writing import picture

CELL = 24, 46, 126, 148


def cell(char=" ", paper="田", pen="black"):
    return sheet([char], paper, (110, 90, 90), pen)[0].crop(CELL)


def smudge():
    mark = Image.new("RGB", cell().size, "white")
    ImageDraw.Draw(mark).ellipse((26, 60, 46, 72), (170,) * 3)
    return mark.filter(ImageFilter.GaussianBlur(2))


def neighbours_stroke():
    mark = Image.new("RGB", cell().size, "white")
    ImageDraw.Draw(mark).line([(0, 24), (9, 32), (18, 29)], "black", 4)
    return mark


def back_of_the_sheet():
    return ImageOps.mirror(cell("城", "plain", (185,) * 3)).filter(ImageFilter.GaussianBlur(1.5))


@pytest.mark.parametrize("mark", [smudge, neighbours_stroke, back_of_the_sheet])
def test_a_stray_mark_is_no_character_and_hides_none(mark):
    recognizer = Recognizer()
    with pytest.raises(DataError, match="no ink"):
        recognizer.recognize(ImageChops.multiply(cell(), mark()))
    assert recognizer.recognize(ImageChops.multiply(cell("学"), mark()))[0].char == "学"


@pytest.mark.parametrize("char", "一学")
def test_a_pencil_that_is_lighter_than_the_grid_is_read(char):
    assert Recognizer().recognize(cell(char, "boxes", (165,) * 3))[0].char == char


def test_a_pen_that_is_out_of_focus_is_no_smudge():
    writing = cell("目", "plain").filter(ImageFilter.GaussianBlur(2.5))
    assert Recognizer().recognize(ImageChops.multiply(cell(), writing))[0].char == "目"


def cropped(scan):
    return scan.crop(ImageOps.invert(scan.convert("L")).getbbox())


@pytest.mark.parametrize(
    ("char", "path"),
    [
        ("二", "M28 36 66 34M8 66 92 63"),
        ("三", "M24 16 76 15M36 46 64 45M10 80 90 78"),
        ("上", "M44 10 42 84M58 50 80 50M8 86 92 85"),
    ],
)
def test_a_grey_scan_that_is_cropped_to_its_strokes_is_not_taken_for_ruled_paper(char, path):
    darkness = 255 - np.asarray(picture(path_strokes(path), 4, 56))
    grain = np.random.default_rng(0).uniform(0.3, 0.65, darkness.shape)
    scan = cropped(Image.fromarray((255 - darkness * grain).astype(np.uint8)))
    assert Recognizer().recognize(scan)[0].char == char


@pytest.mark.parametrize("paper", ["boxes", "田", "米"])
def test_an_empty_cell_that_is_cropped_to_its_frame_is_refused(paper):
    with pytest.raises(DataError, match="no ink"):
        Recognizer().recognize(cropped(cell(" ", paper)))
