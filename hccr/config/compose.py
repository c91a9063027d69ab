"""Composes the settings of a run with Hydra, and checks them against the schema.

Each of these overrides the one before: conf/train.yaml; the starting model's design; the pack's
settings or the resumed run's; the chosen groups and experiment; the command's other words.
"""

import difflib
import hashlib
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, cast

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hccr import charsets
from hccr.config import consent, words
from hccr.config.schema import Settings, check
from hccr.config.targets import escaped
from hccr.config.words import GROUPS, leaves, put, value_at
from hccr.data.pack import read_header
from hccr.errors import ConfigError, first_line
from hccr.models import factories
from hccr.models.weights import load_model
from hccr.runtime.locate import weights_file
from hccr.storage import bundled_folder
from hccr.training.run import slurm
from hccr.training.run.folder import RunFolder
from hccr.training.settings import ClassifierSettings, TrainerSettings

Tree = dict[str, Any]

# A choice in one of these groups replaces the whole of what a run, pack or model had there.
_REPLACED_GROUPS = ("model", "classifier", "optimizer", "logger", "callbacks")
# These choose a pack's samples, so training from it cannot change them.
_PACKED = """charset data.path data.extra data.val data.val_fraction data.classes data.per_class
    data.twins data.withhold data.withhold_charset data.skip_bad data.y_up data.encoding data.terms
    synth.glyphwiki synth.centre_lines synth.fonts synth.running_fonts synth.splice
    classifier.ids""".split()  # noqa: SIM905
_STORED = "_stored"  # the name under which Hydra is given settings that are in no config file


def settings_from(overrides: Sequence[str], config_dir: Path | None = None) -> Settings:
    """Compose and check the settings that the words of `hccr train` ask for.

    `config_dir` holds the user's own configs, in folders named as those of conf/ are.
    """
    given = words.by_key(overrides)
    # A first, lenient pass finds the run, pack or model that supplies the defaults.
    asked = _compose(given, config_dir, {}, lenient=True)
    if asked["resume"] is True and asked["output"] is None:
        raise ConfigError("resume=true needs output=RUN, the run to go on with")
    run = RunFolder(Path(asked["output"] or _new_folder(overrides)))
    resume = True if run.is_requeued() else asked["resume"]

    if resume is True and (stored := run.stored_settings()):
        tree = _compose(given, config_dir, consent.trusted(stored, asked, run.config))
    elif asked["data"]["pack"]:
        tree = _over_pack(given, config_dir, asked)
    else:
        tree = _compose(given, config_dir, _design_of(asked["init"]))
    tree |= {"output": str(run.path.absolute()), "resume": resume}
    with as_config_error():
        settings = cast(Settings, OmegaConf.to_object(OmegaConf.merge(Settings, escaped(tree))))
    check(settings)
    consent.remember_code_in(tree)
    return settings


def _new_folder(overrides: Sequence[str]) -> str:
    if job := slurm.job_id():  # the same for all its tasks, and when it is requeued
        return f"runs/slurm-{job}-{hashlib.sha256(ascii(overrides).encode()).hexdigest()[:6]}"
    while Path(folder := time.strftime("runs/%Y-%m-%d-%H%M%S")).exists():
        time.sleep(0.1)  # the run before this one began in the same second
    return folder


def _design_of(init: str | None) -> Tree:
    """Return the network, input, prior and classifier settings of the model `init`."""
    if init is None:
        return {}
    card = load_model(weights_file(init))[1]
    head = asdict(ClassifierSettings(card.classifier))
    return {
        "model": card.architecture,
        "input": card.input,
        "prior": card.prior,
        "classifier": head,
    }


def _over_pack(given: dict[str, str], config_dir: Path | None, asked: Tree) -> Tree:
    """Compose the command's settings on top of those that the pack was prepared with."""
    path = Path(asked["data"]["pack"])
    header = read_header(path)["settings"]
    try:
        packed, pack_words = header["tree"], dict(header["given"])
    except (KeyError, TypeError, ValueError):
        raise ConfigError(f"{path}: this pack has no settings of `hccr train`") from None
    packed, defaults = _with_absolute_paths(consent.trusted(packed, asked, path)), _compose({})
    base = packed
    if "experiment" in given:  # it takes the place of the pack's, whose settings must not linger
        base = _compose({})
        for key in (*_PACKED, *(key.lstrip("+") for key in pack_words)):
            if key != "trainer" and (value := value_at(packed, key)) is not None:
                put(base, key, value)
    for key, value in _design_of(asked["init"]).items():
        chosen = "classifier.name" if key == "classifier" else key
        if key not in pack_words and value_at(base, chosen) == value_at(defaults, chosen):
            put(base, chosen, value["name"] if key == "classifier" else value)

    tree = _compose(given, config_dir, base)
    for key in _PACKED:
        unchanged = (value_at(packed, key), *[None] * (key not in given))
        if value_at(tree, key) not in unchanged and given.get(key, "") != pack_words.get(key):
            raise ConfigError(f"{key}: {path.name} has fixed it; give it to `hccr prepare`")
        put(tree, key, value_at(packed, key))
    return tree


def _compose(
    given: dict[str, str],
    config_dir: Path | None = None,
    base: Tree | None = None,
    lenient: bool = False,
) -> Tree:
    """Have Hydra apply the `given` words to conf/train.yaml, with `base` in place of its defaults.

    With `lenient`, unknown keys are added and deletions are ignored.
    """
    _check_choices(given, config_dir)
    if factory := _factory(given):  # it takes any arguments, and none of a config's
        given = {f"+{k}" if k.startswith("model.") else k: v for k, v in given.items()}
        given["model"] = "lenet"
    if lenient:
        kept = {key: value for key, value in given.items() if not key.startswith("~")}
        given = {f"+{key}" if "." in key else key: value for key, value in kept.items()}
    overrides = [words.as_override(key, value) for key, value in given.items()]
    if config_dir:
        overrides.append(f"hydra.searchpath=['file://{config_dir.absolute().as_posix()}']")
    name, folder = _primary_config(base) if base else "train", bundled_folder("conf").absolute()
    with initialize_config_dir(str(folder), version_base="1.3"), as_config_error():
        try:
            config = compose(name, overrides)
        except HydraException:
            choices = [o for o in overrides if o.partition("=")[0] in (*GROUPS, "hydra.searchpath")]
            _refuse_unknown_keys(given, compose(name, choices))
            raise
        tree = cast(Tree, OmegaConf.to_container(config, resolve=True))
    if factory:
        named = {key.split(".")[1] for key in given if key.lstrip("+").startswith("model.")}
        tree["model"] = {"family": factory} | {key: tree["model"][key] for key in sorted(named)}
    trainer, own = tree["trainer"], {field.name for field in fields(TrainerSettings)}
    further = {key: trainer.pop(key) for key in list(trainer) if key not in own}
    trainer["arguments"] = trainer.get("arguments", {}) | further
    return _with_absolute_paths({"logger": {}, "callbacks": {}} | tree)


def _primary_config(base: Tree) -> str:
    """Give Hydra conf/train.yaml with the values of `base` in it, and return that config's name."""
    store, base = ConfigStore.instance(), escaped(base)
    primary = yaml.safe_load((bundled_folder("conf") / "train.yaml").read_text("utf-8"))
    for entry in primary["defaults"]:
        for group in base.keys() & entry & set(_REPLACED_GROUPS):
            node = {key: value for key, value in base.pop(group).items() if key != "defaults"}
            if group == "classifier":  # what was stored may be older than some of the settings
                node = asdict(ClassifierSettings()) | node
            store.store(_STORED, node, group)
            entry[group] = _STORED
    if "trainer" in base:
        base["trainer"] |= base["trainer"].pop("arguments", {})
    store.store(_STORED, OmegaConf.merge(primary, base))
    return _STORED


def _with_absolute_paths(tree: Tree) -> Tree:
    """Make the paths absolute, so that a run can be resumed from any folder."""
    for key in words.UNQUOTED:
        if (value := value_at(tree, key)) is None or key == "data.terms":
            continue
        paths = [Path(str(one)).expanduser() for one in (value if type(value) is list else [value])]
        is_name = key in words.CHARSETS and str(value).lower() in charsets.NAMES
        if key in words.PATH_LISTS:
            put(tree, key, [str(path.absolute()) for path in paths])
        elif key in words.PATHS or (not is_name and paths[0].exists()):
            put(tree, key, str(paths[0].absolute()))
    return tree


def _factory(given: dict[str, str]) -> str | None:
    """Return the class or function that is named in place of a model's config, if one is.

    A class that is named only in `model.family` does not count: it takes the default config's keys.
    """
    if ":" in given.get("model", ""):
        return given["model"]
    family = given.get("model.family", "").strip("'\"")
    if "model" in given or ":" not in family or isinstance(factories.resolve(family), type):
        return None
    return family


def _check_choices(given: dict[str, str], config_dir: Path | None) -> None:
    if config_dir and not config_dir.is_dir():
        raise ConfigError(f"--config-dir {config_dir}: no such folder")
    folders = [bundled_folder("conf"), *([config_dir] if config_dir else [])]
    for group in given.keys() & set(GROUPS):
        names = sorted({f.stem for folder in folders for f in folder.glob(f"{group}/*.yaml")})
        value = words.as_override(group, given[group]).partition("=")[2]
        chosen = value.strip("[]").split(",") if group in ("logger", "callbacks") else [value]
        if not ({name.strip() for name in chosen} <= set(names) or ":" in value):
            raise ConfigError(f"{group}={value}: choose from {', '.join(names)}")


def _refuse_unknown_keys(given: dict[str, str], config: DictConfig) -> None:
    known = [*leaves(OmegaConf.to_container(config)), *GROUPS]
    for key in given:
        if not (key in known or key.startswith(("+", "~")) or words.is_by_charset(key)):
            close = difflib.get_close_matches(key, known, 1, 0.85 if "trainer." in key else 0.6)
            mend = f"did you mean {close[0]}?" if close else "see `hccr train --help`"
            if key.startswith("trainer.") and not close:
                mend = f"for an argument of Lightning's Trainer, write +{key}"
            raise ConfigError(f"{key}: unknown setting; {mend}") from None


@contextmanager
def as_config_error() -> Iterator[None]:
    """Turn Hydra's and OmegaConf's errors into one line that names the key."""
    try:
        yield
    except OmegaConfBaseException as error:
        raise ConfigError(f"{error.full_key or 'config'}: {first_line(error)}") from None
    except (HydraException, yaml.YAMLError) as error:
        place = getattr(error, "override", None) or "config"
        raise ConfigError(f"{place}: {' '.join(str(error).split())[:300]}") from None
