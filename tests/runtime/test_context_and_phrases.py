import numpy as np
import pytest

from hccr import HccrError, Recognizer
from hccr.runtime import cuts
from hccr.runtime.context import EITHER, SIMPLIFIED, TRADITIONAL, Language
from tests.phrases import CIRCLE, EARTH, MORE_SHAPES, in_a_line, overlaid
from tests.writing import SHAPES, picture


@pytest.fixture(scope="module")
def recognizer():
    return Recognizer("hccr-30k-open")


def first(recognizer, strokes, context, **options):
    return recognizer.recognize(strokes, context=context, **options)[0].char


def test_the_text_before_decides_what_the_ink_leaves_open(recognizer):
    assert [first(recognizer, EARTH, text) for text in ("他是博", "这片国")] == ["士", "土"]
    assert [first(recognizer, CIRCLE, text) for text in ("共有2", "hell")] == ["0", "o"]
    found = recognizer.recognize(EARTH, top=30_000, context="博")
    assert sum(one.score for one in found) == pytest.approx(1, abs=1e-4)
    assert first(recognizer, EARTH, "博", charset=["土", "工"]) == "土"
    assert recognizer.recognize(EARTH, context="") == recognizer.recognize(EARTH)


def test_a_clearly_written_rare_character_stays_first():
    language, every = Language(list("天气氕")), np.arange(3)
    for lead, best in ((1, "气"), (3, "氕")):
        weighed = language.weigh(np.float32([-9, 0, lead]), every, "今天", "everyday")
        assert language.labels[weighed.argmax()] == best


def test_the_text_picks_the_script():
    language = Language(list("我们們天说說"))
    scripts = [language.script_of(text, "everyday") for text in ("我们，", "我們，", "我天", "?")]
    assert scripts == [SIMPLIFIED, TRADITIONAL, EITHER, EITHER]
    assert language.script_of("我天", "traditional") == TRADITIONAL
    for text, best in (("我们，", "说"), ("我們，", "說")):
        assert "说說"[language.weigh(np.zeros(6, "f4"), [4, 5], text, "flat").argmax()] == best


@pytest.mark.parametrize(
    ("text", "strokes"),
    [
        ("三十人", in_a_line("三十人")),
        ("人口", in_a_line("人口", down=True)),
        ("10月", in_a_line("10月")),
        ("OK", in_a_line("OK")),
        ("明", in_a_line("明")),
        ("三十人", overlaid("三十人")),
        ("人口", [stroke[:, :2] for stroke in overlaid("人口")]),
    ],
)
def test_phrases_are_read_however_they_are_laid_out(recognizer, text, strokes):
    found = recognizer.recognize_phrase(strokes, top=99)
    assert found[0].text == text
    assert len({one.text for one in found}) == len(found) == 20
    assert sum(one.score for one in found) == pytest.approx(1)
    assert [one.score for one in found] == sorted((one.score for one in found), reverse=True)


def test_the_default_model_keeps_an_overlaid_cross_whole():
    assert Recognizer("hccr-30k").recognize_phrase(overlaid("三十人"))[0].text == "三十人"


def test_a_pause_says_where_an_overlaid_character_ends():
    strokes = [np.array(stroke, float) / 100 for stroke in SHAPES["三"] + SHAPES["二"]]

    def likeliest_cut(pauses):
        pieces = cuts.likely_pieces(strokes, np.array(pauses, float), [cuts.OVERLAID])
        scores = dict(zip(zip(pieces.starts, pieces.stops), pieces.scores[-1].max(1), strict=True))  # noqa: B905
        whole = {cut: scores.get((0, cut), -99) + scores.get((cut, 5), -99) for cut in range(1, 5)}
        return whole[3] - whole[2]

    assert likeliest_cut([100, 100, 500, 100]) > likeliest_cut([100, 500, 100, 100]) + 3


def test_times_that_no_pen_made_are_ignored(recognizer):
    untimed = in_a_line("三十人")
    for times in ((0, 0), (0, 100), (np.nan, np.nan)):
        timed = [np.column_stack([s, np.linspace(*times, len(s))]) for s in untimed]
        assert recognizer.recognize_phrase(timed) == recognizer.recognize_phrase(untimed)


def test_a_phrase_takes_the_options_of_a_character(recognizer):
    assert recognizer.recognize_phrase(EARTH, context="博")[0].text == "士"
    assert recognizer.recognize_phrase(in_a_line("10"), charset=list("lO"))[0].text == "lO"
    turned = (stroke * (1, -1) for stroke in in_a_line("十人"))
    assert recognizer.recognize_phrase(turned, y_up=True)[0].text == "十人"
    assert recognizer.recognize_phrase([[(3, 3)]])


def test_mistakes_are_named(recognizer):
    for strokes, options, words in (
        ([], {}, "no ink"),
        (picture(MORE_SHAPES["月"]), {}, "strokes in writing order"),
        (EARTH, {"top": 0}, "at least 1"),
        (EARTH, {"context": ["博"]}, "one string"),
        ([[(x, 1), (x, 2)] for x in range(1, 1002)], {}, "limit is 1,000"),
    ):
        with pytest.raises(HccrError, match=words):
            recognizer.recognize_phrase(strokes, **options)


def test_the_terms_say_whether_a_model_may_be_shipped(recognizer):
    default = Recognizer()
    assert default.research_only and default.terms[0].startswith("FOR RESEARCH ONLY")
    assert not recognizer.research_only and recognizer.terms == recognizer.card.terms
