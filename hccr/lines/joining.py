"""Ranks the candidates of a line's characters, from both networks' scores and from words."""

import math
from collections import defaultdict
from itertools import chain, islice, pairwise

from hccr.charsets import is_hanzi, words
from hccr.lines.glyphs import Glyph, Lines, Scores, Scoring, rareness
from hccr.runtime import Candidate

_WEIGHED = 20  # candidates of a character, among its neighbours'
_PAIRS_WEIGHT, _USES_WEIGHT = 1.5, 0.5
_NO_CHARACTER = 0.08  # the evidence that a mark is none, such as one that is struck out
_FULL_WIDTH = dict(zip(",;:?!()", "，；：？！（）", strict=True))


def candidates_of(lines: Lines, use_words: bool) -> list[list[list[Candidate]]]:
    """Rank each glyph's candidates, given how rare its line's characters are and, with
    `use_words`, which characters may stand beside it. A word may run on to the next line."""
    rares = list(map(rareness, lines))
    joints = [_joint_scores(line, rare) for line, rare in zip(lines, rares, strict=True)]
    doubts = list(map(_doubt, chain(*lines), chain(*joints)))
    if use_words:
        joints = [_among_words(list(map(_by_frequency, joints, rares)))]
    ranked = map(_ranked, chain(*joints), doubts)
    return [list(islice(ranked, len(line))) for line in lines]


def with_chinese_stops(line: list[list[Candidate]], scoring: Scoring) -> list[list[Candidate]]:
    """Make punctuation beside a hanzi full-width. PP-OCRv6 gives either kind by chance."""
    found = []
    for number, candidates in enumerate(line):
        if any(is_hanzi(near[0].char) for near in line[max(number - 1, 0) : number + 2]):
            scores: Scores = defaultdict(float)
            for one in candidates:
                wide = _FULL_WIDTH.get(one.char)
                scores[wide if wide and scoring.allowed({wide: 1}) else one.char] += one.score
            candidates = [Candidate(c, scores[c]) for c in sorted(scores, key=lambda c: -scores[c])]
        found.append(candidates)
    return found


def _joint_scores(line: list[Glyph], rare: float) -> list[Scores]:
    """Join both networks' scores. Ours counts for less in a line where it often disagrees with
    hanzi that PP-OCRv6 is sure of."""
    checks = [
        glyph.ours.get(char, 0)
        for glyph in line
        for char, score in (glyph.theirs or {}).items()
        if score > 0.9 and is_hanzi(char)
    ]
    poor = (1 - rare) * (sum(score < 0.1 for score in checks) / (len(checks) + 1)) ** 2
    return [glyph.evidence(rare, poor) for glyph in line]


def _doubt(glyph: Glyph, joint: Scores) -> float:
    """Return the odds that the glyph is no character at all."""
    # Our model reads signs badly, so PP-OCRv6's confidence in one is evidence enough.
    as_sign = sum(score for char, score in (glyph.theirs or {}).items() if not is_hanzi(char))
    unexplained = max(1 / max(sum(joint.values()), as_sign**4, 1e-30) - 1, 0)
    return _NO_CHARACTER * unexplained * (5 - 4 * glyph.their_confidence())


def _by_frequency(line: list[Scores], rare: float) -> list[Scores]:
    """Favour the hanzi that are common in the line's script, unless the line is of rare ones."""
    script = words.script_of(_likeliest(joint) for joint in line if joint)
    weight = _USES_WEIGHT * (1 - rare)
    return [
        {
            c: s * math.exp(weight * is_hanzi(c) * words.log_odds("", c, script))
            for c, s in joint.items()
        }
        for joint in line
    ]


def _among_words(lines: list[list[Scores]]) -> list[Scores]:
    """Weigh each candidate by all the texts that it can be part of, with forward-backward sums."""
    alone = list(chain(*lines))
    likely = [[c.char for c in _ranked(joint, 0)[:_WEIGHED] if c.score > 1e-5] for joint in alone]
    weighed = [dict(scores) for scores in alone]
    for step in (1, -1):
        passed: Scores = {}
        for number in range(len(alone))[::step]:
            odds = {char: _support(char, passed, step) for char in likely[number]}
            weighed[number] |= {char: weighed[number][char] * odds[char] for char in odds}
            total = sum(alone[number][char] * odds[char] for char in odds)
            passed = {char: alone[number][char] * odds[char] / total for char in odds}
    return weighed


def _support(char: str, neighbour: Scores, step: int) -> float:
    """Return the odds for `char` from the candidates before it (`step` 1) or after it (-1)."""
    odds = (
        s * math.exp(_PAIRS_WEIGHT * pair_odds(*(c, char)[::step])) for c, s in neighbour.items()
    )
    return sum(odds) or 1


def expected_pair_odds(before: Scores, after: Scores) -> float:
    """Return the log-odds that words add for two neighbours, over all their candidates."""
    pairs = [(p * q, pair_odds(a, b)) for a, p in before.items() for b, q in after.items()]
    total = sum(chance for chance, _ in pairs)
    return math.log(sum(chance * math.exp(odds) for chance, odds in pairs) / total) if total else 0


def word_odds(lines: Lines) -> float:
    """Sum the log-odds that words add for the neighbours in each line, as they are best read."""
    texts = ([_likeliest(glyph.evidence()) for glyph in line] for line in lines)
    return sum(pair_odds(*pair) for text in texts for pair in pairwise(text) if all(pair))


def _likeliest(scores: Scores) -> str:
    return max(scores, key=scores.__getitem__, default="")


def pair_odds(before: str, char: str) -> float:
    """Return the log-odds that words add for `char` after `before`."""
    return words.PAIR_WEIGHT * words.followers(before).get(char, 0)


def _ranked(joint: Scores, doubt: float) -> list[Candidate]:
    total = sum(joint.values()) * (1 + doubt) or 1
    return [
        Candidate(char, float(joint[char] / total))
        for char in sorted(joint, key=lambda c: -joint[c])
    ]
