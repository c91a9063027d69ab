"""Cuts a line of free text into characters, at the places where PP-OCRv6 reads them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from hccr.charsets import is_hanzi
from hccr.ink.page import DETAIL
from hccr.lines import ppocr
from hccr.lines.bands import Band
from hccr.lines.glyphs import Glyph, Scoring, agreed, rareness
from hccr.lines.strip import HEIGHT, Strip

Span = tuple[float, float]  # the cuts on either side of a piece

_STEP = ppocr.FRAME * HEIGHT / ppocr.HEIGHT  # pixels of a strip from one frame to the next
# Lengths are in characters, and costs in nats.
_WIDEST, _NEVER = 2.0, 99.0
_SHAPE_COST, _CUT_COST, _GAP_COST = 8.0, 6.0, 6.0
_ADDED_COST, _MERGED_COST, _SKIPPED_COST, _DOUBT_COST = 2.0, 3.0, 5.0, 0.6
# Added to a piece until our model has seen it, so that it is not asked about every slight gain.
_UNSEEN_COST = 1.0
_EXPECTED_GAIN = 12.0  # for a character's worth of ink that reads as part of a known text
_THIN, _THIN_IN_KNOWN_TEXT = 0.15, 0.4  # the ink that a cut may cross
# What our model may take each digit for, since a crop shows neither its size nor its neighbours.
_DIGITS = ("0Oo〇○", "1lI|/丨", "2Zz乙", "3", "4", "5Ss", "6b", "7フ", "8", "9qg")


class FreeLine:
    """One band of a picture. In a `column`, the characters stand across the way it is read."""

    def __init__(self, picture: ppocr.Pixels, band: Band, column: bool, scoring: Scoring) -> None:
        self._scoring, self._glyphs = scoring, dict[Span, Glyph]()
        self._frames = ppocr.read(band.cut_from(picture, ppocr.HEIGHT))
        self._peaks = ppocr.peaks(self._frames, _STEP)
        self.strip = Strip(picture, band, column)
        hanzi = [
            b.x - a.x for a, b in pairwise(self._peaks) if is_hanzi(a.char) and is_hanzi(b.char)
        ]
        self._size = self.strip.size
        if len(hanzi) > 2:
            self._size *= float(np.clip(0.9 * np.median(hanzi) / self._size, 0.8, 1.25))

    def glyphs(self) -> list[Glyph]:
        """Return its characters in order."""
        spans = self._best_spans(rare=False)
        glyphs = list(map(self._glyph, spans))
        crowded = self._size < 0.85 * self.strip.size and agreed(glyphs) < 0.65 * len(glyphs)
        if crowded or rareness(glyphs) > 0:  # PP-OCRv6 reads a rare hanzi as its parts
            others = self._best_spans(rare=True)
            spans = others if rareness(list(map(self._glyph, others))) > 0.5 else spans
        return [glyph for span in spans for glyph in self._as_digits(span) or [self._glyph(span)]]

    def _best_spans(self, rare: bool) -> list[Span]:
        """Choose the cheapest cuts, for ordinary text or for `rare` hanzi.

        A piece is first priced by its shape and by the peaks within it. Our model then looks only
        at the pieces on the best path, until that path holds no piece that it has not seen. If the
        text is given, a piece is assumed to match it until our model has scored that piece.
        """
        thin = _THIN_IN_KNOWN_TEXT if self._scoring.text else _THIN
        crossed = self.strip.cuts([peak.x for peak in self._peaks], self._size, thin)
        cuts, costs = list(crossed), {}
        for start, left in enumerate(cuts):
            for right in cuts[start + 1 :]:
                costs[left, right] = self._cost((left, right), rare) + _CUT_COST * crossed[right]
                if costs[left, right] == np.inf:
                    break
        # A character's worth of ink costs as much to skip, however bold the pen.
        usual = self._size * max(len(self.strip.x), 1) / max(len(np.unique(self.strip.x)), 1)
        skips = {
            span: self._skip_cost(span, usual) * (1 + rare) + _CUT_COST * crossed[span[1]]
            for span in pairwise(cuts)
        }
        # The gain goes by ink, so that cutting the same ink into more pieces adds none.
        rate = _EXPECTED_GAIN / usual if self._scoring.text else 0
        gains = {span: rate * self._pixel_count(span) for span in costs if costs[span] < _NEVER}
        costs = {span: costs[span] + _UNSEEN_COST - gain for span, gain in gains.items()}
        seen: set[Span] = set()
        while new := set(path := _cheapest(costs, skips)) - seen:
            seen |= new
            for span in new:
                costs[span] += self._doubt(span, rare) - _UNSEEN_COST
                costs[span] += gains[span] * (1 - self._glyph(span).expected ** 0.5)
        return path

    def _pixel_count(self, span: Span) -> int:
        return len(self.strip.x[self.strip.between(*span)])

    def _peaks_in(self, span: Span) -> list[ppocr.Peak]:
        return [peak for peak in self._peaks if span[0] <= peak.x < span[1]]

    def _cost(self, span: Span, rare: bool) -> float:
        """Price the piece as one character. It is infinite if no longer piece can be one."""
        pixels, peaks = self.strip.between(*span), self._peaks_in(span)
        if not len(xs := self.strip.x[pixels]):
            return 1 if len(peaks) == 1 else np.inf if peaks else _NEVER
        size, middle = self.strip.size if rare else self._size, (xs.min() + xs.max()) / 2
        width, gap = np.ptp(xs) / size, np.diff(self.strip.along[pixels]).max(initial=0) / size
        is_sign = len(peaks) == 1 and not is_hanzi(peaks[0].char)
        if width > _WIDEST and (len(peaks) != 1 or width > 2 * _WIDEST):
            return 2 * _SKIPPED_COST if len(peaks) == 1 and peaks[0].score > 0.9 else np.inf
        if rare and not (is_sign and peaks[0].score > 0.8):
            cost = _SHAPE_COST * (max(0.8 - width, 0) ** 2 + 0.4 * max(width - 1.3, 0) ** 2)
            cost -= 0.7 * np.log(min(self.strip.chance_of_middle(middle) + 0.3, 1))
            return float(cost + _GAP_COST * max(gap - 0.35, 0))
        cost = _SHAPE_COST * max(width - 1.15, 0) ** 2 + _GAP_COST * max(gap - 0.45, 0)
        if not peaks:
            is_full = width > 0.5 and np.ptp(self.strip.y[pixels]) > 0.5 * size
            return cost + _ADDED_COST if is_full else _NEVER
        cost += _SHAPE_COST * ((middle - sum(peak.x for peak in peaks) / len(peaks)) / size) ** 2
        if len(peaks) == 1:
            cost += _SHAPE_COST * max(0.6 - width, 0) ** 2 * (not is_sign)
            return float(min(cost, 2 * _SKIPPED_COST))
        weaker = sorted(peak.score for peak in peaks)[:-1]
        return float(cost + sum(_MERGED_COST - np.log(1.001 - score) for score in weaker))

    def _skip_cost(self, span: Span, usual_ink: float) -> float:
        """Price the piece as dirt. Only a doubtful peak can be dropped with it."""
        ink = self._pixel_count(span) / usual_ink
        return _SKIPPED_COST * (ink + sum(1 + 4 * peak.score for peak in self._peaks_in(span)))

    def _doubt(self, span: Span, rare: bool) -> float:
        glyph = self._glyph(span)
        if not rare or glyph.narrow:
            return _DOUBT_COST * float(-np.log(np.clip(sum(glyph.evidence().values()), 1e-3, 1)))
        score, rarity = glyph.as_rare()
        width = (
            max(np.subtract(glyph.box[2:], glyph.box[:2]) * glyph.scale / DETAIL) / self.strip.size
        )
        return float(1 - rarity - width * np.log(min(score + 0.01, 1)))

    def _glyph(self, span: Span) -> Glyph:
        """Cut out the piece, and ask both networks about it."""
        if span in self._glyphs:
            return self._glyphs[span]
        pixels, peaks, along = self.strip.between(*span), self._peaks_in(span), self.strip.along
        glyph = self._glyphs[span] = self.strip.glyph(*span)
        first, last = (min(xs), max(xs)) if len(xs := self.strip.x[pixels].tolist()) else span
        gap = along[pixels.start] - along[pixels.start - 1] if xs and pixels.start else 0
        glyph.narrow = last - first < 0.6 * self._size
        glyph.apart = bool(gap > 1.3 * self._size or (peaks and peaks[0].spaced))
        if len(peaks) > 1:  # it read parts, which say nothing of the whole
            glyph.theirs = {}
        else:
            inside = slice(min(int(first / _STEP), len(self._frames) - 1), int(last / _STEP) + 1)
            self._scoring.ask_theirs(glyph, self._frames[peaks[0].frames if peaks else inside])
        self._scoring.ask_ours(glyph)
        return glyph

    def _as_digits(self, span: Span) -> list[Glyph]:
        """Read a piece beside a number as digits, if it is some: 12 is easily taken for 亿."""
        beside = self._peaks_in((span[0] - self._size, span[1] + self._size))
        along = self.strip.along[self.strip.between(*span)]
        cuts = [span[0], *along[1:][np.diff(along) > 0.12 * self._size], span[1]]
        is_a_part = self._glyph(span).narrow and any(is_hanzi(p.char) for p in self._peaks_in(span))
        if not any(peak.char.isdecimal() for peak in beside) or (len(cuts) == 2 and not is_a_part):
            return []
        found = []
        for glyph in map(self._glyph, pairwise(cuts)):
            scores = {like[0]: sum(glyph.ours.get(char, 0) for char in like) for like in _DIGITS}
            scores = self._scoring.allowed(scores)
            is_tall = len(glyph.ink) > 0.5 * DETAIL * self.strip.size
            if not is_tall or max(scores.values(), default=0) < 0.4:
                return []
            found.append(replace(glyph, ours=scores, theirs=None))
        return found


def _cheapest(costs: dict[Span, float], skips: dict[Span, float]) -> list[Span]:
    """Find the pieces on the cheapest way from the first cut to the last."""
    steps = [(span, cost, False) for span, cost in skips.items()]
    steps += [(span, cost, True) for span, cost in costs.items()]
    best = {0.0: (0.0, 0.0, False)}
    for (left, right), cost, kept in sorted(steps):
        if (total := best[left][0] + cost) < best.get(right, (np.inf,))[0]:
            best[right] = total, left, kept
    path, right = [], max(best)
    while right:
        _, left, kept = best[right]
        path += [(left, right)] * kept
        right = left
    return path[::-1]
