from hccr.formats import read_samples
from hccr.synth import STARTER_CHARACTERS
from tests.skeletons import write_dump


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
    assert "already exists" in hccr.refusal("synth", "--output", tmp_path / "a.jsonl")


def test_a_cursive_hand_joins_strokes_and_a_learner_does_not(hccr, tmp_path):
    command = ["synth", "--text", "叶", "--glyphwiki", write_dump(tmp_path / "dump.txt"), "--style"]
    strokes = {}
    for style in ("learner", "cursive"):
        assert "GlyphWiki" in hccr(*command, style, "--output", tmp_path / f"{style}.jsonl").err
        made = read_samples([tmp_path / f"{style}.jsonl"])
        strokes[style] = [len(sample.content.strokes()) for sample in made]
    assert set(strokes["learner"]) == {6}
    assert sum(strokes["cursive"]) < 5 * 10
