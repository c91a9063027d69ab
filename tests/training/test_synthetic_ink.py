import json
import signal
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from torch.nn.functional import cross_entropy

from hccr import Recognizer, charsets
from hccr.config.compose import settings_from
from hccr.data.task import assemble_task
from hccr.models import build
from hccr.models.fast import FastNetwork, Plan
from hccr.models.weights import load_model
from hccr.training.callbacks import hard_examples
from hccr.training.losses import Loss
from tests.skeletons import write_dump, written_beside
from tests.training.interrupting import assert_same_weights, sending
from tests.writing import SHAPES, TINY, write_jsonl


@pytest.fixture
def mixed(train_arguments, tmp_path):
    (tmp_path / "set.txt").write_text("".join(SHAPES) + "叶从古0O〇", "utf-8")
    sources = [f"charset={tmp_path / 'set.txt'}", f"synth.glyphwiki={write_dump(tmp_path / 'd')}"]
    return [*train_arguments, *TINY, *sources, "synth.share=0.5"]


def test_classes_with_no_real_ink_are_learned(hccr, mixed, tmp_path):
    hccr(*mixed, "trainer.max_steps=150", "data.batch_size=32", "+synth.prior.digits=1")
    recognizer = Recognizer(tmp_path / "run")
    assert recognizer.recognize(written_beside("口", "十"))[0].char == "叶"
    assert recognizer.recognize(SHAPES["人"])[0].char == "人"
    ring = [[(np.cos(t), np.sin(t)) for t in np.linspace(0, 6.3, 30)]]
    assert [candidate.char for candidate in recognizer.recognize(ring, 3)] == ["0", "O", "〇"]
    assert any("GlyphWiki" in terms for terms in recognizer.card.terms)
    bias = load_model(tmp_path / "run/model.safetensors")[0].classifier.bias
    assert bias[:10].tolist() == [0] * 9 + [1]


@pytest.mark.parametrize("fused", [False, True])
def test_real_samples_never_push_down_a_class_without_them(fused):
    torch.manual_seed(0)
    network, pictures = build("lenet", 5), torch.rand(6, 1, 48, 48)
    runner, known = FastNetwork(network, Plan(fused_head=fused)), torch.tensor([1, 3])
    classes = torch.tensor([3, 1, 3, 1, 3, 3])

    def loss(smoothing, real):
        rows = torch.arange(6)
        layout = SimpleNamespace(stored_rows=rows[:real], synthetic_rows=rows[real:])
        return Loss(runner, smoothing, real_classes=known)(pictures, classes, layout)

    loss(0.1, 6).backward()
    assert network.classifier.weight.grad.any(1).tolist() == [False, True, False, True, False]
    logits = network.features(pictures) @ network.classifier.weight.T
    real = cross_entropy(logits[:4, known], classes[:4] // 2, reduction="sum")
    made = cross_entropy(logits[4:], classes[4:], reduction="sum")
    torch.testing.assert_close(loss(0, 4), (real + made) / 6)


def test_a_mixed_and_focused_run_resumes_exactly(hccr, mixed, run, tmp_path, at_step):
    choices = [f"init={run}", "input=orientation", "data.focus=2", "data.traced=0.25"]
    command = [*mixed, *choices, "trainer.max_steps=8", "+synth.weights.digits=3"]
    hccr(*command, f"output={tmp_path / 'unbroken'}")
    at_step(3, sending(signal.SIGTERM))
    hccr.refusal(*command)
    hccr("train", f"output={tmp_path / 'run'}", "resume=true")
    assert_same_weights(tmp_path / "run", tmp_path / "unbroken")


def test_a_gentle_run_with_synthetic_ink_keeps_the_rows_and_the_prior(hccr, mixed, tmp_path):
    hccr(*mixed, "+synth.prior.gb2312=3", f"output={tmp_path / 'first'}")
    hccr(*mixed, f"init={tmp_path / 'first'}", "optimizer.lr=1e-9", "trainer.max_steps=2")
    before, after = (
        load_model(tmp_path / name / "model.safetensors")[0].classifier for name in ("first", "run")
    )
    torch.testing.assert_close(after.state_dict(), before.state_dict(), atol=1e-4, rtol=0)


def test_withheld_classes_are_neither_trained_on_nor_spliced(hccr, mixed, tmp_path, unseen_file):
    settings = settings_from([*mixed[1:], "data.withhold=2"])
    task = assemble_task(settings.data, settings.synth, charsets.load(settings.charset))
    prior = task.log_prior({"gb2312": 3})
    assert [label for label in SHAPES if not prior[task.labels.index(label)]] == task.withheld
    trained = {task.labels[number] for number in task.train.classes}
    assert len(task.withheld) == 2 and trained == SHAPES.keys() - task.withheld
    parts = task.synthetic.synthesiser._real
    assert {label for label in SHAPES if f"u{ord(label):x}" in parts} == trained
    hccr(*mixed, "data.withhold=2")
    only = ["--only", tmp_path / "run/withheld.txt", "--json"]
    assert json.loads(hccr("evaluate", tmp_path / "run", unseen_file, *only).out)["samples"] == 8


def test_synthetic_ink_alone_needs_no_data(hccr, mixed, tmp_path, unseen_file):
    hccr(*mixed, "data.path=null", "synth.share=1", "trainer.max_steps=120")
    assert json.loads(hccr("evaluate", tmp_path / "run", unseen_file, "--json").out)["top1"] > 0.8


def test_focus_favours_small_margins():
    weights = hard_examples.weights_from(np.float32([5, -1, 9, 0.5]), 2)
    assert weights.argsort().tolist() == [2, 0, 3, 1]


@pytest.mark.parametrize(
    ("override", "said"),
    [
        ("synth.share=0", "synth.share=0.5"),
        ("synth.share=2", "synth.share=2"),
        ("data.path=null", "needs data.path"),
        ("data.withhold=6", "only 6 hanzi"),
        ("data.focus=2", "needs init="),
        ("+synth.prior.gb9999=1", "gb9999"),
        ("synth.glyphwiki=nowhere", "nowhere"),
        ("synth.fonts=nowhere.ttf", "nowhere.ttf"),
    ],
)
def test_mistakes_are_named(hccr, mixed, tmp_path, override, said):
    assert said in hccr.refusal(*mixed, override)
    assert not (tmp_path / "run").exists()


def test_a_private_sign_is_added_from_one_sample(hccr, tmp_path):
    def sign(lean):
        return [[(0, 0), (100, lean), (0, 100), (100, 100), (0, 0)], [(20, 50), (80, 50 + lean)]]

    data = write_jsonl(tmp_path / "sign.jsonl", [{"label": "\ue000", "strokes": sign(0)}])
    hccr("add", "mobilenetv2-3755", data, "--output", tmp_path / "more")
    recognizer = Recognizer(tmp_path / "more")
    assert recognizer.labels[:-1] == Recognizer("mobilenetv2-3755").labels
    assert recognizer.recognize(sign(8))[0].char == "\ue000"
    assert recognizer.recognize(SHAPES["口"])[0].char == "口"
    assert "already exists" in hccr.refusal("add", tmp_path / "more", data, "--output", tmp_path)
    assert "--replace" in hccr.refusal("add", tmp_path / "more", data, "--output", tmp_path / "x")


def test_characters_are_added_from_skeletons(hccr, tmp_path):
    dump = write_dump(tmp_path / "dump.txt")
    hccr("add", "mobilenetv2-3755", "--all", "--glyphwiki", dump, "--output", tmp_path / "more")
    recognizer = Recognizer(tmp_path / "more")
    assert recognizer.labels[3755:] == ["仐"]
    strokes = [
        [(x, y / 2 + 50 * (label == "十")) for x, y in s] for label in "人十" for s in SHAPES[label]
    ]
    assert "仐" in [candidate.char for candidate in recognizer.recognize(strokes, 2)]
