"""Whose ink is whose, when the paper's network errs."""

import numpy as np
import pytest

from hccr.ink import page as pages
from hccr.ink.page import Page, Spots
from hccr.ink.paper import Maps
from hccr.lines.page_pieces import PagePieces
from hccr.lines.rows import rows_of

SIZE = 50.0


def spots_at(*middles):
    count = len(middles)
    sides, sizes = np.full((count, 2), SIZE), np.full(count, SIZE)
    return Spots(np.array(middles, float), sides, sizes, np.full(count, 0.8), np.zeros(count))


def crosses():
    ink = np.zeros((100, 300), np.float32)
    for x in (50, 102):
        ink[48:52, x - 15 : x + 15] = ink[28:72, x - 2 : x + 2] = 1
    return ink


def page(ink, darkness=None, plain=False):
    maps = Maps(ink, None, None, None, ink if darkness is None else darkness)
    return Page(maps, spots_at((50, 50), (102, 50)), 1, plain)


def test_a_flat_stroke_that_was_taken_for_a_rule_comes_back_but_a_rule_does_not():
    ink, stroke, rule = crosses(), crosses(), crosses()
    stroke[76, 85:125] = rule[76, :] = 1
    assert pages._with_whole_marks(page(ink, stroke)).maps.ink[76].sum() == 40
    assert pages._with_whole_marks(page(ink, rule)).maps.ink[76].sum() == 0


@pytest.mark.parametrize(("plain", "right"), [(True, 159), (False, 134)])
def test_on_plain_paper_a_character_keeps_a_stroke_beyond_its_box(plain, right):
    ink = crosses()
    ink[56:58, 126:160] = ink[56:58, 240:280] = 1
    assert PagePieces(page(ink, plain=plain)).pixels((1,))[:, 1].max() == right


def test_with_a_known_text_a_mark_between_two_characters_may_go_to_either():
    ink = crosses()
    ink[40:60, 73:75] = 1
    pieces = PagePieces(page(ink))
    (lattice,) = pieces.lattices("across", halve_all=True)
    free = [pieces.pixels(one.parts)[:, 1] for one in lattice.pieces if not one.shape_cost]
    assert {(x.min(), x.max()) for x in free} == {(35, 64), (35, 74), (73, 116), (87, 116)}


def test_tall_characters_that_are_spotted_twice_stay_in_their_line():
    line = [(60.0 * x, 60) for x in range(4)]
    (rows,) = rows_of(spots_at(*line, (121, 24), (181, 22)), "across")
    assert rows.lines == [[0, 1, 2, 4, 3, 5]]
    (rows,) = rows_of(spots_at(*line, (0, 120)), "across")
    assert rows.lines == [[0, 1, 2, 3], [4]]
