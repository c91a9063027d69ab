"""The checks that need a CUDA GPU: `scripts/test -m gpu`."""

import copy
import json
import signal

import lightning
import pytest
import torch
from lightning.pytorch.plugins.environments import LightningEnvironment

from hccr.config.compose import settings_from
from hccr.data.augment import Augmentation
from hccr.data.batches import TrainingBatches
from hccr.data.settings import SynthSettings
from hccr.models import build
from hccr.training import HandwritingClassifier, HandwritingDataModule, doctor
from tests.training.interrupting import sending
from tests.writing import picture, samples

pytestmark = [
    pytest.mark.gpu,
    pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA GPU"),
]
DISORDER = Augmentation(
    reversal=0.3, shuffle=0.3, shape_only=0.2, unfinished=0.3, omission=0.3, wear=0.3, slip=0.1
)
SMALL = {"sequences": [[16, 1], [32, 1]], "dense_units": 32}


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scans")
    for number, sample in enumerate(samples(5, seed=3)):
        (folder / sample["label"]).mkdir(exist_ok=True)
        picture(sample["strokes"]).save(folder / sample["label"] / f"{number}.png")
    return folder


def trainer(folder, **options):
    quiet = ["enable_progress_bar", "enable_model_summary", "logger", "enable_checkpointing"]
    place = {"accelerator": "cuda", "devices": 1, "plugins": [LightningEnvironment()]}
    return lightning.Trainer(
        default_root_dir=folder,
        limit_val_batches=0,
        **dict.fromkeys(quiet, False),
        **place | options,
    )


@pytest.mark.parametrize("model", doctor.PATHS)
def test_the_compiled_graphs_agree_with_plain_fp32_on_the_cpu(model):
    torch._dynamo.reset()
    counters = torch._dynamo.utils.counters
    counters.clear()
    trial = doctor.trial(model, settings_from(["trainer=gpu"]).trainer)
    assert trial.passed, trial
    assert (counters["stats"]["unique_graphs"], len(counters["graph_break"])) == (1, 0)


@pytest.mark.parametrize("room", [None, 50_000])
def test_a_gpu_sees_the_cpus_batches_resident_or_in_shards(ink_file, scans, room):
    synth = SynthSettings(0.3, reuse=2)
    mixture = HandwritingDataModule([ink_file, scans], 15, input="motion", synth=synth).mixture
    here = TrainingBatches(mixture, DISORDER, 0)
    there = TrainingBatches(mixture, DISORDER, 0, torch.device("cuda", 0), workers=2, room=room)
    found = [((b := there[step]).pictures(9), b.classes) for step in range(40)]
    for step, (pictures, classes) in enumerate(found):
        wanted = here[step].pictures(9)
        assert torch.equal(classes.cpu(), here[step].classes)
        assert (pictures.cpu() - wanted).abs().sum() < 0.005 * wanted.sum()
    there.close()


@pytest.mark.parametrize(
    ("optimizer", "options"),
    [
        ("muon", {}),
        ("adamw", {"accumulate_grad_batches": 2}),
        ("sgd", {"gradient_clip_val": 0.5, "accumulate_grad_batches": 2}),
        ("sgd", {"precision": "16-mixed"}),
        ("muon", {"strategy": "ddp"}),
    ],
)
def test_graphs_take_the_eager_steps_in_a_users_trainer(ink_file, tmp_path, optimizer, options):
    torch.manual_seed(0)
    start, ends = build("dense", 6, **SMALL).cuda(), []
    for fast in (True, False):
        data, network = HandwritingDataModule(ink_file, 16), copy.deepcopy(start)
        module = HandwritingClassifier(
            network, data.labels, optimizer=optimizer, lr=0.003, fast=fast, compile=False
        )
        trainer(tmp_path, max_steps=6, **options).fit(module, data)
        assert module.runner.plan.cuda_graphs == fast
        ends.append(network.cuda().state_dict())
    if torch.distributed.is_initialized():
        torch.distributed.destroy_process_group()
    found, wanted = ends
    for name, first in start.state_dict().items():
        # A bias before a norm has no gradient but rounding, which Adam and Muon blow up.
        if first.ndim > 1 or name.endswith(("running_var", "tracked")):
            moved = (wanted[name] - first).float().norm()
            assert (found[name] - wanted[name]).float().norm() < 0.1 * moved, name


def test_nothing_is_read_back_between_logs(ink_file, tmp_path):
    class Strict(lightning.Callback):
        def on_train_batch_end(self, trainer, *_):
            torch.cuda.set_sync_debug_mode("error" if 3 <= trainer.global_step < 25 else "default")

    data = HandwritingDataModule(ink_file, 8, input="motion", synth=SynthSettings(0.5), workers=1)
    module = HandwritingClassifier(build("dense", 6, 9, **SMALL), data.labels, compile=False)
    try:
        trainer(tmp_path, max_steps=26, callbacks=[Strict()]).fit(module, data)
    finally:
        torch.cuda.set_sync_debug_mode("default")
    assert module.trainer.global_step == 26


@pytest.mark.parametrize(
    "choices",
    [
        ["experiment=quick", "trainer.max_time=null", "trainer.devices=[0]"],
        ["model=lenet", "synth.share=0.5", "optimizer=adamw"],
        ["model=lenet", "teacher=mobilenetv2-3755", "optimizer=sgd", "optimizer.lr=0.02"],
    ],
)
def test_a_stopped_run_resumes_and_reads_unseen_ink(
    hccr, train_arguments, unseen_file, tmp_path, at_step, choices
):
    command = [*train_arguments, *choices, "trainer.max_steps=100", "trainer.compile=false"]
    at_step(30, sending(signal.SIGTERM))
    assert "at step 30" in hccr.refusal(*command, "trainer.validations=3", "data.workers=1")
    assert "× cuda" in hccr("train", f"output={tmp_path / 'run'}", "resume=true").err
    assert json.loads(hccr("evaluate", tmp_path / "run", unseen_file, "--json").out)["top1"] > 0.9
