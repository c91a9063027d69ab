"""Stores a sweep's trials, and then launches them round by round."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

from hccr.console import log, progress_bar
from hccr.errors import ConfigError, TrainingError, first_line
from hccr.sweep import trials
from hccr.sweep.folder import Plan, SweepFolder, Trial
from hccr.training.settings import DEFAULT_EPOCHS, seconds

Launch = Callable[[Sequence[Sequence[str]]], None]


def search(path: str, draws: bool, launch: Launch) -> None:
    """Train the unfinished trials of the sweep at `path`: random `draws`, or else a grid."""
    folder = SweepFolder(Path(path))
    plan = folder.plan()
    assert plan is not None
    _add_trials(folder, plan, draws)
    folder.write_results()
    running = folder.trials()
    rounds, factor = plan.halving["rounds"], plan.halving["factor"]
    for round_ in range(1, rounds + 1):
        if round_ > 1:
            running = _leaders(folder, running, round_ - 1, math.ceil(len(running) / factor))
        due = [trial for trial in running if len(folder.outcomes(trial.number)) < round_]
        if not due:
            continue
        log.info(f"Round {round_} of {rounds}: {len(due)} trial(s) to train.")
        share = float(factor) ** (round_ - rounds)
        try:
            launch([_job(trial, round_, share) for trial in due])
        except Exception as error:
            if not type(error).__module__.startswith("submitit"):
                raise
            log.warning(f"A job did not end, as at Slurm's time limit: {first_line(error)}")
        if cut := [t.number for t in due if len(folder.outcomes(t.number)) < round_]:
            raise TrainingError(
                f"{folder.path}: trial(s) {', '.join(map(str, cut))} were stopped; add resume=true"
            )


def _add_trials(folder: SweepFolder, plan: Plan, draws: bool) -> None:
    known = {trial.number for trial in folder.trials()}
    with progress_bar() as bar:
        if draws:
            numbers = bar.track(range(plan.trials), description="Drawing")
            new = [trials.drawn(plan, number) for number in numbers if number not in known]
        else:
            new = [trial for trial in trials.grid(plan) if trial.number not in known]
    if not new and not known:
        raise ConfigError("budget: no combination of the grid fits it")
    for trial in new:
        folder.write_trial(trial)


def _leaders(folder: SweepFolder, running: list[Trial], round_: int, count: int) -> list[Trial]:
    scores = {t.number: folder.outcomes(t.number)[round_ - 1].get("top1") for t in running}
    scored = [trial for trial in running if scores[trial.number] is not None]
    return sorted(scored, key=lambda trial: -(scores[trial.number] or 0))[:count]


def _job(trial: Trial, round_: int, share: float) -> list[str]:
    """Return the Hydra overrides that train a trial up to `share` of its limit."""
    full = trials.settings_of(trial.overrides).trainer
    steps, epochs, time = full.max_steps, full.max_epochs, seconds(full.max_time)
    epochs = epochs if steps or epochs or time else DEFAULT_EPOCHS
    limits = {  # all three, so that none stays from an earlier round
        "max_steps": steps and math.ceil(steps * share - 1e-9),
        "max_epochs": epochs and epochs * share,
        "max_time": time and f"0:0:0:{math.ceil(time * share - 1e-9)}",
    }
    texts = (f"+job.limits.{key}='{value or 'null'}'" for key, value in limits.items())
    return [f"+job.trial={trial.number}", f"+job.round={round_}", *texts]
