"""Describes each class as a bag of tokens, which it shares with other classes. A token is a
component, or a component in one cell of a 3×3 grid, such as 氵 on the left."""

import functools
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

from hccr.charsets import look_alike_ranks
from hccr.charsets.ids import Part, parse

# A bag has two halves of (token, depth from 0) pairs: for the character's first part, and for the
# rest. Many characters share a half, and an exported file sums each half once.
Half = tuple[tuple[str, int], ...]
Bag = tuple[Half, Half]
Box = tuple[float, float, float, float]  # left, top, width and height

DEPTH_WEIGHTS = (1.0, 0.7, 0.5)
_GRID = 3
_UNPLACED_DEPTHS = 2
_LEAST_PLACED, _LEAST_UNPLACED = 3, 2  # classes that must share a token
_STROKES = {*"一丨丶丿乙乚亅乛乀乁⺄𠃊𠃋𠃌𠃍𠃑𠃉𠄌𠄎𡿨", *map(chr, range(0x31C0, 0x31E6))}
_WHOLE: Box = (0, 0, 1, 1)
_BOXES: dict[str, Sequence[Box]] = {
    "⿰": [(i / 2, 0, 1 / 2, 1) for i in range(2)],
    "⿲": [(i / 3, 0, 1 / 3, 1) for i in range(3)],
    "⿱": [(0, i / 2, 1, 1 / 2) for i in range(2)],
    "⿳": [(0, i / 3, 1, 1 / 3) for i in range(3)],
    "⿴": [_WHOLE, (0.2, 0.2, 0.6, 0.6)],
    "⿵": [_WHOLE, (0.2, 0.3, 0.6, 0.7)],
    "⿶": [_WHOLE, (0.2, 0, 0.6, 0.7)],
    "⿷": [_WHOLE, (0.3, 0.2, 0.7, 0.6)],
    "⿸": [_WHOLE, (0.3, 0.3, 0.7, 0.7)],
    "⿹": [_WHOLE, (0, 0.3, 0.7, 0.7)],
    "⿺": [_WHOLE, (0.3, 0, 0.7, 0.7)],
    "⿼": [_WHOLE, (0, 0.2, 0.7, 0.6)],
    "⿽": [_WHOLE, (0, 0, 0.7, 0.7)],
}


class Expander:
    """Turns characters into bags, by following their decompositions three levels down."""

    def __init__(self, decompositions: Mapping[str, str]) -> None:
        self._decompositions = decompositions
        self._half = functools.cache(lambda part, box: tuple(self._tokens(part, box, 0)))

    def bag(self, label: str) -> Bag:
        """Return every token of the character. The bag is empty if it has no decomposition."""
        whole = self._decomposed(Part(label))
        # Overlaid parts have no places, so they count only where they are all there is to go by.
        boxes = [_WHOLE] * 2 if whole.operator == "⿻" else _BOXES.get(whole.operator, [])
        first, *rest = [*map(self._half, whole.parts, boxes), ()]
        return first, sum(rest, ())

    def _decomposed(self, part: Part) -> Part:
        return part if part.parts else parse(self._decompositions.get(part.name, "?"))

    def _tokens(self, part: Part, box: Box, depth: int) -> Iterator[tuple[str, int]]:
        if depth and part.name in _STROKES:
            return
        left, top, width, height = box
        cell = int((top + height / 2) * _GRID) * _GRID + int((left + width / 2) * _GRID)
        yield f"{part.name}@{cell}", depth
        if depth < _UNPLACED_DEPTHS:
            yield part.name, depth
        if depth + 1 < len(DEPTH_WEIGHTS):
            opened = self._decomposed(part)
            for inner, (x, y, w, h) in zip(
                opened.parts, _BOXES.get(opened.operator, []), strict=False
            ):
                within = left + x * width, top + y * height, w * width, h * height
                yield from self._tokens(inner, within, depth + 1)


def shared_bags(
    labels: Sequence[str], decompositions: Mapping[str, str], own: Collection[str] = ()
) -> list[Bag]:
    """Return a bag for each label, of the tokens that several labels share.

    A label also gets a token of its own if it is in `own` or could not be told from another.
    Look-alikes, which nothing can tell apart, get one bag.
    """
    expander, ranks = Expander(decompositions), look_alike_ranks(labels)
    leaders = [ranks[label][0] if label in ranks else label for label in labels]
    bags = {label: expander.bag(label) for label in leaders}
    counts = Counter(token for bag in bags.values() for token in {t for h in bag for t, _ in h})
    shared = {t for t, n in counts.items() if n >= (_LEAST_PLACED if "@" in t else _LEAST_UNPLACED)}
    bags = {label: restricted(bag, shared) for label, bag in bags.items()}
    alike = Counter(map(contents, bags.values()))
    for label, bag in bags.items():
        if label in own or alike[contents(bag)] > 1 or not all(bag):
            bags[label] = with_own_token(bag, label)
    return [bags[label] for label in leaders]


def restricted(bag: Bag, tokens: Collection[str]) -> Bag:
    """Return the bag with only these tokens."""
    first, rest = (tuple(entry for entry in half if entry[0] in tokens) for half in bag)
    return first, rest


def contents(bag: Bag) -> frozenset[str]:
    """Return the tokens of both halves of the bag."""
    return frozenset(token for half in bag for token, _ in half)


def own_token(label: str) -> str:
    """Return the name of the token that only this label has."""
    return f"={label}"


def with_own_token(bag: Bag, label: str) -> Bag:
    """Return the bag with the label's own token added, unless it has it."""
    entry = (own_token(label), 0)
    return bag if entry in bag[0] else ((*bag[0], entry), bag[1])
