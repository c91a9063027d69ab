"""Runs the docs' Python examples and `hccr` commands, on made-up files under the names they use.

Trainings are cut to a few steps on a few classes, and sweeps to a trial or two.
Commands that install packages or submit jobs are left out. Scripts are only checked to exist and
to know their flags.
"""

import json
import re
import shlex
import shutil
import string
import sys
from functools import partial
from importlib.resources import files
from pathlib import Path

import lightning
import numpy as np
import pytest
import yaml

import hccr as package
from hccr.grading.templates import template
from hccr.pad.server import PadServer
from tests.paper import sheet
from tests.skeletons import write_dump
from tests.synth.test_fonts import write_font
from tests.writing import SHAPES, picture, samples, write_jsonl

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "exports/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
TEXT = "同意办理"
# What a setting is cut to, where an example has it.
SMALLER = {"trials": 1, "data.classes": 4, "data.per_class": 5, "trainer.max_steps": 2}
SHORT = "trainer.max_steps=2 trainer.max_epochs=null trainer.max_time=null trainer.validations=0"
NOT_RUN = ("pip", "npm", "source", "export", "srun")


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(block):
    """Yields each command's words, with the block's variables put in."""
    variables = {}
    for line in re.findall(r'(?:"[^"]*"|[^\n"])+', block.replace("\\\n", "")):
        words = shlex.split(string.Template(line).safe_substitute(variables), comments=True)
        while words and re.match(r"\w+=", words[0]):
            variables |= dict([words.pop(0).split("=", 1)])
        if words:
            yield words


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, run):
    folder, random = tmp_path_factory.mktemp("inputs"), np.random.default_rng(0)

    def place(name):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        return folder / name

    def write_ink(name, group, label=None):
        records = list(samples(6, seed=random.integers(2**30)))
        for character in TEXT * 6:
            strokes = [s + random.normal(0, 0.01, s.shape) for s in template(character).strokes()]
            records.append({"label": character, "strokes": [s.tolist() for s in strokes]})
        for number, record in enumerate(records):
            record |= {"writer": f"{group}{number // 6 % 6}", "label": label or record["label"]}
        write_jsonl(place(name), records)

    sets = "DATA TEST_DATA VAL_DATA A B C olhwdb/train olhwdb/val olhwdb/test hwdb100/train"
    sets += (
        " hwdb100/test taiwan/ink/train taiwan/signs/train taiwan/common/train taiwan/big5/train"
    )
    for name in sets.split():
        write_ink(f"{name}/ink.jsonl", name)
    for level in "AB":
        write_ink(f"RATED/{level}.jsonl", level, level)
    for name in ("pendigits-orig.tra", "pendigits-orig.tes"):
        write_ink(name, name)
    write_jsonl(place("samples.jsonl"), samples(2))
    write_jsonl(place("my-sign.jsonl"), [{"label": "\ue000", "strokes": SHAPES["口"]}])
    place("ink.json").write_text(json.dumps(SHAPES["十"]))
    picture(SHAPES["十"]).save(place("scan.png"))
    for name in ("page.jpg", "line.png", "homework/a.png", "lines/a.png"):
        sheet([TEXT], "plain")[0].convert("RGB").save(place(name))
    place("lines/a.gt.txt").write_text(TEXT, "utf-8")
    place("withheld.txt").write_text("三", "utf-8")
    place("few.txt").write_text(TEXT + "".join(SHAPES), "utf-8")
    place("kai.ttf").symlink_to(files("noto_cjk_sans_otc") / "NotoSansCJK-Regular.ttc")
    place("my_nets.py").write_text(
        "from tests.own_network import Perceptron\n"
        "def Net(num_classes, in_channels, width):\n"
        "    return Perceptron(num_classes, in_channels, width)"
    )
    for name in ("dump_newest_only.txt", "sources/dump_newest_only.txt"):
        write_dump(place(name))
    place("sources/hanzi-writer-data/一.json").write_text('{"medians": [[[0, 0], [900, 0]]]}')
    for recipe in ROOT.glob("conf/experiment/shipped_*.yaml"):
        synth = yaml.safe_load(recipe.read_text("utf-8"))["synth"]
        for name in (*synth["fonts"], *synth.get("running_fonts", ())):
            write_font(place(name))
    place("node_modules").symlink_to(ROOT / "tests/node_modules")
    for name in ("runs/a", "runs/b", "runs/lenet", "RUN"):
        shutil.copytree(run, folder / name)
    return folder


def cut_down(words):
    """Returns an `hccr` command with less work to do."""
    settings = (word.partition("=") for word in words)
    words = [
        f"{key}={SMALLER[key]}" if key in SMALLER else key + sign + rest
        for key, sign, rest in settings
    ]
    if "--multirun" in words:  # each trial starts a process, so only the last values are kept
        words = [re.sub(r"=(\w+,)+", "=", word) for word in words]
    given = " ".join(words)
    if words[0] in ("train", "sweep") and "resume=" not in given:
        words += [*SHORT.split(), "data.batch_size=32"]
    if re.search(r"experiment=(components|shipped|mobilenetv2)|charset=gb", given):
        words.append("charset=few.txt")
    if words[0] == "synth":
        words += ["--charset", "few.txt"]
    if "--all" in words:  # 72,000 more classes
        words[words.index("--all")] = "--text=𠮷"
    return words


def clear_output(words):
    """Examples stand alone, so several may write to one place."""
    found = re.search(r"output[= ](\S+)", " ".join(words))
    if found and "resume=true" not in words and Path(found[1]).is_dir():
        shutil.rmtree(found[1])


def check_script(words):
    script = ROOT / words[0]
    assert script.is_file()
    sources = [script, *ROOT.glob("scripts/**/*.py")]
    if script.name == "benchmark":
        sources = [ROOT / f"scripts/benchmarks/{words[1]}.py"]
    text = "".join(source.read_text("utf-8") for source in sources)
    assert all(f'"{word}"' in text for word in words if word.startswith("--")), words


@pytest.fixture(autouse=True)
def forget_my_nets():
    yield
    sys.modules.pop("my_nets", None)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: str(page.relative_to(ROOT))
)
def test_the_examples_run(page, inputs, hccr, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work", symlinks=True))
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr("webbrowser.open", lambda url: True)
    monkeypatch.setattr(PadServer, "serve_forever", lambda server: None)
    monkeypatch.setattr(lightning, "Trainer", partial(lightning.Trainer, max_steps=2))
    names = {"hccr": package, "strokes": SHAPES["十"]}
    for language, block in examples(page):
        if language == "python":
            exec(block, names)
            continue
        for words in commands(block):
            words, target = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
            if words[0] == "hccr":
                clear_output(words)
                hccr(*cut_down(words[1:]))
            elif words[0] == "printf":
                Path(target).write_text(words[1], "utf-8")
            elif words[0] not in NOT_RUN:
                check_script(words)
