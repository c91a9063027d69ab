"""`hccr prepare`, and training from its pack."""

import json
import shutil
import signal

import numpy as np
import pytest
from safetensors.numpy import save_file

from hccr import HccrError, Recognizer
from hccr.cli import main
from hccr.config.compose import settings_from
from hccr.data import packfile
from hccr.data.pack import read_header
from hccr.training import HandwritingDataModule
from tests.skeletons import write_dump
from tests.training.conftest import at_step  # noqa: F401
from tests.training.interrupting import assert_same_weights, sending
from tests.writing import SHAPES, picture, samples

STEPS = ["trainer.max_steps=6", "trainer.validations=0"]


@pytest.fixture(scope="module")
def packed(tmp_path_factory, ink_file):
    """A pack and a run from the same files, which are then deleted."""
    folder = tmp_path_factory.mktemp("pack")
    (files := folder / "files").mkdir()
    (files / "set.txt").write_text("".join(SHAPES) + "叶从0", "utf-8")
    (files / "own.txt").write_text("叶", "utf-8")
    (files / "ids.txt").write_text("从\t⿱人人\n", "utf-8")
    for number, sample in enumerate(samples(2, seed=3)):
        (scans := files / "scans" / sample["label"]).mkdir(parents=True, exist_ok=True)
        picture(sample["strokes"]).save(scans / f"{number}.png")
    settings = [
        *("experiment=components_30k", "model.sequences=[[16,1],[16,1]]", "model.dense_units=16"),
        *(f"data.path={shutil.copy(ink_file, files)}", f"data.extra={files / 'scans'}"),
        *(f"charset={files / 'set.txt'}", f"synth.glyphwiki={write_dump(files / 'dump')}"),
        *(f"classifier.own_charset={files / 'own.txt'}", f"classifier.ids={files / 'ids.txt'}"),
        *("data.batch_size=24", "data.traced=0.1", "data.terms=Research only"),
    ]
    assert main(["prepare", *settings, "--output", str(folder / "a.pack")]) == 0
    assert main(["train", *settings, *STEPS, f"output={folder / 'run'}"]) == 0
    shutil.rmtree(files)
    return folder / "a.pack", folder / "run", settings


def test_a_pack_alone_gives_the_same_weights(hccr, packed, tmp_path, monkeypatch, at_step):  # noqa: F811
    pack, run, settings = packed
    monkeypatch.setenv("HCCR_CACHE", str(tmp_path / "cache"))
    at_step(3, sending(signal.SIGTERM))
    hccr.refusal("train", f"data.pack={pack}", *STEPS, f"output={tmp_path / 'a'}")
    hccr("train", "resume=true", f"output={tmp_path / 'a'}")
    hccr("train", *settings, f"data.pack={pack}", *STEPS, f"output={tmp_path / 'b'}")
    for name in "ab":
        assert_same_weights(tmp_path / name, run)
    assert "Research only" in Recognizer(tmp_path / "a").card.terms
    assert not list((tmp_path / "cache").glob("[sf]*/*"))  # no store and no traced font


def test_a_setting_that_is_newer_than_the_pack_can_be_given(packed, monkeypatch):
    header = read_header(packed[0])
    del header["settings"]["tree"]["classifier"]["margin"]
    monkeypatch.setattr("hccr.config.compose.read_header", lambda path: header)
    assert settings_from([f"data.pack={packed[0]}", "classifier.margin=2"]).classifier.margin == 2


def test_another_experiment_takes_the_place_of_the_packs(packed):
    settings = settings_from([f"data.pack={packed[0]}", "experiment=paper_type1"])
    assert (settings.input, settings.classifier.name, settings.synth.share) == (
        "picture",
        "linear",
        0,
    )
    assert settings.data.batch_size == 256 and settings.data.extra


@pytest.mark.parametrize("change", ["charset=digits", "data.per_class=3", "data.path=elsewhere"])
def test_what_the_pack_has_fixed_is_refused(hccr, packed, change):
    said = hccr.refusal("train", f"data.pack={packed[0]}", change)
    assert change.split("=")[0] in said and "hccr prepare" in said


def test_a_pack_serves_the_data_module(packed):
    data = HandwritingDataModule(pack=packed[0], input="motion")
    assert data.labels[:6] == list(SHAPES) and data.task.extra[0].are_crops().all()
    with pytest.raises(HccrError, match="another input"):
        HandwritingDataModule(pack=packed[0], input="picture")


def test_a_cut_damaged_foreign_or_newer_pack_is_named(hccr, packed, tmp_path, run):
    whole, path = packed[0].read_bytes(), tmp_path / "bad.pack"
    flipped = bytearray(whole)
    flipped[-40] ^= 1
    for content in (
        whole[:-9],
        whole[:100],
        b"",
        flipped,
        (run / "model.safetensors").read_bytes(),
    ):
        path.write_bytes(content)
        said = hccr.refusal("train", f"data.pack={path}", f"output={tmp_path / 'run'}")
        assert "bad.pack: not a pack" in said
    save_file({"a": np.zeros(1)}, path, {"pack_version": "2"})
    assert "upgrade" in hccr.refusal("train", f"data.pack={path}")
    assert "no such pack" in hccr.refusal("train", f"data.pack={tmp_path / 'none.pack'}")
    assert not (tmp_path / "run").exists()


def test_a_strangers_pack_runs_no_code(packed, tmp_path):
    arrays = packfile.read_arrays(packed[0])
    header = json.loads(arrays["header"].tobytes())
    header["settings"]["tree"]["callbacks"] = {"x": {"_target_": "os.getcwd"}}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    packfile.write_arrays(tmp_path / "b.pack", arrays)
    assert settings_from([f"data.pack={tmp_path / 'b.pack'}"]).callbacks == {}


def test_prepare_replaces_a_file_only_when_forced(hccr, ink_file, tmp_path):
    (path := tmp_path / "a.pack").write_text("mine")
    command = ["prepare", f"data.path={ink_file}", "--output", path]
    assert "--force" in hccr.refusal(*command) and path.read_text() == "mine"
    assert "114 training" in hccr(*command, "--force").out
    assert "no synthetic ink" in hccr.refusal("train", f"data.pack={path}", "synth.share=0.5")
