import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen

from hccr.errors import DataError
from hccr.formats import read_samples
from hccr.synth import InkSynthesiser, Sources, fonts
from hccr.synth.hand import Hand
from tests.skeletons import write_dump


def write_font(path, bars="一."):
    """With each of `bars` as one level bar, and 二 mapped to a blank glyph."""
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((100, 350))
    for corner in (100, 420), (900, 420), (900, 350):
        pen.lineTo(corner)
    pen.closePath()
    builder.setupGlyphOrder([".notdef", "bar", "blank"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, bars), "bar") | {ord("二"): "blank"})
    builder.setupGlyf({"bar": pen.glyph(), ".notdef": pen.glyph(), "blank": pen.glyph()})
    builder.setupHorizontalMetrics(dict.fromkeys([".notdef", "bar", "blank"], (1000, 100)))
    builder.setupHorizontalHeader(ascent=880, descent=-120)
    builder.setupNameTable({"familyName": "Bar", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.font.flavor = None if path.suffix == ".ttf" else path.suffix[1:]
    builder.save(path)
    return path


@pytest.mark.parametrize("name", ["a.ttf", "a.woff", "a.woff2"])
def test_a_font_is_traced_in_any_wrapping_and_refused_when_cut_off(tmp_path, name):
    font = write_font(tmp_path / name)
    glyphs = fonts.trace_glyphs(list("一二三"), font)
    assert list(glyphs) == ["一"]
    width, height, more_strokes = np.ptp(glyphs["一"].points, axis=0)
    assert width > 10 * height and more_strokes == 0
    (cut := tmp_path / f"cut-{name}").write_bytes(font.read_bytes()[:200])
    with pytest.raises(DataError, match=f"cut-{name}: not a readable font"):
        fonts.trace_glyphs(["一"], cut)


def test_a_dot_is_never_written_as_a_fonts_line(tmp_path):
    synthesiser = InkSynthesiser(["."], Sources(fonts=[write_font(tmp_path / "a.ttf")]))
    random = np.random.default_rng(0)
    inks = [synthesiser.write(".", Hand.draw(random), random) for _ in range(50)]
    assert max(np.ptp(ink[:, 0]) for ink in inks) == 0


def share_with_a_flat_left_side(synthesiser, label, joining):
    hand, random = Hand(0, 0, 0, 0, joining, 0), np.random.default_rng(0)
    inks = [synthesiser.write(label, hand, random) for _ in range(200)]
    return np.mean([np.ptp(ink[ink[:, 0] < ink[:, 0].min() + 0.1, 1]) < 0.3 for ink in inks])


def test_a_running_font_lends_its_parts_to_hands_that_join_their_strokes(tmp_path):
    font, dump = write_font(tmp_path / "a.ttf", "口"), write_dump(tmp_path / "dump.txt")
    plain = InkSynthesiser(list("口叶"), Sources(dump, fonts=[font]))
    running = InkSynthesiser(list("口叶"), Sources(dump, running_fonts=[font]))
    assert share_with_a_flat_left_side(plain, "叶", 0.7) == 0
    assert share_with_a_flat_left_side(running, "叶", 0.1) == 0
    share = share_with_a_flat_left_side(running, "叶", 0.7)
    assert 0.25 < share < 0.5
    packed = InkSynthesiser.from_arrays(running.to_arrays())
    assert share_with_a_flat_left_side(packed, "叶", 0.7) == share
    assert any("a.ttf" in terms for terms in packed.terms)


def test_the_command_writes_from_a_running_font(hccr, tmp_path):
    font, output = write_font(tmp_path / "a.ttf", "永"), tmp_path / "ink.jsonl"
    hccr("synth", "--text", "永", "--style", "cursive", "--running-font", font, "--output", output)
    sizes = [np.ptp(sample.to_ink().points, axis=0) for sample in read_samples([output])]
    assert len(sizes) == 10 and all(height < 0.7 * width for width, height, _ in sizes)
