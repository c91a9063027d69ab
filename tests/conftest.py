from types import SimpleNamespace

import pytest

from hccr.cli import main
from tests import writing


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HCCR_CACHE", str(folder))
        yield folder


@pytest.fixture
def hccr(capfd):
    """Runs the command line in this process, and insists that it succeeds."""

    def call(*arguments):
        capfd.readouterr()
        code = main([str(argument) for argument in arguments])
        return SimpleNamespace(code=code, **capfd.readouterr()._asdict())

    def succeed(*arguments):
        result = call(*arguments)
        assert result.code == 0, result.err
        return result

    def refusal(*arguments):
        result = call(*arguments)
        assert result.code != 0
        return result.err.strip().splitlines()[-1]

    succeed.refusal = refusal
    return succeed


@pytest.fixture(scope="session")
def ink_file(tmp_path_factory):
    return writing.write_jsonl(tmp_path_factory.mktemp("ink") / "ink.jsonl", writing.samples(20))


@pytest.fixture(scope="session")
def unseen_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("ink") / "unseen.jsonl"
    return writing.write_jsonl(path, writing.samples(4, seed=1))


@pytest.fixture(scope="session")
def run(tmp_path_factory, ink_file):
    folder = tmp_path_factory.mktemp("runs") / "shapes"
    settings = [f"data.path={ink_file}", f"output={folder}", "data.batch_size=16", *writing.TINY]
    assert main(["train", *settings, "trainer.max_steps=80", "trainer.validations=1"]) == 0
    return folder


@pytest.fixture(scope="session")
def onnx_file(tmp_path_factory, run):
    path = tmp_path_factory.mktemp("exports") / "shapes.onnx"
    assert main(["export", str(run), "--output", str(path)]) == 0
    return path


@pytest.fixture
def train_arguments(ink_file, tmp_path):
    """A run of a few steps into tmp_path / "run". Later overrides win."""
    limits = ["trainer.max_steps=4", "trainer.validations=0", "data.batch_size=16"]
    return ["train", f"data.path={ink_file}", f"output={tmp_path / 'run'}", *limits]
