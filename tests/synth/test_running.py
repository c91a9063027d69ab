import numpy as np
import pytest

from hccr.ink import Ink
from hccr.synth.glyph import Glyph
from hccr.synth.hand import STROKES, Hand
from hccr.synth.shorthand import Shorthand

MOUTH = [[(0, 0), (0, 40)], [(0, 0), (30, 0), (30, 40)], [(0, 40), (30, 40)]]
TEN = [[(40, 20), (100, 20)], [(70, -30), (70, 70)]]
LEAF = Glyph.from_strokes(MOUTH + TEN)


def strokes_of(points):
    return Ink(points.astype(float)).strokes()


def length(points):
    return sum(np.hypot(*np.diff(stroke, axis=0).T).sum() for stroke in strokes_of(points))


@pytest.mark.parametrize("seed", range(5))
def test_a_component_is_abbreviated_in_its_own_place_in_any_character(seed):
    shorthand, random = Shorthand({"叶": [LEAF]}), np.random.default_rng(seed)
    below = [[(2 * x + 40, y + 80) for x, y in stroke] for stroke in MOUTH]
    ancient = Glyph.from_strokes(TEN + below).points
    plain, short = strokes_of(ancient), strokes_of(shorthand.abbreviate(ancient, 1, random))
    assert len(short) in (3, 4)
    np.testing.assert_array_equal(np.concatenate(short[:2]), np.concatenate(plain[:2]))
    for bound in (np.min, np.max):
        mouths = (bound(np.concatenate(one[2:]), 0) for one in (short, plain))
        np.testing.assert_allclose(*mouths, atol=0.1)
    np.testing.assert_array_equal(shorthand.abbreviate(ancient, 0, random), ancient)
    np.testing.assert_array_equal(Shorthand({}).abbreviate(ancient, 1, random), ancient)


def test_haste_flattens_a_small_zigzag_and_keeps_a_long_stroke():
    zigzag = np.array([(0.1 * (i % 2), 0.03 * i, 0) for i in range(12)], np.float32)
    line = np.array([(0, 0, 0), (0.9, 0, 0)], np.float32)

    def kept(points, haste):
        hand, random = Hand(0, 0, 0, 0, 0, 0, haste), np.random.default_rng(0)
        lengths = [length(hand.write([(points, STROKES)], random)) for _ in range(40)]
        return np.mean(lengths) / length(points)

    assert kept(zigzag, 0.01) > 0.85 and kept(zigzag, 1) < 0.75
    assert kept(line, 1) > 0.9


def test_a_running_hand_joins_in_stroke_order_and_writes_a_dot():
    random = np.random.default_rng(0)
    hands = [Hand.draw(random, "running") for _ in range(40)]
    written = [strokes_of(hand.write([(LEAF.points, STROKES)], random)) for hand in hands]
    assert 1.5 < np.mean([len(strokes) for strokes in written]) < 4
    assert all(strokes[0][0, 0] < 0.35 < strokes[-1][-1, 0] for strokes in written)
    dot = np.zeros((1, 3), np.float32)
    assert all(np.isfinite(hand.write([(dot, STROKES)] * 2, random)).all() for hand in hands)
