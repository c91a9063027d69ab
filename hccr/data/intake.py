"""Turns files into a store's records, and keeps count of what it leaves out."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from statistics import median

from joblib import Parallel, delayed

from hccr.charsets import is_hanzi
from hccr.console import progress_bar
from hccr.data.origins import OriginWriter
from hccr.data.store import Record
from hccr.errors import DataError
from hccr.formats.files import Reading, Skipped
from hccr.formats.finding import Found
from hccr.ink import Crop, Ink, Sample

_BLOCK = 256
_PARALLEL_AFTER = 2000  # pictures; fewer are done before worker processes would have started
_LARGE_PICTURE = 2**18  # pixels; larger ones are cleaned at once, so a block stays small
_LABEL_HINT = (
    'give strokes a "label", and name pictures or their folders by character (学_0.png), by code '
    "point (U+5B66), or the folders by number with a labels.txt beside them"
)
_JUDGED_FOR_Y, _FEWEST_FOR_Y = 500, 5  # samples

_Prepared = Ink | Crop | DataError


class Intake:
    """One pass over `files`. Its `terms`, `notices` and `origins` fill up as `records` is read."""

    def __init__(self, files: list[Found], skip_bad: bool, pixels: bool = False) -> None:
        self._files, self.origins = files, OriginWriter([found.file.name for found in files])
        self._skipped, self._pixels = Skipped(skip_bad), pixels
        self._reading = Reading(self._skipped.add, labelled_only=True)
        self.terms = self._reading.terms
        self.notices: list[str] = []
        self._unlabelled, self._first_unlabelled = 0, ""
        self._downward: list[float] = []

    def records(self) -> Iterator[Record]:
        """Yield each usable sample's content, label and writer. Raise DataError if none is."""
        samples, kept, pictures = self._labelled(), 0, 0
        prepare = partial(_prepared, pixels=self._pixels)
        while block := list(islice(samples, _BLOCK)):
            waiting = [content for content, *_ in block]
            count = sum(isinstance(content, Sample) for content in waiting)
            pictures += count
            if count > _BLOCK / 2 and pictures > _PARALLEL_AFTER:
                contents = Parallel(-1, batch_size=16)(map(delayed(prepare), waiting))
            else:
                contents = map(prepare, waiting)
            for (_, label, writer, origin), content in zip(block, contents, strict=True):
                if isinstance(content, DataError):
                    self._skipped.add(content)
                else:
                    kept += 1
                    self.origins.keep(origin)
                    yield content, label, writer
        if not kept:
            raise DataError(
                self._skipped.notice or f"{self._first_unlabelled}: no label; {_LABEL_HINT}"
            )
        if self._skipped.notice:
            self.notices.append(self._skipped.notice)
        if self._unlabelled:
            self.notices.append(
                f"Passed over {self._unlabelled:,} picture(s) whose name and folder give no label, "
                f"such as {self._first_unlabelled}"
            )
        if len(self._downward) >= _FEWEST_FOR_Y and median(self._downward) < 0.4:
            turned = "do without" if self._files[0].file.conventions.y_up else "add"
            self.notices.append(
                "Most strokes run upward, so the characters are probably upside down; "
                f"{turned} --y-up, or data.y_up=true"
            )

    def _labelled(self) -> Iterator[tuple[Sample | _Prepared, str, str | None, bytes]]:
        files = [replace(f, file=replace(f.file, notify=self.notices.append)) for f in self._files]
        with progress_bar() as bar:
            task, done = bar.add_task("Reading", total=len(files)), 0
            for number, sample in self._reading.numbered_samples(files):
                if number > done:
                    bar.update(task, completed=(done := number))
                content, label = sample.content, sample.label
                if label is not None:
                    wanted = len(self._downward) < _JUDGED_FOR_Y
                    if wanted and isinstance(content, Ink) and is_hanzi(label):
                        self._downward.append(content.downward_share())
                    origin = self.origins.row(number, sample)
                    yield _prepared_if_large(sample, self._pixels), label, sample.writer, origin
                elif isinstance(content, Ink):
                    place = f"{sample.source}: sample {sample.index}"
                    self._skipped.add(DataError(f"{place} has no label; {_LABEL_HINT}"))
                else:
                    self._unlabelled += 1
                    self._first_unlabelled = self._first_unlabelled or sample.source


def _prepared_if_large(sample: Sample, pixels: bool) -> Sample | _Prepared:
    content = sample.content
    ready = isinstance(content, Ink) or content.width * content.height > _LARGE_PICTURE
    return _prepared(sample, pixels) if ready else sample


def _prepared(sample: Sample | _Prepared, pixels: bool) -> _Prepared:
    try:
        return sample.prepared(pixels) if isinstance(sample, Sample) else sample
    except DataError as error:
        return error
