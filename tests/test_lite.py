"""hccr-lite, built by way of its source archive and run with its own dependencies alone."""

import json
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from hccr import __version__
from tests.paper import sheet
from tests.writing import SHAPES, picture

ROOT = Path(__file__).parents[1]
LITE, WHOLE = (
    tomllib.loads((ROOT / folder / "pyproject.toml").read_text())["project"]
    for folder in ("lite", ".")
)


def needed(requirements):
    for one in map(Requirement, requirements):
        if one.marker is None or one.marker.evaluate({"extra": ""}):
            yield one.name
            yield from needed(metadata.requires(one.name) or ())


@pytest.fixture(scope="module")
def lite(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lite")
    build = [sys.executable, "-m", "build", "--no-isolation", "-o", folder, ROOT / "lite"]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob(f"hccr_lite-{__version__}-*.whl"))) as wheel:
        wheel.extractall(site := folder / "site")
    for package in map(
        metadata.distribution, {name.lower() for name in needed(LITE["dependencies"])}
    ):
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            (site / top).symlink_to(package.locate_file(top))
    start = (
        f"import sys; sys.path.append({str(site)!r}); from hccr import cli; sys.exit(cli.main())"
    )

    def run(*words):
        command = [sys.executable, "-I", "-S", "-c", start, *map(str, words)]
        return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")

    return run


def test_it_asks_for_nothing_that_the_whole_package_does_not():
    whole = {line.replace("[woff]", "") for line in WHOLE["dependencies"]}
    whole |= set(WHOLE["optional-dependencies"]["heic"])
    assert {*LITE["dependencies"], *LITE["optional-dependencies"]["photos"]} <= whole


def test_it_reads_strokes_pictures_and_lines(lite, tmp_path, tmp_path_factory):
    (tmp_path / "a.json").write_text(json.dumps(SHAPES["人"]))
    picture(SHAPES["人"]).save(tmp_path / "b.png")
    names = [json.loads(line)["name"] for line in lite("models", "--json").stdout.splitlines()]
    assert len(names) == 3
    sheet(["我们学习"], "plain")[0].save(line := tmp_path_factory.mktemp("line") / "line.png")
    assert lite("recognize", line, "--line").stdout.split()[-1] == "我们学习"
    for words in (*(["--model", name] for name in names), ["--line"]):
        done = lite("recognize", tmp_path, "--top", 1, *words)
        assert (done.stdout.count("人"), done.stderr) == (2, "")


def test_it_has_what_the_pad_needs(lite):
    # The port is looked at last, when the server and the model have loaded.
    assert "choose another" in lite("pad", "--port", 70_000).stderr


@pytest.mark.parametrize("kind", ["--web", "--sdk"])
def test_it_exports_a_shipped_model(lite, tmp_path, kind):
    done = lite("export", "mobilenetv2-3755", kind, "--output", tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "model.hccr").exists()


@pytest.mark.parametrize(
    "command",
    [
        *("train", "sweep", "doctor", "export hccr-30k --output a.onnx", "synth --output a.jsonl"),
        *(
            "inspect .",
            "evaluate hccr-30k .",
            "grade .",
            "add hccr-30k --text 人 --output a",
            "tune . --output a",
        ),
    ],
)
def test_other_commands_say_what_to_install(lite, command):
    done = lite(*command.split())
    [line] = done.stderr.splitlines()
    assert done.returncode == 1 and "install the whole of hccr" in line
