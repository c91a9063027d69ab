import json

import numpy as np
import pytest

from hccr import Recognizer
from hccr.errors import DataError, ModelError
from hccr.models.weights import read_tensors, write_tensors
from tests.lines import shaken
from tests.writing import SHAPES, picture, samples, write_jsonl

QUICK = {
    "metchar": ["model.selection=greedy"],
    "congealing": ["model.samples=5", "model.iterations=3"],
    "global_dtw": ["model.starts=2", "model.shortlist=10"],
    "mqdf": [],
    "similarity": ["model.classifier=svm"],
}


@pytest.fixture
def trained(hccr, train_arguments, tmp_path):
    def train(name, *overrides):
        hccr(*train_arguments, f"model={name}", *QUICK[name], *overrides)
        return tmp_path / "run"

    return train


@pytest.fixture
def scans(tmp_path):
    for number, sample in enumerate(samples(3)):
        (folder := tmp_path / "scans" / sample["label"]).mkdir(parents=True, exist_ok=True)
        picture(sample["strokes"]).save(folder / f"{number}.png")
    return tmp_path / "scans"


@pytest.mark.parametrize("name", QUICK)
def test_a_method_trains_evaluates_and_recognises(hccr, trained, unseen_file, tmp_path, name):
    run = trained(name)
    assert json.loads(hccr("evaluate", run, unseen_file, "--json").out)["top1"] > 0.9
    recognizer = Recognizer(run)
    assert recognizer.recognize(SHAPES["人"])[0].char == "人"
    assert recognizer.scores([[(3, 3)]]).sum() == pytest.approx(1)
    assert "classical method" in hccr.refusal("export", run, "--output", tmp_path / "m.onnx")

    tensors, card = read_tensors(run / "model.safetensors")
    largest = max(tensors, key=lambda key: tensors[key].numel())
    write_tensors(run / "model.safetensors", tensors | {largest: tensors[largest][..., :1]}, card)
    with pytest.raises(ModelError, match="damaged"):
        Recognizer(run)


@pytest.mark.parametrize("name", ["global_dtw", "mqdf"])
def test_pen_order_methods_refuse_pictures_by_name(hccr, trained, scans, name):
    run, one = trained(name), scans / "一/0.png"
    assert f"{one} is a picture" in hccr.refusal("recognize", one, "--model", run)
    assert ".png is a picture" in hccr.refusal("evaluate", run, scans)
    with pytest.raises(DataError, match="pen's order"):
        Recognizer(run).recognize(picture(SHAPES["人"]))


def test_training_on_pictures(hccr, trained, train_arguments, scans):
    assert ".png is a picture" in hccr.refusal(
        *train_arguments, "model=global_dtw", f"data.path={scans}"
    )
    recognizer = Recognizer(trained("mqdf", f"data.path={scans}"))
    assert recognizer.recognize(picture(SHAPES["口"]))[0].char == "口"


def test_a_class_without_samples_is_never_chosen(trained, tmp_path):
    (tmp_path / "set.txt").write_text("一二永", "utf-8")
    recognizer = Recognizer(trained("mqdf", f"charset={tmp_path / 'set.txt'}"))
    assert recognizer.scores(SHAPES["口"])[recognizer.labels.index("永")] == 0


@pytest.mark.parametrize("classifier", ["bp", "knn", "cnn"])
def test_similarity_learns_levels(trained, tmp_path, classifier):
    random = np.random.default_rng(0)

    def written(char, amount):
        return [
            s.tolist() for s in shaken([np.array(s) / 80 for s in SHAPES[char]], amount, random)
        ]

    levels = {"neat": 0.003, "careless": 0.1}
    rated = [{"label": k, "strokes": written(c, v)} for k, v in levels.items() for c in "口十" * 12]
    data = write_jsonl(tmp_path / "rated.jsonl", rated)
    run = trained(
        "similarity", f"data.path={data}", "model.text='口十'", f"model.classifier={classifier}"
    )
    for name, amount in levels.items():
        assert Recognizer(run).recognize(written("口", amount))[0].char == name


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["model=congealing", "charset=30k", "data.val_fraction=0.9"], "takes roughly"),
        (["model=congealing", "model.relation=other"], "choose from linear"),
        (["model=global_dtw", "model.features=40"], "from 1 to 39"),
        (["model=global_dtw", "model.selection=unordered"], "model.band=0"),
        (["model=mqdf", "synth.share=0.5"], "classical method"),
        (["model=similarity", "model.font=missing.ttf"], "missing.ttf"),
    ],
)
def test_refusals_leave_no_run(hccr, train_arguments, tmp_path, overrides, message):
    assert message in hccr.refusal(*train_arguments, *overrides)
    assert not (tmp_path / "run").exists()


def test_resuming_does_not_replace_a_run_with_another_model(hccr, trained):
    run = trained("mqdf")
    before = (run / "model.safetensors").read_bytes()
    for model in ("lenet", "metchar"):
        hccr.refusal("train", f"output={run}", "resume=true", f"model={model}")
    assert (run / "model.safetensors").read_bytes() == before
    hccr("train", f"output={run}", "resume=true")
