"""Finds a sweep's best trial, so that the sweep's folder can be given in place of a model."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hccr.errors import ModelError, first_line


def is_sweep(folder: Path) -> bool:
    return (folder / "sweep.json").is_file()


def standing(outcome: Mapping[str, Any]) -> tuple[float, ...]:
    """Return a key that sorts the best trial first: latest round, then top-1, then smallest."""
    return -outcome["round"], -outcome["top1"], outcome["mebibytes"]


def winning_run(sweep: Path) -> Path:
    """Return the run folder of the trial that leads the sweep's report."""
    scored = []
    try:
        for plan in sweep.glob("trials/*/trial.json"):
            outcomes = [json.loads(f.read_text("utf-8")) for f in plan.parent.glob("round-*.json")]
            if outcomes and "top1" in (last := max(outcomes, key=lambda one: one["round"])):
                trial = json.loads(plan.read_text("utf-8"))
                scored.append((standing(trial["cost"] | last), trial["number"], plan.parent))
    except (KeyError, TypeError, ValueError) as error:
        raise ModelError(f"{sweep}: a trial's record is damaged ({first_line(error)})") from None
    if not scored:
        raise ModelError(f"{sweep}: no trial of this sweep has a validation score yet")
    return min(scored)[-1] / "run"
