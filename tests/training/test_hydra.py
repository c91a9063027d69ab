"""Config groups, Trainer arguments and networks from other packages."""

import csv
import json
from dataclasses import asdict
from pathlib import Path

import pytest
import torch
import yaml

from hccr import Recognizer, __version__
from hccr.cli import main
from hccr.config.compose import settings_from
from hccr.config.consent import DEFAULT_LOGGER
from hccr.data.settings import DataSettings, SynthSettings
from hccr.models.weights import load_model
from tests.training.interrupting import assert_same_weights, sending
from tests.writing import SHAPES, TINY


@pytest.fixture
def tiny(train_arguments):
    return [*train_arguments, *TINY, "trainer.log_every=1"]


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"hccr {__version__}\n"


def test_the_librarys_defaults_are_the_commands():
    settings = settings_from([])
    assert (settings.data, settings.synth) == (DataSettings(), SynthSettings())
    assert settings.logger == DEFAULT_LOGGER


def test_a_charset_whose_name_begins_with_a_digit_can_be_a_key():
    words = ["experiment=components_30k_open", "synth.fluency.30k-plus=0.8", "+synth.weights.30k=2"]
    synth = settings_from(words).synth
    assert synth.fluency == {"gb2312-1": 1, "big5-1": 0.4, "jis-1": 0.4, "30k-plus": 0.8}
    assert (synth.weights["30k"], synth.weights["ascii"]) == (2, 16)


def test_a_charset_that_the_recipe_does_not_name_can_be_a_key():
    synth = settings_from(["experiment=components_30k_open", "synth.weights.digits=40"]).synth
    assert (synth.weights["digits"], synth.weights["ascii"]) == (40, 16)


def test_a_run_that_follows_another_at_once_gets_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(3):
        Path(settings_from(["experiment=components_30k_open"]).output).mkdir(parents=True)
    assert len(list(Path("runs").iterdir())) == 3


def test_cfg_prints_and_trains_nothing(hccr, tiny, tmp_path):
    words = ["trainer=ddp", "logger=[csv,wandb]", "+trainer.gradient_clip_val=1", "--cfg", "job"]
    shown = yaml.safe_load(hccr(*tiny, *words).out)
    assert (shown["trainer"]["devices"], shown["trainer"]["gradient_clip_val"]) == (-1, 1)
    assert list(shown["logger"]) == ["csv", "wandb"]
    assert not (tmp_path / "run").exists()


def test_csv_logger_and_callbacks(hccr, tiny, tmp_path):
    callbacks = "callbacks=[early_stopping,model_checkpoint,lr_monitor]"
    never_better = ["callbacks.early_stopping.min_delta=2", "callbacks.early_stopping.patience=2"]
    limits = ["trainer.max_steps=100", "trainer.validations=49"]
    hccr(*tiny, "logger=csv", callbacks, *never_better, *limits)
    run = tmp_path / "run"
    assert json.loads((run / "result.json").read_text())["steps"] == 6
    with next(run.glob("csv/*/metrics.csv")).open() as file:
        assert {"train/loss", "val/top1", "samples_per_second"} < set(next(csv.reader(file)))
    assert Recognizer(next(run.glob("checkpoints/*.ckpt"))).labels == sorted(SHAPES)
    assert not (run / "tensorboard").exists()


def test_mlflow_on_a_local_store(hccr, tiny, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.chdir(tmp_path)
    from mlflow import MlflowClient

    hccr(*tiny, "logger=mlflow")
    client = MlflowClient(f"sqlite:///{tmp_path}/mlflow.db")
    (run,) = client.search_runs([client.get_experiment_by_name("hccr").experiment_id])
    assert len(client.get_metric_history(run.info.run_id, "train/loss")) == 4
    assert "val/top1" in run.data.metrics and run.data.params["data/batch_size"] == "16"


def test_wandb_offline(hccr, tiny, tmp_path, monkeypatch):
    for name in ("CACHE", "CONFIG", "DATA"):
        monkeypatch.setenv(f"WANDB_{name}_DIR", str(tmp_path / "home"))
    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    monkeypatch.setenv("WANDB_MODE", "offline")
    import wandb

    hccr(*tiny, "logger=wandb", "logger.wandb.offline=true")
    wandb.teardown()
    assert b"train/loss" in next(tmp_path.glob("run/wandb/offline-*/*.wandb")).read_bytes()


def test_trainer_arguments_are_kept_and_resume_exactly(hccr, tiny, tmp_path, at_step):
    further = ["+trainer.accumulate_grad_batches=2", "+trainer.gradient_clip_val=0.1"]
    command = [*tiny, *further, "trainer.max_steps=9", "logger=null"]
    hccr(*command, f"output={tmp_path / 'unbroken'}")
    hccr(*tiny, further[0], "trainer.max_steps=9", f"output={tmp_path / 'unclipped'}")
    at_step(5, sending(15))
    assert "at step 3" in hccr.refusal(*command)
    hccr("train", f"output={tmp_path / 'run'}", "resume=true", "trainer=cpu")
    assert_same_weights(tmp_path / "run", tmp_path / "unbroken")
    with pytest.raises(AssertionError):
        assert_same_weights(tmp_path / "run", tmp_path / "unclipped")


@pytest.mark.parametrize(
    ("argument", "steps", "validations"),
    [
        ("fast_dev_run=true", 1, 1),
        ("val_check_interval=5", 16, 4),
        ("check_val_every_n_epoch=1", 16, 2),
        ("limit_train_batches=3", 6, 1),
    ],
)
def test_lightnings_limits_mean_what_they_do_there(
    hccr, tiny, tmp_path, argument, steps, validations
):
    hccr(
        *tiny,
        "trainer.max_steps=null",
        "trainer.max_epochs=2",
        "data.batch_size=15",
        f"+trainer.{argument}",
    )
    with (tmp_path / "run/metrics.csv").open() as file:
        assert sum(bool(row["val_top1"]) for row in csv.DictReader(file)) == validations
    assert json.loads((tmp_path / "run/result.json").read_text())["steps"] == steps


@pytest.mark.parametrize(
    "words",
    [
        ["model=torchvision.models:shufflenet_v2_x0_5"],
        ["model.family=timm:create_model", "+model.model_name=test_resnet", "input=orientation"],
        ["model=tests.own_network:perceptron", "model.units=5"],
    ],
)
def test_a_network_may_be_a_factory(hccr, train_arguments, tmp_path, words):
    hccr(*train_arguments, *words, "trainer.max_steps=2")
    network, card = load_model(tmp_path / "run/model.safetensors")
    assert network(torch.zeros(2, card.planes, 48, 48)).shape == (2, 6)
    assert "sequences" not in card.architecture


@pytest.mark.parametrize(
    ("override", "said"),
    [
        ("model=my_nets:Net", "PYTHONPATH=."),
        ("logger=neptune", "choose from csv, mlflow"),
        ("trainer=mps", "no Apple GPU"),
        ("trainer.gradient_clip_val=1", "write +trainer.gradient_clip_val"),
        ("+trainer.gradient_clip_val=much", "gradient_clip_val"),
        ("+callbacks.mine._target_=nowhere.Mine", "callbacks.mine"),
    ],
)
def test_mistakes_are_named(hccr, train_arguments, tmp_path, override, said):
    assert said in hccr.refusal(*train_arguments, override)
    assert not (tmp_path / "run").exists()


def test_a_student_learns_from_its_teacher_alone(hccr, train_arguments, run, tmp_path, unseen_file):
    teacher = tmp_path / "teacher"
    hccr(
        *train_arguments, f"init={run}", "input=orientation", "data.terms=Mine", f"output={teacher}"
    )
    words = ["model=lenet", f"teacher={teacher}", "distill.weight=1", "trainer.max_steps=40"]
    hccr(*train_arguments, *words)
    assert json.loads(hccr("evaluate", tmp_path / "run", unseen_file, "--json").out)["top1"] > 0.9
    assert asdict(Recognizer(tmp_path / "run").card)["terms"] == ["Mine"]


def test_paths_take_references_and_become_absolute(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DATA", "手写 (1)")
    (held := tmp_path / "留 出.txt").write_text("一", "utf-8")
    paths = ["output=runs/${seed}", "data.path=[${oc.env:DATA}/a, b]", "data.val=${oc.env:DATA}"]
    settings = settings_from([*paths, "seed=7", f"data.withhold_charset={held.name}", "~logger"])
    assert settings.output == str(tmp_path / "runs/7") and settings.logger == {}
    assert settings.data.path == [str(tmp_path / "手写 (1)/a"), str(tmp_path / "b")]
    assert settings.data.val == [str(tmp_path / "手写 (1)")]
    assert settings.data.withhold_charset == str(held)


def test_a_resumed_run_takes_hydras_grammar_over_its_own_settings(run):
    def resumed(*words):
        return settings_from([f"output={run}", "resume=true", *words])

    assert resumed().model["dense_units"] == 32 and resumed().trainer.max_steps == 80
    assert resumed("model=lenet").model == settings_from(["model=lenet"]).model
    assert resumed("~logger").logger == {} and list(resumed("logger=csv").logger) == ["csv"]
    assert resumed("trainer.val_samples=${trainer.max_steps}").trainer.val_samples == 80


def test_a_list_may_be_longer_than_a_file_name():
    fonts = [f"a-rather-long-name-{number}.ttf" for number in range(20)]
    settings = settings_from(["synth.share=1", f"synth.fonts=[{','.join(fonts)}]"])
    assert [Path(font).name for font in settings.synth.fonts] == fonts
