import numpy as np

from hccr.data.settings import SynthSettings
from hccr.data.synthetic import SyntheticStream
from hccr.data.task import synthetic_stream
from hccr.formats import read_samples
from hccr.synth import STARTER_CHARACTERS, InkSynthesiser, Sources
from tests.skeletons import segments, write_dump


def test_starter_set_is_a_hundred_characters():
    assert len(set(STARTER_CHARACTERS)) == len(STARTER_CHARACTERS) == 100


def test_simulated_ink_is_legible_varied_and_seeded(hccr, run, tmp_path):
    for name in "ab":
        done = hccr(
            "synth", "--text", "十三\ue000", "--writers", 3, "--output", tmp_path / f"{name}.jsonl"
        )
    assert "No source has 1 characters" in done.err
    assert (tmp_path / "a.jsonl").read_bytes() == (tmp_path / "b.jsonl").read_bytes()
    assert len({s.content.points.tobytes() for s in read_samples([tmp_path / "a.jsonl"])}) == 6
    assert "top-1 100.00%" in hccr("evaluate", run, tmp_path / "a.jsonl").out
    (tmp_path / "mine.jsonl").write_text("mine")
    assert "--force" in hccr.refusal("synth", "--output", tmp_path / "mine.jsonl")


def test_a_cursive_hand_joins_strokes_and_a_learner_does_not(hccr, tmp_path):
    command = ["synth", "--text", "叶", "--glyphwiki", write_dump(tmp_path / "dump.txt"), "--style"]
    strokes = {}
    for style in ("learner", "cursive"):
        assert "GlyphWiki" in hccr(*command, style, "--output", tmp_path / f"{style}.jsonl").err
        made = read_samples([tmp_path / f"{style}.jsonl"])
        strokes[style] = [len(sample.content.strokes()) for sample in made]
    assert set(strokes["learner"]) == {6}
    assert sum(strokes["cursive"]) < 5 * 10


def test_training_rules_a_simple_hanzi_more_often_than_another(tmp_path):
    labels = ["一", "丂"]  # one skeleton for both, and only the first is in `simple`
    level = {f"u{ord(label):x}": segments([[(5, 50), (95, 50)]]) for label in labels}
    synthesiser = InkSynthesiser(labels, Sources(write_dump(tmp_path / "dump.txt", level)))
    stream, straight = SyntheticStream(synthesiser, labels, np.ones(2), 0), []
    for number in range(2):
        ink = stream.write(np.full(400, number), np.random.default_rng(0))
        spans = np.ptp(ink[..., :2], axis=1)
        straight.append(np.mean(spans[:, 1] < 0.05 * spans[:, 0]))
    assert straight[0] > straight[1] + 0.1


def test_a_class_of_low_fluency_is_joined_less(tmp_path):
    labels, bars = ["丂", "丄"], [[(10, y), (90, y)] for y in range(10, 100, 15)]
    dump = write_dump(tmp_path / "dump.txt", {f"u{ord(one):x}": segments(bars) for one in labels})
    settings = SynthSettings(fluency={"mine": 1, "30k": 0.1})
    synthesiser = InkSynthesiser(labels, Sources(dump))
    stream = synthetic_stream(synthesiser, labels, settings, 0, {"mine": ["丂"]})
    inks = (stream.write(np.full(1000, number), np.random.default_rng(0)) for number in range(2))
    fluent, careful = (ink[:, -1, 2].mean() + 1 for ink in inks)
    assert fluent + 0.7 < careful <= len(bars)


def test_training_draws_some_level_strokes_of_a_simple_hanzi_leftward(tmp_path):
    strokes = [[(10, 50), (90, 50)], [(50, 10), (50, 90)]]
    dump = write_dump(tmp_path / "dump.txt", dict.fromkeys(["u5341", "u4e02"], segments(strokes)))
    labels = list("十丂")
    stream = SyntheticStream(InkSynthesiser(labels, Sources(dump)), labels, np.ones(2), 0)

    def backward_shares(number):
        inks = stream.write(np.full(300, number), np.random.default_rng(0))
        moves = [[np.diff(ink[ink[:, 2] == i, :2], axis=0).sum(0) for i in (0, 1)] for ink in inks]
        return np.mean([[level[0] < -0.4, upright[1] < -0.4] for level, upright in moves], 0)

    leftward, upward = backward_shares(0)
    assert 0.07 < leftward < 0.2 and upward == 0
    assert backward_shares(1)[0] < 0.01
