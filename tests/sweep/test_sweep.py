import os
import shlex
import signal
import subprocess
import sys
import time

import psutil
import pytest
from safetensors.torch import load_file

from hccr.errors import OutOfMemory
from hccr.runtime.locate import model_file
from hccr.sweep import job
from hccr.textfiles import csv_text
from tests.browser import visiting
from tests.writing import TINY, samples, write_jsonl


def test_a_trial_reruns_from_its_command_and_a_sweep_extends(hccr, sweep, in_process, tmp_path):
    hccr(*sweep.search, "trials=1", "budget.multiply_adds=4e6", "seed=3")
    first = sweep.rows()
    assert "add resume=true" in hccr.refusal(*sweep.search)
    assert "changed seed" in hccr.refusal(*sweep.search, "resume=true", "seed=4")
    assert "changed trainer.max_steps" in hccr.refusal(
        *sweep.search, "resume=true", "trainer.max_steps=5"
    )
    hccr("sweep", f"output={sweep.folder}", "resume=true", "trials=3")
    rows = sweep.rows()
    assert (len(in_process), rows[:1]) == (3, first)
    assert len({row["command"] for row in rows}) == 3
    assert all(int(row["multiply_adds"]) <= 4e6 for row in rows)
    assert sum(int(row["rejected_draws"]) for row in rows) > 0

    hccr(*shlex.split(rows[2]["command"])[1:], f"output={tmp_path / 'again'}")
    runs = (tmp_path / "again", sweep.folder / "trials/002/run")
    again, swept = (load_file(run / "model.safetensors") for run in runs)
    assert all(again[name].equal(swept[name]) for name in swept)


def test_halving_gives_the_rest_of_the_time_to_the_leader(hccr, sweep, in_process):
    rates = "optimizer.lr=1e-9,0.02,1e-8"
    hccr(*sweep.grid, *TINY, rates, "halving.rounds=2", "trainer.max_steps=120")
    assert [(row["round"], row["steps"]) for row in sweep.rows()] == [
        ("1", "40"),
        ("2", "120"),
        ("1", "40"),
    ]
    assert model_file(sweep.folder) == sweep.folder / "trials/001/run/model.safetensors"


def test_failures_are_rows_and_the_report_shows_them(hccr, sweep, in_process):
    hccr(*sweep.grid, *TINY, "optimizer=sgd", "optimizer.lr=1e30,0.1,0.01")
    assert [row["status"] for row in sweep.rows()] == ["diverged", "done", "done"]
    with visiting((sweep.folder / "report.html").as_uri()) as page:
        assert page.inner_text("h1") == f"Sweep {sweep.folder.name}"
        assert [table.locator("tr").count() for table in page.locator("table").all()] == [3, 4]
        assert "than the winner" in page.inner_text("body")
        assert "NaN or infinite" in page.inner_text("body")
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True, True]


@pytest.mark.parametrize(
    ("code", "line", "status"),
    [
        (-signal.SIGKILL, "", "crashed"),
        (OutOfMemory.exit_code, "Out of memory at data.batch_size=8", "out of memory"),
        (1, "KeyError: 3", "crashed"),
    ],
)
def test_a_sweep_whose_every_trial_fails_says_why(hccr, sweep, monkeypatch, code, line, status):
    monkeypatch.setattr(job, "_train", lambda *_: (code, line))
    assert (line or "SIGKILL") in hccr.refusal(*sweep.search, "trials=2")
    assert [row["status"] for row in sweep.rows()] == [status] * 2


def test_a_grid_over_the_amount_of_data_draws_a_learning_curve(hccr, sweep, in_process):
    hccr(*sweep.grid, *TINY, "data.classes=5", "data.per_class=4,8", "trainer.max_steps=1")
    assert [(r["classes"], r["train_samples"]) for r in sweep.rows()] == [("5", "20"), ("5", "40")]
    assert "Learning curve" in (sweep.folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("trials=0", "trials=0"),
        ("budget.mebibyte=3", "did you mean budget.mebibytes"),
        ("budget.mebibytes=-1", "above 0"),
        ("budget.mebibytes=1e-6", "draws fits"),
        ("trainer.max_step=3", "did you mean trainer.max_steps"),
        ("optimizer.lr=0.1,0.2", "--multirun"),
        ("data.path=missing", "missing"),
        ("hydra/launcher=other", "choose joblib"),
    ],
)
def test_mistakes_stop_it_before_it_starts(hccr, sweep, monkeypatch, override, message):
    monkeypatch.setattr("hccr.sweep.trials._MOST_DRAWS", 3)
    assert message in hccr.refusal(*sweep.search, override)
    assert not sweep.folder.exists()


@pytest.mark.parametrize("kind", ["search", "grid"])
def test_the_output_takes_references(hccr, sweep, monkeypatch, tmp_path, kind):
    monkeypatch.setattr(job, "_train", lambda *_: (1, "not trained"))
    monkeypatch.setenv("SWEEPS", str(tmp_path / "结 果"))
    words = [*sweep.search, "trials=1"] if kind == "search" else [*sweep.grid, *TINY, "~logger"]
    words += ["output=${oc.env:SWEEPS}/${seed}-${data.batch_size}"]
    for more, name in (([], "0-16"), (["seed=7"], "7-16"), (["seed=7", "resume=true"], "7-16")):
        assert "every trial failed" in hccr.refusal(*words, *more)
        assert (tmp_path / "结 果" / name / "results.csv").is_file()


def test_the_time_in_the_output_is_read_once_for_a_grid(hccr, sweep, monkeypatch, tmp_path):
    monkeypatch.setattr(job, "_train", lambda *_: (1, "not trained"))
    monkeypatch.chdir(tmp_path)
    words = [*sweep.grid, *TINY, "seed=1,2", "output=s/${now:%S-%f}"]
    assert "every trial failed" in hccr.refusal(*words)
    (folder,) = (tmp_path / "s").iterdir()
    assert folder.name.replace("-", "").isdigit()


def test_a_reference_in_the_output_needs_one_value(hccr, sweep, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SWEEPS", raising=False)
    assert "no single value" in hccr.refusal(*sweep.grid, "seed=1,2", "output=s/${seed}")
    rate = "output=s/${optimizer.lr}"
    assert "no single value" in hccr.refusal(*sweep.grid, "optimizer=sgd,adamw", rate)
    assert "optimizer.lr has no single value" in hccr.refusal(*sweep.search, rate)
    assert "SWEEPS" in hccr.refusal(*sweep.search, "output=s/${oc.env:SWEEPS}")
    assert not (tmp_path / "s").exists()


def test_after_kill_9_it_keeps_finished_trials_and_resumes_the_cut_one(hccr, sweep, in_process):
    words = [*sweep.grid, *TINY, "trainer.max_steps=2,60", "trainer.checkpoint_seconds=0"]
    process = subprocess.Popen([sys.executable, "-m", "hccr", *words])
    while not (sweep.folder / "trials/001/run/checkpoint.safetensors").exists():
        assert process.poll() is None
        time.sleep(0.01)
    for victim in [process, *psutil.Process(process.pid).children(recursive=True)]:
        os.kill(victim.pid, signal.SIGKILL)
    process.wait()
    finished = sweep.rows()
    done = hccr("sweep", f"output={sweep.folder}", "resume=true")
    assert (len(finished), len(in_process)) == (1, 1)
    assert "Resuming at step" in done.err
    assert sweep.rows()[0] == finished[0]
    assert sweep.rows()[1]["steps"] == "60"


@pytest.mark.parametrize(
    "launcher",
    [
        ["joblib", "hydra.launcher.n_jobs=2"],
        ["submitit_local"],
        ["ray", "+hydra.launcher.ray.init={address:local,num_cpus:1,include_dashboard:false}"],
    ],
    ids=lambda launcher: launcher[0],
)
def test_launchers(sweep, launcher):
    trials = 2 if launcher[0] == "joblib" else 1  # each takes seconds to start
    words = [*sweep.search, f"trials={trials}", f"hydra/launcher={launcher[0]}", *launcher[1:]]
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "-m", "hccr", *words], check=True, env=environment)
    assert [row["status"] for row in sweep.rows()] == ["done"] * trials


def test_trials_side_by_side_get_a_gpu_each(tmp_path):
    with job._free_gpu(tmp_path, ["4", "7"]) as one:
        with job._free_gpu(tmp_path, ["4", "7"]) as two:
            assert [e["CUDA_VISIBLE_DEVICES"] for e in (one, two)] == ["4", "7"]
        with job._free_gpu(tmp_path, ["4", "7"]) as three:
            assert three == two


def test_text_in_a_csv_is_no_formula():
    assert csv_text(["a", "b"], [{"a": "=1+1", "b": -1}]) == "a,b\r\n'=1+1,-1\r\n"


def test_a_trial_at_slurms_time_limit_leaves_a_report(hccr, sweep, in_process, monkeypatch):
    from submitit.core.utils import UncompletedJobError

    train = job._train

    def timing_out(*arguments):
        if in_process:
            raise UncompletedJobError("Job 7 has not produced any output (state: TIMEOUT)")
        return train(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(job, "_train", timing_out)
        assert "trial(s) 1 were stopped; add resume=true" in hccr.refusal(*sweep.search, "trials=2")
    assert (sweep.folder / "report.html").exists() and len(sweep.rows()) == 1
    hccr("sweep", f"output={sweep.folder}", "resume=true")
    assert [row["status"] for row in sweep.rows()] == ["done"] * 2


def test_a_sweep_holds_to_its_data_and_force_spares_other_files(hccr, sweep, monkeypatch, tmp_path):
    monkeypatch.setattr(job, "_train", lambda *_: (1, "not trained"))
    val = write_jsonl(tmp_path / "val.jsonl", samples(2, seed=8))
    grid = [*sweep.grid, *TINY, f"data.val={val}"]
    assert "every trial failed" in hccr.refusal(*grid, "seed=1,2")
    write_jsonl(val, samples(2, seed=9))
    assert "data.val has changed" in hccr.refusal(*grid, "seed=1,2", "resume=true")
    (notes := sweep.folder / "notes.txt").write_text("mine")
    assert "every trial failed" in hccr.refusal(*grid, "--force")
    assert len(sweep.rows()) == 1 and notes.read_text() == "mine"
