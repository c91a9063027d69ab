"""What users already have must keep working. Never regenerate the files under tests/stored."""

import json
import shutil
from pathlib import Path

import onnx
import pytest

from hccr import Recognizer
from hccr.models.weights import load_model
from hccr.runtime.locate import model_file, shipped_models, weights_file
from tests.writing import SHAPES, picture

STORED = Path(__file__).parent / "stored"
SEVEN = [[(20, 10), (80, 10), (45, 95)]]


@pytest.mark.parametrize("name", ["run", "model.onnx", "model.mlpackage"])
def test_version_1_models_give_the_scores_they_gave(name):
    wanted = json.loads((STORED / "v1/scores.json").read_text())
    found = Recognizer(STORED / "v1" / name).recognize(SEVEN, top=10)
    assert {c.char: c.score for c in found} == pytest.approx(wanted, abs=0.01)


def test_a_version_1_run_resumes(hccr, tmp_path):
    shutil.copytree(STORED / "v1/run", tmp_path / "run")
    done = hccr("train", f"output={tmp_path / 'run'}", "resume=true", "trainer.max_steps=62")
    assert "Resuming at step 60" in done.err
    assert Recognizer(tmp_path / "run").recognize(SEVEN)[0].char == "7"


def test_a_version_1_sweep_keeps_its_rows_and_its_classical_run(hccr, tmp_path):
    sweep = shutil.copytree(STORED / "v1/sweep", tmp_path / "sweep")
    (sweep / "results.csv").unlink()
    done = hccr("sweep", f"output={sweep}", "resume=true")
    assert "hccr export" not in done.out + done.err
    assert (sweep / "results.csv").read_text() == (STORED / "v1/sweep/results.csv").read_text()
    assert Recognizer(sweep / "trials/000/run").recognize(SEVEN)[0].char == "7"


def test_the_default_model_reads_strokes_and_pictures():
    recognizer = Recognizer()
    for label, strokes in SHAPES.items():
        assert recognizer.recognize(strokes)[0].char == label
        assert recognizer.recognize(picture(strokes))[0].char == label


@pytest.mark.parametrize(("left", "right", "label"), [(26, 6, "千"), (14, 14, "干")])
def test_the_slope_of_the_top_stroke_tells_near_twins_apart(left, right, label):
    strokes = [[(75, right), (25, left)], [(8, 48), (92, 48)], [(50, (left + right) / 2), (50, 97)]]
    for writing in (strokes, picture(strokes)):
        assert Recognizer().recognize(writing)[0].char == label


@pytest.mark.parametrize("name", shipped_models())
def test_a_shipped_model_is_listed_and_fine_tunes(hccr, train_arguments, tmp_path, name):
    listed = {
        row["name"]: row for row in map(json.loads, hccr("models", "--json").out.splitlines())
    }
    assert listed[name]["terms"][0] in hccr("models").out
    exported, weights = (Recognizer(m).recognize(SHAPES["人"]) for m in (name, weights_file(name)))
    assert exported[0].score == pytest.approx(weights[0].score, abs=0.02)
    hccr(*train_arguments, f"init={name}")
    assert load_model(tmp_path / "run/model.safetensors")[1].terms == listed[name]["terms"]


@pytest.mark.parametrize("name", shipped_models())
def test_a_shipped_file_has_metadata_that_java_reads_whole(name):
    metadata = {entry.key: entry.value for entry in onnx.load(model_file(name)).metadata_props}
    assert [key for key, value in metadata.items() if not value.isascii()] == []
    assert json.loads(metadata["labels"]) == load_model(weights_file(name))[1].labels
