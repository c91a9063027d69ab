import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from PIL import Image

from tests.writing import SHAPES, picture, pot_record

ROOT = Path(__file__).parents[2]


def test_inspect_counts_and_draws(hccr, ink_file, tmp_path):
    summary = json.loads(hccr("inspect", ink_file, "--json", "--sheet", tmp_path / "s.png").out)
    assert summary["by_class"] == dict.fromkeys(SHAPES, 20)
    assert summary["by_writer"] == {f"w{n}": 6 for n in range(20)}
    with Image.open(tmp_path / "s.png") as sheet:
        assert sheet.getextrema() == (0, 255)
    assert "120 samples, 6 classes, 20 known writers" in hccr("inspect", ink_file).out


def test_recognize_prints_a_json_line_a_sample(hccr, onnx_file, tmp_path):
    (tmp_path / "a.pot").write_bytes(
        pot_record("十", SHAPES["十"]) + pot_record("人", SHAPES["人"])
    )
    picture(SHAPES["口"]).save(tmp_path / "b.png")
    done = hccr(
        "recognize",
        tmp_path / "a.pot",
        "--model",
        onnx_file,
        tmp_path / "b.png",
        "--top",
        2,
        "--json",
    )
    lines = [json.loads(line) for line in done.out.splitlines()]
    found = [(Path(x["source"]).name, x["index"], x["candidates"][0]["char"]) for x in lines]
    assert found == [("a.pot", 0, "十"), ("a.pot", 1, "人"), ("b.png", 0, "口")]
    assert all(len(line["candidates"]) == 2 for line in lines)


@pytest.mark.parametrize("command", ["inspect", "evaluate", "recognize", "train"])
@pytest.mark.parametrize("name", ["missing", "empty", "cut.pot", "nothing.gnt", "cut.json"])
def test_bad_data_is_named(hccr, onnx_file, tmp_path, command, name):
    (tmp_path / "empty").mkdir()
    (tmp_path / "cut.pot").write_bytes(pot_record("十", SHAPES["十"])[:-5])
    (tmp_path / "nothing.gnt").touch()
    (tmp_path / "cut.json").write_text('{"label": "a", "strokes": [[[1, ')
    path = tmp_path / name
    arguments = {
        "inspect": [path],
        "evaluate": [onnx_file, path],
        "recognize": [path, "--model", onnx_file],
        "train": [f"data.path={path}", f"output={tmp_path / 'run'}"],
    }
    assert hccr.refusal(command, *arguments[command]).startswith(f"hccr: {path}: ")


def test_recognize_is_light_and_survives_an_ascii_console(onnx_file, unseen_file):
    program = (
        "import sys, hccr.cli; code = hccr.cli.main(sys.argv[1:]);"
        "sys.exit(code or ' '.join({'torch', 'hydra', 'numba', 'scipy'} & set(sys.modules)) or 0)"
    )
    command = [
        sys.executable,
        "-c",
        program,
        "recognize",
        unseen_file,
        "--model",
        onnx_file,
        "--json",
    ]
    done = subprocess.run(
        command, capture_output=True, env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert json.loads(done.stdout.splitlines()[0])["candidates"][0]["char"] == "一"


def test_the_wheel_works_from_any_folder(tmp_path, ink_file):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT],
        check=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    program = "import hccr.cli, sys; print(hccr.__file__); sys.exit(hccr.cli.main(sys.argv[1:]))"
    command = ["train", f"data.path={ink_file}", "output=run", "trainer.max_steps=1"]
    done = subprocess.run(
        [sys.executable, "-c", program, *command],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(tmp_path / "site"))
    assert "compiler" not in done.stderr
    assert (tmp_path / "run/model.safetensors").exists()
