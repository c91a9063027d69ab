"""Turns files into a store's records, and keeps count of what it leaves out."""

from collections.abc import Iterator
from itertools import islice

from joblib import Parallel, delayed

from hccr.console import progress_bar
from hccr.data.store import Record
from hccr.errors import DataError
from hccr.formats.files import Found, Reading, Skipped
from hccr.ink import Ink, Sample

_BLOCK = 256
_PARALLEL_AFTER = 2000  # pictures; fewer are done before worker processes would have started
_LARGE_PICTURE = 2**18  # pixels; larger ones are traced at once, so a block stays small
_LABEL_HINT = (
    'give strokes a "label", and put pictures in folders named by character, by code point '
    "(U+4E00), or by number with a labels.txt beside them"
)


class Intake:
    def __init__(self, skip_bad: bool) -> None:
        self._skipped = Skipped(skip_bad)
        self._reading = Reading(self._skipped.add)
        self.terms = self._reading.terms
        self.notices: list[str] = []
        self._loose, self._first_loose = 0, ""

    def records(self, files: list[Found]) -> Iterator[Record]:
        samples, kept, pictures = self._labelled(files), 0, 0
        while block := list(islice(samples, _BLOCK)):
            count = sum(not isinstance(sample.content, Ink) for sample in block)
            pictures += count
            if count > _BLOCK / 2 and pictures > _PARALLEL_AFTER:
                inks = Parallel(-1, batch_size=16)(map(delayed(_ink_or_error), block))
            else:
                inks = map(_ink_or_error, block)
            for sample, ink in zip(block, inks, strict=True):
                if isinstance(ink, DataError):
                    self._skipped.add(ink)
                else:
                    kept += 1
                    yield ink, sample.label, sample.writer
        if not kept:
            raise DataError(self._skipped.notice or f"{self._first_loose}: no label; {_LABEL_HINT}")
        if self._skipped.notice:
            self.notices.append(self._skipped.notice)
        if self._loose:
            self.notices.append(
                f"Passed over {self._loose:,} picture(s) whose folder names no character, such as "
                f"{self._first_loose}"
            )

    def _labelled(self, files: list[Found]) -> Iterator[Sample]:
        with progress_bar() as bar:
            for found in bar.track(files, description="Reading"):
                for sample in self._reading.samples(found):
                    if sample.label is not None:
                        yield _made_small(sample)
                    elif isinstance(sample.content, Ink):
                        place = f"{sample.source}: sample {sample.index}"
                        self._skipped.add(DataError(f"{place} has no label; {_LABEL_HINT}"))
                    else:
                        self._loose += 1
                        self._first_loose = self._first_loose or sample.source


def _made_small(sample: Sample) -> Sample:
    content = sample.content
    if not isinstance(content, Ink) and content.width * content.height > _LARGE_PICTURE:
        ink = _ink_or_error(sample)
        sample.content = ink if isinstance(ink, Ink) else content
    return sample


def _ink_or_error(sample: Sample) -> Ink | DataError:
    try:
        return sample.to_ink()
    except DataError as error:
        return error
