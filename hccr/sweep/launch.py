"""Checks a sweep's command line, and runs the sweep through Hydra's multirun."""

import difflib
import json
import math
import os
import re
import shutil
from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import datetime
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any, cast

import torch
from hydra import initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import OmegaConf

from hccr.config import consent
from hccr.config.compose import as_config_error
from hccr.config.words import UNQUOTED, by_key, has_reference, leaves, unquoted_value
from hccr.errors import ConfigError, HccrError
from hccr.storage import bundled_folder
from hccr.sweep.folder import Plan, SweepFolder
from hccr.sweep.inputs import input_hashes, input_paths
from hccr.sweep.job import run_job
from hccr.sweep.report import write_report
from hccr.sweep.trials import CONFIG_DIR, choices, combinations, first_settings, settings_of

# The sweep's own settings. All others are passed on to `hccr train`.
_OWN = ("trials", "resume", "space", "budget", "halving", "hydra")
_EXTRAS = {"ray": "ray", "submitit_slurm": "slurm", "submitit_local": "slurm"}


def sweep(
    words: Sequence[str], config_dir: Path | None = None, grid: bool = False, force: bool = False
) -> SweepFolder:
    """Run or resume the sweep that the `key=value` arguments describe, and write its report.

    With `grid`, train every combination of the listed values instead of random draws. `force`
    replaces an earlier sweep.
    """
    given = by_key(words)
    output = given.pop("output", "null")
    own = {key: given.pop(key) for key in list(given) if _group(key) in _OWN}
    draws = own.get("hydra/sweeper", "grid" if grid else "random_search") != "grid"
    searched = {CONFIG_DIR: str(config_dir.absolute())} if config_dir else {}
    folder = SweepFolder(_output_path(output, given | searched, draws))
    anew = force and own.get("resume", "false").lower() != "true"
    stored = None if anew else folder.plan()
    if stored:
        _refuse_strangers_code(folder, stored, given)
    own.setdefault(
        "hydra/sweeper", stored.sweeper if stored else "grid" if grid else "random_search"
    )
    if own["hydra/sweeper"] not in ("random_search", "grid"):
        raise ConfigError(f"hydra/sweeper={own['hydra/sweeper']}: choose random_search or grid")
    if own["hydra/sweeper"] != "grid" and "seed" in given:
        own["seed"] = given.pop("seed")
    elif own["hydra/sweeper"] == "grid" and (alien := {"trials", "space"} & set(map(_group, own))):
        raise ConfigError(f"{alien.pop()}: a grid draws nothing; use `hccr sweep`")
    overrides = [f"{key}={value}" for key, value in own.items()]
    overrides.append(f"hydra.sweep.dir={_quoted(str(folder.path))}")
    if config_dir:
        given |= searched
        overrides.append(f"hydra.searchpath=[{_quoted('file://' + given[CONFIG_DIR])}]")

    with initialize_config_dir(str(bundled_folder("conf").absolute()), version_base="1.3"):
        hydra = GlobalHydra.instance().hydra
    assert hydra is not None
    config = _compose(hydra, overrides, own)
    resume = config.pop("resume")
    if resume not in (True, False):
        raise ConfigError(f"resume={resume}: must be true or false")
    if resume and not any(word.startswith("output=") for word in words):
        raise ConfigError("resume=true needs output=SWEEP, the sweep to go on with")
    plan = Plan(own["hydra/sweeper"], _absolute(given, stored if resume else None), **config)
    _check(plan)
    if anew and any(path.is_relative_to(folder.path.resolve()) for path in input_paths(plan)):
        raise ConfigError(f"output={folder.path}: the sweep reads from it; name another folder")
    plan = _resumed(stored, plan, own, folder.path) if stored and resume else plan
    hashes, is_new = input_hashes(plan), not folder.path.exists()
    with folder.claimed(resume, force):
        if not stored:
            folder.write_plan(plan)  # first, since it marks the folder as a sweep's
        folder.check_inputs(hashes)
        folder.write_plan(plan)
        for key, value in _code_in([*plan.given.items(), *leaves(plan.space).items()], folder):
            consent.remember(key, value)
        # Ray's usage reports would leave the cluster.
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        gpus = _gpus() if own.get("hydra/launcher") == "joblib" else []
        try:
            hydra.multirun("sweep", partial(run_job, folder.path, gpus), overrides)
        except HccrError:
            if folder.trials():
                write_report(folder)
            elif is_new:  # nothing to keep, and a corrected command may reuse the name
                shutil.rmtree(folder.path)
            else:
                folder.clear()
            raise
        write_report(folder)
    return folder


def _output_path(output: str, given: dict[str, str], draws: bool) -> Path:
    """Return the sweep's folder. A reference in `output` must have one value in all the trials."""
    now = datetime.now()
    path = str(unquoted_value("output", output) or now.strftime("sweeps/%F-%H%M%S"))
    if not has_reference(path):
        return Path(path).expanduser().absolute()
    if draws:
        given = {"seed": str(OmegaConf.load(bundled_folder("conf") / "sweep.yaml").seed)} | given
        if free := [key for key in re.findall(r"\$\{([\w.]+)}", path) if key not in given]:
            raise ConfigError(
                f"output={path}: {free[0]} has no single value in a random search; refer to seed, "
                "or to a setting of `hccr train` that this command gives"
            )
    # Hydra would read the clock again for each point of a grid.
    output = re.sub(r"(?<!\\)\$\{now:([^'\"}]*)}", lambda found: now.strftime(found[1]), output)
    paths = {settings_of(one | {"output": output}).output for one in combinations(given)}
    if len(paths) > 1:
        raise ConfigError(
            f"output={path}: a reference has no single value in this sweep; refer only to "
            "settings that all its trials share"
        )
    return Path(paths.pop())


def _refuse_strangers_code(folder: SweepFolder, stored: Plan, given: dict[str, str]) -> None:
    """Refuse stored settings that could run code, unless this user gave them.

    Trials get their settings on a command line, which may read the environment and build any class.
    """
    planned = [*stored.given.items(), *leaves(stored.space).items()]
    drawn = {(key, one) for key, value in stored.given.items() for one in choices(key, value)}
    kept = [pair for t in folder.trials() for pair in t.overrides.items() if pair not in drawn]
    for key, value in _code_in(planned + kept, folder):
        if given.get(key) != value and not consent.was_given(key, value):
            raise ConfigError(
                f"{folder.path}: it stores {key}={value}, which could run code or read the "
                "environment; if that is yours, give it again"
            )


def _code_in(pairs: list[tuple[str, Any]], folder: SweepFolder) -> list[tuple[str, str]]:
    """Return the settings among `pairs` that could run code or read the environment."""

    def runs_code(key: str, value: str) -> bool:
        if key == CONFIG_DIR:
            return Path(value).resolve().is_relative_to(folder.path.resolve())
        if key.startswith("-") or "=" in key or "${" in value:
            return True
        names = re.split(r"[./@]", key.lstrip("+~"))
        builds = {"logger", "callbacks", "hydra", "_target_"} & {*names} or "_target_" in value
        return bool(builds or ("model" in names and ":" in value) or "+trainer" in key)

    return [(key, str(value)) for key, value in pairs if runs_code(key, str(value))]


def _group(key: str) -> str:
    return key.lstrip("+~").replace("/", ".").partition(".")[0]


def _quoted(text: str) -> str:
    return QuotedString(text.replace("${", "\\${"), Quote.single).with_quotes()


def _compose(hydra: Any, overrides: list[str], own: dict[str, str]) -> dict[str, Any]:
    """Compose the sweep's own settings from conf/sweep.yaml."""
    launcher = own.get("hydra/launcher", "basic")
    if launcher not in hydra.config_loader.get_group_options("hydra/launcher"):
        mend = f"install hccr[{_EXTRAS[launcher]}]" if launcher in _EXTRAS else None
        raise ConfigError(
            f"hydra/launcher={launcher}: {mend or 'choose joblib, ' + ', '.join(_EXTRAS)}"
        )

    def compose(words: list[str]) -> dict[str, Any]:
        config = hydra.compose_config("sweep", words, RunMode.MULTIRUN)
        keys = [key for key in config if key not in ("hydra", "output")]
        return cast(dict[str, Any], OmegaConf.to_container(OmegaConf.masked_copy(config, keys)))

    for key, value in own.items():
        if len(choices(key, value)) > 1:
            raise ConfigError(f"{key}={value}: takes one value; write a list in [brackets]")
    with as_config_error():
        try:
            return compose(overrides)
        except HydraException:
            known = list(leaves(compose([])))
            for key in own:
                if _group(key) in ("budget", "halving") and key not in known:
                    close = difflib.get_close_matches(key, known, 1, 0)[0]
                    raise ConfigError(f"{key}: unknown setting; did you mean {close}?") from None
            raise


def _check(plan: Plan) -> None:
    least = {"trials": 1, "seed": 0, "halving.rounds": 1, "halving.factor": 2}
    for key, value in leaves(asdict(plan)).items():
        if key in least and not (isinstance(value, int) and value >= least[key]):
            raise ConfigError(f"{key}={value}: must be a whole number, at least {least[key]}")
        positive = isinstance(value, int | float) and 0 < value < math.inf
        if key.startswith("budget.") and value is not None and not positive:
            raise ConfigError(f"{key}={value}: must be a number above 0")


def _absolute(given: dict[str, str], stored: Plan | None) -> dict[str, str]:
    """Return the stored and given settings with absolute paths, which hold from any folder."""
    merged = {**(stored.given if stored else {}), **given}
    settings = first_settings(merged)
    for key in merged.keys() & UNQUOTED:
        value = attrgetter(key)(settings)
        if value is not None and len(choices(key, merged[key])) == 1:
            merged[key] = _listed(value) if isinstance(value, list) else value
    return merged


def _listed(paths: list[str]) -> str:
    quoted = ('"' + path.replace('"', '""') + '"' for path in paths)
    return paths[0] if len(paths) == 1 else f"[{','.join(quoted)}]"


def _resumed(stored: Plan, asked: Plan, own: dict[str, str], path: Path) -> Plan:
    """Return the plan to resume with. Raise ConfigError if more than `trials` has changed."""
    was, now = leaves(asdict(stored)), leaves(asdict(asked))
    named = [key.lstrip("+~") for key in own if key != "trials"] + ["given"]
    changed = [
        key.removeprefix("given.")
        for key, value in now.items()
        if any(f"{key}.".startswith(f"{name}.") for name in named)
        and json.dumps(was.get(key)) != json.dumps(value)
    ]
    if changed or asked.sweeper != stored.sweeper:
        raise ConfigError(
            f"{path}: cannot resume with a changed {(changed or ['hydra/sweeper'])[0]}; only "
            "trials= and the launcher may change"
        )
    return replace(stored, trials=max(stored.trials, asked.trials if "trials" in own else 0))


def _gpus() -> list[str]:
    count, visible = torch.cuda.device_count(), os.environ.get("CUDA_VISIBLE_DEVICES")
    return visible.split(",")[:count] if visible else [str(number) for number in range(count)]
