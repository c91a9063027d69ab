from hccr.formats import read_samples
from hccr.synth import STARTER_CHARACTERS


def test_starter_set_is_a_hundred_characters():
    assert len(set(STARTER_CHARACTERS)) == len(STARTER_CHARACTERS) == 100


def test_simulated_ink_is_legible_varied_and_seeded(hccr, run, tmp_path):
    for name in "ab":
        done = hccr(
            "synth", "--text", "十三\ue000", "--writers", 3, "--output", tmp_path / f"{name}.jsonl"
        )
    assert "lacks 1 characters" in done.err
    assert (tmp_path / "a.jsonl").read_bytes() == (tmp_path / "b.jsonl").read_bytes()
    assert len({s.content.points.tobytes() for s in read_samples([tmp_path / "a.jsonl"])}) == 6
    assert "top-1 100.00%" in hccr("evaluate", run, tmp_path / "a.jsonl").out
    assert "already exists" in hccr.refusal("synth", "--output", tmp_path / "a.jsonl")
