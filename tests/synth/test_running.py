import numba
import numpy as np
import pytest

from hccr.ink import Ink
from hccr.synth import habits
from hccr.synth.glyph import Glyph
from hccr.synth.hand import STROKES, Hand
from hccr.synth.lapses import add_lapses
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
    # It has too few corners for lapses, which would add ink.
    zigzag = np.array([(0.1 * (i % 2), 0.03 * i, 0) for i in range(8)], np.float32)
    line = np.array([(0, 0, 0), (0.9, 0, 0)], np.float32)

    def kept(points, haste):
        hand, random = Hand(0, 0, 0, 0, 0, 0, haste), np.random.default_rng(0)
        lengths = [length(hand.write([(points, STROKES)], random)) for _ in range(40)]
        return np.mean(lengths) / length(points)

    assert kept(zigzag, 0.01) > 0.85 and kept(zigzag, 1) < 0.75 * kept(zigzag, 0.01)
    assert kept(line, 1) > 0.9


def test_a_running_hand_joins_in_stroke_order_and_writes_a_dot():
    random = np.random.default_rng(0)
    hands = [Hand.draw(random, "running") for _ in range(40)]
    written = [strokes_of(hand.write([(LEAF.points, STROKES)], random)) for hand in hands]
    assert 1.5 < np.mean([len(strokes) for strokes in written]) < 4
    assert all(strokes[0][0, 0] < 0.35 < strokes[-1][:, 0].max() for strokes in written)
    dot = np.zeros((1, 3), np.float32)
    assert all(np.isfinite(hand.write([(dot, STROKES)] * 2, random)).all() for hand in hands)


def test_each_kind_of_stroke_is_told_from_the_others_whatever_its_hook():
    kinds = [
        [[(0, 0), (8, -1)], [(0, 0), (7, 0), (6, 1)]],  # 一 乛
        [[(0, 0), (0, 8)], [(0, 0), (0, 8), (-1, 7)]],  # 丨 亅
        [[(5, 0), (3, 4), (0, 6)]],  # 丿
        [[(0, 0), (3, 4), (6, 5)]],  # ㇏
        [[(0, 0), (1, 1)], [(0, 0)]],  # 丶
        [[(0, 2), (3, 0)]],  # ㇀
        [[(0, 0), (5, 0), (5, 5)], [(0, 0), (5, 0), (5, 5), (4, 4)]],  # 𠃍 𠃌
        [[(0, 0), (0, 5), (5, 5)], [(0, 0), (0, 5), (5, 5), (5, 4)]],  # 𠃊 乚
        [[(3 * (i % 2), i) for i in range(8)]],
    ]
    found = [{habits.kind_of(np.array(line) / 10) for line in lines} for lines in kinds]
    assert found == [{number} for number in range(len(kinds))]


def test_a_pen_evens_out_horizontals_and_lets_the_last_stroke_run_on():
    def widths(random):
        lines = [[(0, 0.2 * i), (width, 0.2 * i)] for i, width in enumerate((0.2, 0.8, 0.8))]
        points = np.array([(*p, i) for i, line in enumerate(lines) for p in line], np.float32)
        written = Hand(0, 0, 0, 0, 0, 0, 0.01).write([(points, STROKES)], random)
        return sorted(strokes_of(written), key=lambda stroke: stroke[0, 1])

    random = np.random.default_rng(0)
    samples = [[np.ptp(stroke[:, 0]) for stroke in widths(random)] for _ in range(60)]
    short, long, last = np.median(samples, 0)
    assert 2.5 < long / short < 3.5 and last > 1.08 * long


def test_a_look_alike_keeps_its_shape_and_a_component_takes_another_order():
    random, top = np.random.default_rng(0), [[(20, 0), (80, 0)], [(0, 40), (100, 40)]]
    dry = Glyph.from_strokes([*top, [(50, 0), (50, 100)]])
    at = Glyph.from_strokes([*top, [(50, 0), (50, 100), (38, 92)]])
    assert len(strokes_of(Shorthand({"干": [dry]}).abbreviate(at.points, 1, random))) < 3
    both = Shorthand({"干": [dry], "于": [at]})
    np.testing.assert_array_equal(both.abbreviate(at.points, 1, random), at.points)

    nine = Glyph.from_strokes([[(40, 0), (0, 100)], [(0, 30), (70, 30), (70, 100), (100, 100)]])
    bend, sweep = strokes_of(Shorthand({"九": [nine]}).abbreviate(nine.points, 1, random))
    assert bend[-1, 0] > bend[0, 0] + 0.5 and sweep[-1, 0] < sweep[0, 0]


def test_a_last_hook_grows_and_rises():
    hooked, random = (
        np.array([(0.5, 0, 0), (0.5, 0.9, 0), (0.39, 0.85, 0)], np.float32),
        np.random.default_rng(0),
    )
    inks = [Hand(0, 0, 0, 0, 0, 0, 0.01).write([(hooked, STROKES)], random) for _ in range(600)]
    left, up = np.median([ink[ink[:, 1].argmax(), :2] - ink[-1, :2] for ink in inks], 0)
    assert left > 0.14 and up > left


@numba.njit
def surplus_ink(corners, haste, seed):
    """Return how much longer lapses make a zigzag, as a share of its length."""
    np.random.seed(seed)
    aims = [(0.3 * (i % 2), 0.0, i > 0) for i in range(corners)]
    add_lapses(aims, 0.0, haste)
    inked = 0.0
    for i in range(1, len(aims)):
        inked += aims[i][2] * np.hypot(aims[i][0] - aims[i - 1][0], aims[i][1] - aims[i - 1][1])
    return inked / (0.3 * (corners - 1)) - 1


def test_lapses_add_ink_by_haste_and_spare_a_simple_character():
    def mean(corners, haste):
        return np.mean([surplus_ink(corners, haste, seed) for seed in range(200)])

    assert 0.1 < mean(20, 1.0) < 0.3
    assert 0 < mean(20, 0.1) < mean(20, 1.0) / 3
    assert mean(8, 1.0) == pytest.approx(0)
