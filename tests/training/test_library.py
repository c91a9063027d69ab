"""hccr inside a user's own Lightning program."""

import csv
import json
import runpy
import subprocess
import sys
from pathlib import Path

import lightning
import pytest
import torch
from lightning.pytorch.callbacks import EarlyStopping, LearningRateMonitor, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from torch import nn
from torch.utils.data import DataLoader

from hccr import HccrError, Recognizer
from hccr.data.augment import Augmentation
from hccr.models import build
from hccr.training import HandwritingClassifier, HandwritingDataModule, HandwritingDataset
from tests.own_network import Flattening, Perceptron
from tests.writing import SHAPES, pot_record, samples, write_jsonl

ROOT = Path(__file__).parents[2]


def trainer(folder, **options):
    quiet = {"enable_progress_bar": False, "enable_model_summary": False, "logger": False}
    return lightning.Trainer(**quiet | options, default_root_dir=folder, accelerator="cpu")


def sequential(classes):
    layers = [nn.Conv2d(1, 8, 5, 4), nn.BatchNorm2d(8), nn.ReLU(), nn.Flatten()]
    return nn.Sequential(*layers, nn.Linear(8 * 11 * 11, classes))


@pytest.fixture
def data(ink_file, unseen_file):
    return HandwritingDataModule(ink_file, batch_size=16, test=unseen_file)


@pytest.mark.parametrize("make", [sequential, Flattening, lambda count: build("lenet", count)])
def test_any_network_with_lightnings_loggers_and_callbacks(hccr, data, tmp_path, make):
    torch.manual_seed(0)
    module = HandwritingClassifier(make(len(data.labels)), data.labels)
    best = ModelCheckpoint(monitor="val/top1", mode="max")
    callbacks = [best, EarlyStopping("val/top4", mode="max", patience=9), LearningRateMonitor()]
    options = {"logger": CSVLogger(tmp_path), "log_every_n_steps": 1, "gradient_clip_val": 1}
    loop = trainer(tmp_path, max_epochs=4, callbacks=callbacks, **options)
    loop.fit(module, data)

    with Path(loop.logger.log_dir, "metrics.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert sum(bool(row["train/loss"]) for row in rows) == 4 * 8
    assert sum(bool(row["val/top10"]) for row in rows) == 4
    rates = [float(row["lr-Muon/pg1"]) for row in rows if row["lr-Muon/pg1"]]
    assert max(rates) == pytest.approx(0.02, rel=0.05) and rates[-1] < 0.001
    assert loop.test(module, data, verbose=False)[0]["test/top1"] > 0.9
    scores = torch.cat(loop.predict(module, data))
    assert [data.labels[i] for i in scores.argmax(1)[:6]] == list(SHAPES)

    assert "hccr" in torch.load(best.best_model_path, weights_only=True)
    again = HandwritingClassifier.load_from_checkpoint(best.best_model_path)
    assert loop.validate(again, data, verbose=False)[0]["val/top1"] == best.best_model_score
    module.save(tmp_path / "saved")
    for model in (best.best_model_path, tmp_path / "saved"):
        assert Recognizer(model).recognize(SHAPES["十"])[0].char == "十"
    if make is sequential:
        hccr("export", best.best_model_path, "--output", tmp_path / "a.onnx")
        assert Recognizer(tmp_path / "a.onnx").recognize(SHAPES["十"])[0].char == "十"


def test_a_network_that_only_its_code_can_build(hccr, data, tmp_path):
    module = HandwritingClassifier(Perceptron(6, 1, units=20), data.labels)
    loop = trainer(tmp_path, max_epochs=6)
    loop.fit(module, data)
    path = loop.checkpoint_callback.best_model_path
    assert "network=" in hccr.refusal("export", path, "--output", tmp_path / "a.onnx")
    again = HandwritingClassifier.load_from_checkpoint(path, network=Perceptron(6, 1, units=20))
    assert again.export(tmp_path / "a.onnx")["agreement"] == 1
    assert Recognizer(tmp_path / "a.onnx").recognize(SHAPES["人"])[0].char == "人"


@pytest.mark.parametrize("stop", [8, 11])
def test_lightnings_own_resuming_is_exact(ink_file, tmp_path, stop):
    def fit(resume=None):
        torch.manual_seed(0)
        data = HandwritingDataModule(ink_file, batch_size=16)
        module = HandwritingClassifier(sequential(6), data.labels)
        every = ModelCheckpoint(tmp_path, "{step}", every_n_train_steps=stop, save_top_k=-1)
        trainer(tmp_path, max_steps=20, callbacks=[every]).fit(module, data, ckpt_path=resume)
        return module.state_dict()

    torch.testing.assert_close(fit(), fit(tmp_path / f"step={stop}.ckpt"), rtol=0, atol=0)


def test_the_data_set_serves_a_plain_loader(ink_file, unseen_file, tmp_path):
    train = HandwritingDataset(ink_file, augment=Augmentation())
    val = HandwritingDataset(unseen_file, train.labels)
    picture, number = val[3]
    assert (picture.shape, train.labels[number], len(train)) == ((1, 48, 48), "十", 120)
    assert torch.equal(val[3][0], picture) and not torch.equal(train[3][0], train[3][0])
    module = HandwritingClassifier(sequential(6), train.labels, optimizer="adamw")
    loop = trainer(tmp_path, max_epochs=4, enable_checkpointing=False)
    loop.fit(module, DataLoader(train, 16, shuffle=True), DataLoader(val, 10))
    assert loop.callback_metrics["val/top1"] > 0.9


def test_a_trained_model_is_a_starting_point(run, ink_file, tmp_path):
    module = HandwritingClassifier.from_model(run, freeze_norm=True, lr=1e-3)
    assert not any(layer.training for layer in module.modules())
    before = {name: value.clone() for name, value in module.named_buffers()}
    loop = trainer(tmp_path, max_steps=3, enable_checkpointing=False)
    with pytest.raises(HccrError, match=r"charset=module\.labels"):
        loop.fit(module, HandwritingDataModule(ink_file, charset=list("一二")))
    loop.fit(module, HandwritingDataModule(ink_file, 16, charset=module.labels))
    torch.testing.assert_close(dict(module.named_buffers()), before, rtol=0, atol=0)


def test_a_data_set_with_other_labels_is_refused(ink_file, tmp_path):
    module = HandwritingClassifier(sequential(6), list(SHAPES))
    right, wrong = (DataLoader(HandwritingDataset(ink_file, one), 16) for one in (SHAPES, None))
    for loaders in ([wrong], [right, wrong]):
        with pytest.raises(HccrError, match=r"labels=module\.labels"):
            trainer(tmp_path, max_epochs=1).fit(module, *loaders)


def test_a_model_takes_the_terms_of_a_loaders_data(tmp_path):
    (path := tmp_path / "1001-c.pot").write_bytes(
        b"".join(map(pot_record, SHAPES, SHAPES.values()))
    )
    module = HandwritingClassifier(sequential(6), sorted(SHAPES))
    loop = trainer(tmp_path, max_steps=1, enable_checkpointing=False)
    loop.fit(module, DataLoader(HandwritingDataset(path), 6))
    assert "CASIA" in module.card.restrictions[0]


@pytest.mark.parametrize("terms", ["Mine", "Mine\nand yours\n"])
def test_terms_that_the_starting_model_has_are_not_repeated(hccr, train_arguments, tmp_path, terms):
    words = [*train_arguments, "trainer.max_steps=1", f"data.terms={terms}"]
    hccr(*words, f"output={tmp_path / 'a'}")
    hccr(*words, f"output={tmp_path / 'b'}", f"init={tmp_path / 'a'}")
    assert Recognizer(tmp_path / "b").card.terms == terms.splitlines()


def test_every_route_fine_tunes_at_one_rate_with_frozen_norms(hccr, run, tmp_path):
    few = write_jsonl(tmp_path / "few.jsonl", samples(8, "一二"))
    val = write_jsonl(tmp_path / "val.jsonl", samples(2, "一二", seed=5))
    words = [f"data.path={few}", f"data.val={val}", "trainer.max_steps=1", "trainer.log_every=1"]
    said = hccr("train", f"init={run}", *words, f"output={tmp_path / 'run'}").out
    assert "6 classes competing" in said and "starting model's top-1" in said
    with (tmp_path / "run/metrics.csv").open() as file:
        rate = float(next(csv.DictReader(file))["lr"])
    assert rate < 0.02 * 0.2 * 0.1

    labels = HandwritingClassifier.from_model(run).labels
    loaders = [DataLoader(HandwritingDataset(path, labels), 16) for path in (few, val)]
    for data in ([HandwritingDataModule(few, val=val)], loaders):
        module, rates = HandwritingClassifier.from_model(run), LearningRateMonitor("step")
        before = {name: value.clone() for name, value in module.named_buffers()}
        options = {"logger": CSVLogger(tmp_path), "log_every_n_steps": 1, "callbacks": [rates]}
        trainer(tmp_path, max_steps=1, enable_checkpointing=False, **options).fit(module, *data)
        assert rates.lrs["lr-Muon/pg1"] == [pytest.approx(rate)] and module.starting_top1 == 1
        torch.testing.assert_close(dict(module.named_buffers()), before, rtol=0, atol=0)


def test_two_spawned_processes_share_the_batches(ink_file, unseen_file, tmp_path):
    (script := tmp_path / "spawn.py").write_text(
        f"""
import lightning, hccr.models, hccr.training as t
if __name__ == "__main__":
    data = t.HandwritingDataModule({str(ink_file)!r}, 16, val={str(unseen_file)!r})
    module = t.HandwritingClassifier(hccr.models.build("lenet", 6), data.labels)
    trainer = lightning.Trainer(
        accelerator="cpu", devices=2, strategy="ddp_spawn", max_epochs=3, enable_progress_bar=False
    )
    trainer.fit(module, data)
    print(float(trainer.callback_metrics["val/top1"]) * 24)
"""
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1]) == pytest.approx(24)
    assert (tmp_path / "lightning_logs/version_0/checkpoints/epoch=2-step=24.ckpt").exists()


def test_the_example_runs(ink_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["", str(ink_file), "--epochs", "5", "--batch-size", "16"])
    runpy.run_path(str(ROOT / "docs/examples/own_trainer.py"), run_name="__main__")
    assert Recognizer(tmp_path / "mine.onnx").recognize(SHAPES["十"])[0].char == "十"
