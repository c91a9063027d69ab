"""Notices when a sample is not the one upright character that it was read as."""

import numpy as np

from hccr.charsets import is_hanzi
from hccr.errors import DataError
from hccr.ink import Ink, Sample
from hccr.runtime import Recognizer

_JUDGED = 50  # samples; whatever is wrong with a file shows among its first
_OBLONG, _MANY_STROKES = 1.5, 40


class Hints:
    """Gives each kind of hint once. `y_up` says that the strokes were turned over already."""

    def __init__(self, recognizer: Recognizer, y_up: bool = False) -> None:
        self._recognizer, self._y_up = recognizer, y_up
        self._left, self._checks = _JUDGED, [self._upside_down, self._several]

    def about(self, sample: Sample) -> str | None:
        """Return a hint for the user about this sample, if there is one."""
        self._left -= 1
        for check in self._checks if self._left >= 0 else ():
            if hint := check(sample):
                self._checks.remove(check)
                return f"{sample.source}: {hint}"
        return None

    def _upside_down(self, sample: Sample) -> str | None:
        ink = sample.content
        if not isinstance(ink, Ink) or ink.downward_share() > 0.35:
            return None
        given, turned = (self._recognizer.recognize(one, 1)[0] for one in (ink, ink.flipped()))
        if not is_hanzi(turned.char) or turned.char == given.char:
            return None
        if turned.score < 0.5 or 1 - turned.score > (1 - given.score) / 2:
            return None
        mend = "do without --y-up" if self._y_up else "if y points up, add --y-up"
        return f"upside down it reads as {turned.char} ({turned.score:.2f}); {mend}"

    def _several(self, sample: Sample) -> str | None:
        try:
            if not _may_be_several(sample.to_ink()):
                return None
            from hccr.lines.reading import read_lines  # slow to load

            found = read_lines(sample, self._recognizer)
        except DataError:
            return None
        best = [one.candidates[0] for one in found]
        if len(best) < 2 or np.median([one.score for one in best]) < 0.5:
            return None
        text = "".join(one.char for one in best)
        return f"this looks like several characters ({text[:12]}); add --line to read them"


def _may_be_several(ink: Ink) -> bool:
    """Return whether it has very many strokes, or is oblong with a gap across its length."""
    strokes, sides = ink.strokes(), np.ptp(ink.points[:, :2], axis=0)
    if len(strokes) >= _MANY_STROKES or len(strokes) < 2 or sides.max() < _OBLONG * sides.min():
        return len(strokes) >= _MANY_STROKES
    along = sorted((stroke[:, sides.argmax()] for stroke in strokes), key=np.mean)
    reach = np.maximum.accumulate([one.max() for one in along])[:-1]
    resume = np.minimum.accumulate([one.min() for one in along][::-1])[-2::-1]
    return bool((reach - resume).min() < 0.2 * sides.min())
