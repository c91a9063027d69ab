"""Composes phrases from single characters in real hands, for measuring and for fitting."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hccr.charsets import plain_twin
from hccr.formats import read_samples
from hccr.runtime import cuts
from hccr.runtime.cuts import Doubles

Strokes = list[Doubles]
Hand = dict[str, Strokes]
_INSIDE, _BETWEEN, _POINT = 130, 400, 10  # milliseconds


@dataclass(frozen=True)
class Composed:
    """The strokes of `text`, with times, and the stroke that each character stops before."""

    text: str
    context: str
    strokes: Strokes
    stops: list[int]
    layout: int

    def untimed(self) -> Strokes:
        return [stroke[:, :2] for stroke in self.strokes]


def read_hands(paths: Sequence[str]) -> list[Hand]:
    """Each writer's characters, in units of that writer's usual character."""
    hands: dict[str, Hand] = defaultdict(dict)
    for sample in read_samples(paths):
        label = str(sample.label)
        label = label if label in "，？！：" else plain_twin(label)
        hands[sample.writer or sample.source][label] = sample.to_ink().strokes()
    for hand in hands.values():
        size = np.median([np.ptp(np.concatenate(one), axis=0).max() for one in hand.values()])
        hand.update({label: [s / size for s in strokes] for label, strokes in hand.items()})
    return list(hands.values())


def passages(
    text: str, hands: Sequence[Hand], lengths: Sequence[int], random: np.random.Generator
) -> Iterator[tuple[str, str, Hand]]:
    """Without end: the text before a random place, the characters from there on, and a hand that
    has written them all."""
    while True:
        start, hand = random.integers(32, len(text) - max(lengths)), random.choice(len(hands))
        written = text[start : start + random.choice(lengths)]
        if all(character in hands[hand] for character in written):
            yield text[start - 32 : start], written, hands[hand]


def with_signs(written: str, random: np.random.Generator) -> str:
    """The text with a number, a Latin word or a punctuation mark put into it."""
    kinds = ["0123456789"] * 3 + ["ABCDEFGHIJKLMNOPQRSTUVWXYZ", "abcdefghijklmnopqrstuvwxyz"]
    signs = "".join(random.choice(list(random.choice(kinds)), random.integers(1, 4)))
    at = int(random.integers(len(written) + 1))
    if random.random() < 0.25:
        signs, at = random.choice(list("，，。。、？！")), max(at, 1)
    return written[:at] + signs + written[at:]


def compose(
    text: str, context: str, hand: Hand, layout: int, random: np.random.Generator, pace: float = 1
) -> Composed:
    """Lays the characters out. Half of all phrases keep the sizes that the writer gave them.

    Pauses are about 130 ms inside a character and 400 between, times `pace`, and vary by 40 to 50%.
    """
    natural, cornered = random.random() < 0.5, random.random() < 0.2
    gap, slope = random.uniform(0, 0.35), random.normal(0, 0.03)
    strokes: Strokes = []
    stops, reach, now, along = [], 0.0, 0.0, int(layout == cuts.DOWN)
    for character in text:
        own, drop = _sized(character, hand[character], natural, random)
        sides = np.concatenate(own).max(0)
        if layout == cuts.OVERLAID:
            place = random.normal(0, 0.06, 2) + (0 if cornered else (1 - sides) / 2 + (0, drop))
        else:
            place = (1 - sides) / 2 + random.normal(0, 0.04, 2) + slope * reach
            place[1] += drop
            close = 0.6 if character.isascii() else 1
            place[along] = reach + close * (gap + random.normal(0, 0.06))
            reach = place[along] + sides[along]
        for number, stroke in enumerate(own):
            spread = np.sqrt(np.log1p(random.uniform(0.4, 0.5) ** 2))
            now += (
                pace
                * (_INSIDE if number else _BETWEEN)
                * random.lognormal(-(spread**2) / 2, spread)
            )
            times = now + _POINT * np.arange(len(stroke))
            strokes.append(np.column_stack([100 * (stroke + place), times]))
            now = times[-1]
        stops.append(len(strokes))
    return Composed(text, context, strokes, stops, layout)


def _sized(
    character: str, strokes: Strokes, natural: bool, random: np.random.Generator
) -> tuple[Strokes, float]:
    """The strokes from the origin, and how far below the line's middle they belong."""
    points = np.concatenate(strokes)
    side = max(np.ptp(points, axis=0).max(), 1e-9)
    size, drop = side if natural else random.normal(1, 0.05), 0.0
    if cuts.shape_of(character) == cuts.SMALL:
        size, drop = random.uniform(0.12, 0.3), random.uniform(0.15, 0.4)
    elif re.fullmatch("[acemnorsuvwxz]", character):
        size, drop = random.uniform(0.4, 0.75), random.uniform(0, 0.2)
    elif cuts.shape_of(character) == cuts.NARROW:
        size, drop = random.uniform(0.6, 1.05), random.uniform(0, 0.08)
    return [(stroke - points.min(0)) * (size / side) for stroke in strokes], drop
