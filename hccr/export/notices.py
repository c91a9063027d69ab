"""Writes the NOTICE.txt that goes with a model: each source's credit, and each licence in full."""

import textwrap
import tomllib
from collections.abc import Sequence

from hccr.card import Card
from hccr.runtime.terms import RESEARCH_ONLY
from hccr.storage import bundled_folder

_WIDTH = 88
_UNKNOWN = (
    "The terms of this model's training data were not recorded. Find them before shipping it."
)


def notice_for(card: Card, also: Sequence[str] = ()) -> str:
    """Return the text of NOTICE.txt. `also` names other software that is shipped with the model."""
    folder = bundled_folder("exports") / "sdk/notices"
    known = tomllib.loads((folder / "sources.toml").read_text("utf-8"))["source"]
    used, credited = [], set()
    for source in known:
        words = source.get("words", [])
        naming = {terms for terms in (*card.terms, *also) if any(word in terms for word in words)}
        if naming or not words:
            used.append(source)
            credited |= naming

    parts = ["Notices for handwriting recognition by hccr"]
    if card.restrictions or not card.terms:
        parts.insert(0, _wrapped(RESEARCH_ONLY if card.terms else _UNKNOWN))
    for source in used:
        licence = f" Licence: {source['licence']}, given below." if "licence" in source else ""
        parts.append(f"{source['name']}\n{_wrapped(source['credit'] + licence, '    ')}")
    if others := [terms for terms in card.terms if terms not in credited]:
        parts.append("The model's card also says:")
        parts += [_wrapped(terms, "    ") for terms in others]
    for licence in dict.fromkeys(source["licence"] for source in used if "licence" in source):
        text = (folder / f"{licence}.txt").read_text("utf-8").strip("\n")
        parts.append(f"{'=' * _WIDTH}\n{licence}\n{'=' * _WIDTH}\n\n{text}")
    return "\n\n".join(parts) + "\n"


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False,
        break_long_words=False,
    )  # fmt: skip
