"""Running text in real hands: a character at a time with context, and three to a phrase."""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.phrase_ink import compose, passages, read_hands, with_signs
from hccr import Recognizer
from hccr.cli.shared import print_table
from hccr.runtime import cuts

_LENGTH = 3


def declare(parser: ArgumentParser) -> None:
    parser.add_argument(
        "text", type=Path, help="running text that the tables were not counted from"
    )
    parser.add_argument("data", nargs="+", help="writers of its characters")
    parser.add_argument("--signs", nargs="+", help="writers of digits, letters and punctuation")
    parser.add_argument("--models", nargs="+", default=["hccr-30k-open", "hccr-30k"])
    parser.add_argument("--phrases", type=int, default=500)


def run(options: Namespace) -> None:
    random, hands = np.random.default_rng(0), read_hands(options.data)
    text = options.text.read_text("utf-8")
    chosen = list(islice(passages(text, hands, [_LENGTH], random), 8 * options.phrases))
    singles = [
        (context + written[:at], character, hand[character])
        for context, written, hand in chosen
        for at, character in enumerate(written)
    ]
    # As a name is: any character that the writer has, whatever came before.
    unexpected = [
        (context, character := str(random.choice(list(hand))), hand[character])
        for context, _, hand in chosen
    ]
    chosen = chosen[: options.phrases]
    across = [compose(w, context, hand, cuts.ACROSS, random) for context, w, hand in chosen]
    overlaid = [compose(w, context, hand, cuts.OVERLAID, random) for context, w, hand in chosen]
    phrases = {
        "Side by side": [(one.context, one.text, one.strokes) for one in across],
        "Side by side, no times or context": [("", one.text, one.untimed()) for one in across],
        "Overlaid": [(one.context, one.text, one.strokes) for one in overlaid],
        "Overlaid, no times": [(one.context, one.text, one.untimed()) for one in overlaid],
        "One character as a phrase": singles[: options.phrases],
    }
    if options.signs:
        signs = read_hands(options.signs)
        mixed = [
            compose(written, context, both, cuts.ACROSS, random)
            for context, plain, hand in chosen
            if set(written := with_signs(plain[:2], random))
            <= (both := signs[random.integers(len(signs))] | hand).keys()
        ]
        phrases["Side by side, with signs"] = [
            (one.context, one.text, one.strokes) for one in mixed
        ]

    rows: dict[str, list[str]] = {}
    for recognizer in map(Recognizer, options.models):
        for name, cases in (("One at a time", singles), ("Any character", unexpected)):
            for how, used in (("alone", False), ("with context", True)):
                right = [
                    recognizer.recognize(ink, 1, context=context * used)[0].char == character
                    for context, character, ink in cases
                ]
                rows.setdefault(f"{name}, {how}", []).append(f"{100 * np.mean(right):.1f}")
        for name, cases in phrases.items():
            start = time.process_time()
            read = [
                recognizer.recognize_phrase(ink, 1, context)[0].text for context, _, ink in cases
            ]
            each = 1000 * (time.process_time() - start) / len(cases)
            share = characters_right(read, [text for _, text, _ in cases])
            rows.setdefault(name, []).append(f"{100 * share:.1f} ({each:.0f} ms)")
    print_table(["characters right", *options.models], [[name, *row] for name, row in rows.items()])


def characters_right(read: Sequence[str], written: Sequence[str]) -> float:
    """One minus the edit distance for each written character, so insertions count against it."""
    errors = 0
    for found, wanted in zip(read, written, strict=True):
        row = list(range(len(wanted) + 1))
        for character in found:
            above, row = row, [row[0] + 1]
            for at, other in enumerate(wanted):
                row.append(min(row[-1] + 1, above[at + 1] + 1, above[at] + (character != other)))
        errors += row[-1]
    return 1 - errors / sum(map(len, written))
