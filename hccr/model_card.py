"""Writes a model's README.md: its data, terms, settings, figures and command.

The front matter is the one that model hubs such as Hugging Face's read.
"""

import hashlib
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from hccr.card import Card
from hccr.console import log
from hccr.storage import staged

README = "README.md"
_CHECKSUM_LINE = "<!-- hccr rewrites this file unless you edit it: {} -->\n"
_RATES = {"top1": "Top-1", "top4": "Top-4", "top10": "Top-10"}


def write_model_card(
    folder: Path,
    card: Card,
    *,
    name: str | None = None,
    data: Sequence[str] = (),
    base_model: str | None = None,
    settings: Mapping[str, Any] | None = None,
    command: Sequence[str] | None = None,
) -> None:
    """Write README.md into a model's folder. One that the user has written or edited is kept.

    Args:
        folder: The folder that holds the weights.
        card: The model's labels, terms and accuracy.
        name: The model's title. The default is the folder's name.
        data: The paths that it was trained on. Only their last two parts are shown.
        base_model: The model that it started from.
        settings: Plain values, which are shown as YAML.
        command: The words of the command that made it, starting with `hccr`.
    """
    path = folder / README
    if path.exists() and not _is_unedited(path.read_text("utf-8", "replace")):
        log.info(f"{path} has been edited, and is left as it is.")
        return
    name = name or folder.absolute().name
    family = _escaped(card.architecture.get("family", "custom"))
    sections = [
        f"---\n{_yaml(_front_matter(name, card))}---",
        f"# {_escaped(name)}",
        f"A recogniser of {len(card.labels):,} handwritten characters, made with hccr. "
        f"It is a {family} model with `input={card.input}`.",
        _fenced("sh", f"hccr recognize ink.json --model {shlex.quote(name)}"),
        *("## Data", _data(data, base_model)),
        *("## Terms", _terms(card)),
        *("## Figures", _figures(card.accuracy)),
        "## Command",
        _fenced("sh", shlex.join(command)) if command else "It was saved from Python.",
        *(("## Settings", _fenced("yaml", _yaml(settings))) if settings else ()),
    ]
    text = ("\n\n".join(sections) + "\n\n").encode("utf-8", "backslashreplace").decode()
    with staged(path) as new:
        new.write_text(text + _checksum_line(text), "utf-8")


def _front_matter(name: str, card: Card) -> dict[str, Any]:
    # The data's terms are the model's, and they are seldom one of the hubs' named licences.
    licence = {"license": "other", "license_name": "training-data-terms"}
    if card.restrictions:
        licence["license_name"] = "research-only"
    matter: dict[str, Any] = {
        "language": ["zh"],
        "library_name": "hccr",
        "pipeline_tag": "image-classification",
        "tags": ["handwriting-recognition", "chinese"],
        **(licence if card.terms else {"license": "unknown"}),
    }
    if "top1" in card.accuracy:
        measured_on = str(card.accuracy.get("data", "validation data"))
        result = {
            "task": {"type": "image-classification"},
            "dataset": {"type": "custom", "name": measured_on},
            "metrics": [
                {"type": "accuracy", "name": title, "value": round(float(card.accuracy[key]), 4)}
                for key, title in _RATES.items()
                if key in card.accuracy
            ],
        }
        matter |= {"metrics": ["accuracy"], "model-index": [{"name": name, "results": [result]}]}
    return matter


def _data(data: Sequence[str], base_model: str | None) -> str:
    lines = [f"- Trained on {_short(path)}" for path in data]
    lines += [f"- Started from {_short(base_model)}"] if base_model else []
    return "\n".join(lines) or "No file of handwriting is recorded."


def _terms(card: Card) -> str:
    if not card.terms:
        return "The data stated none. Check its licence before you share or ship this model."
    lead = "**For research only.** " * bool(card.restrictions)
    listed = "\n".join(f"- {_escaped(terms)}" for terms in card.terms)
    return f"{lead}The model inherits the terms of its data:\n\n{listed}"


def _figures(accuracy: Mapping[str, Any]) -> str:
    advice = "`hccr evaluate MODEL DATA` measures it on other writers, with intervals."
    if "top1" not in accuracy:
        return f"Nothing was measured. {advice}"
    cells = {
        "Data": _escaped(accuracy.get("data", "")),
        "Samples": f"{accuracy.get('samples', 0):,.0f}",
    }
    cells |= {title: f"{accuracy[key]:.2%}" for key, title in _RATES.items() if key in accuracy}
    rows = (cells, ["---"] * len(cells), cells.values())
    return "".join(f"| {' | '.join(row)} |\n" for row in rows) + f"\n{advice}"


def _short(path: str) -> str:
    return _escaped("/".join(Path(path).parts[-2:]))


def _escaped(text: object) -> str:
    """Escape a user's text, so that Markdown shows it as it is."""
    return re.sub(r"([\\`*_\[\]<>|&#])", r"\\\1", " ".join(str(text).split()))


def _fenced(language: str, text: str) -> str:
    fence = "`" * max([2, *map(len, re.findall("`+", text))]) + "`"
    return f"{fence}{language}\n{text.rstrip()}\n{fence}"


def _yaml(values: Mapping[str, Any]) -> str:
    return yaml.safe_dump(dict(values), allow_unicode=True, sort_keys=False)


def _checksum_line(text: str) -> str:
    return _CHECKSUM_LINE.format(hashlib.sha256(text.encode()).hexdigest()[:16])


def _is_unedited(text: str) -> bool:
    body = text[: -len(_checksum_line(""))]
    return text == body + _checksum_line(body)
