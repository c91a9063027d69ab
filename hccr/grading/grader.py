"""Grades a character, a line or a page."""

import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from statistics import fmean
from typing import Any

from PIL.Image import Image

from hccr.baselines.similarity import measures
from hccr.errors import ConfigError, DataError
from hccr.grading import templates
from hccr.grading.photo import Photo
from hccr.grading.scale import Scale, level
from hccr.ink import Crop, Ink, Sample
from hccr.lines import Written, read_lines
from hccr.lines.reading import whole
from hccr.lines.written import Box
from hccr.runtime import Recognizer
from hccr.runtime.inputs import Writing, sample_of
from hccr.runtime.locate import ModelName

_LEAST_OF_THE_TEXT = 0.1  # with less than this share written, it is some other text
# A character is flagged when another is this many times as likely, at a temperature of 1.
_ODDS_TO_FLAG = 10
_STOPS = "，。、"  # told from letters by their size, which the recogniser does not see


@dataclass(frozen=True)
class CharacterGrade:
    """One character's grade. `box` is its left, top, right and bottom in the writing."""

    char: str
    score: float
    level: str
    line: int
    read_as: str
    flagged: bool
    similarities: dict[str, float]
    ink: Ink
    template: Ink
    box: Box | None = None


@dataclass(frozen=True)
class Grade:
    """The grade of a piece of writing. Its `score` is the mean of its `characters`' scores.

    `missing` lists the text's characters that are not written, and `extra` the written ones that
    are not in the text. Neither has a score.
    """

    score: float
    level: str
    characters: list[CharacterGrade]
    missing: list[str] = field(default_factory=list)
    extra: list[str] = field(default_factory=list)
    photo: Photo | None = None

    @property
    def text(self) -> str:
        """The characters that were graded."""
        return "".join(one.char for one in self.characters)

    @property
    def remark(self) -> str:
        """A note of the missing and extra characters, or an empty string if there are none."""
        if not (self.missing or self.extra):
            return ""
        written, wanted = (len(self.characters) + len(more) for more in (self.extra, self.missing))
        count = "1 character is" if written == 1 else f"{written} characters are"
        said = [f"{count} written, not {wanted}"] * (written != wanted)
        said += [f"missing: {' '.join(self.missing)}"] * bool(self.missing)
        said += [f"not in the text: {' '.join(self.extra)}"] * bool(self.extra)
        return "; ".join(said)

    def as_json(self) -> dict[str, Any]:
        """Return the grade as `hccr grade --json` prints it."""
        characters = [
            {key: value for key, value in vars(one).items() if not isinstance(value, Ink)}
            for one in self.characters
        ]
        summary = {"score": self.score, "level": self.level, "text": self.text}
        return summary | {"missing": self.missing, "extra": self.extra, "characters": characters}


class Grader:
    """Grades handwriting for neatness.

    Args:
        font: The font of the templates, which are the model forms that writing is compared with.
            Left out, they are the Kai forms that copybooks teach.
        model: The model that finds and reads the characters. Left out, it is the default one.
    """

    def __init__(
        self, font: str | os.PathLike[str] | None = None, model: ModelName | None = None
    ) -> None:
        self._font = Path(font).expanduser() if font else None
        self._recognizer = Recognizer(model)
        self._rows = {label: row for row, label in enumerate(self._recognizer.labels)}
        self._drawable = templates.drawable(self._font)
        self._template = lru_cache(4096)(self._make_template)

    def grade(self, writing: Writing, text: str | None = None, direction: str = "auto") -> Grade:
        """Grade `writing`: a character, a line or a page, as strokes, a PIL image or a file.

        Without `text`, each character is graded as what the recogniser reads. `direction` is
        `across`, `down` or `auto`. Raises DataError if nothing is written.
        """
        if text is not None and not (text := "".join(text.split())):
            raise ConfigError("the text is empty; give the characters or leave it out")
        for char in text or "":
            self._template(char)  # a font that lacks one says so before the cutting fails
        sample, characters, extra = sample_of(writing), [], []
        for written in (found := self._find(sample, text, direction)):
            read = [one.char for one in written.candidates if one.char in (text or self._drawable)]
            if text and written.place is not None:
                characters.append(self._grade_one(written, text[written.place]))
            elif read:  # pupils copy a text several times over
                characters.append(self._grade_one(written, read[0]))
            else:
                extra.append(written.candidates[0].char)
        places = {written.place for written in found}
        missing = [char for place, char in enumerate(text or "") if place not in places]
        if len(characters) < max(1, _LEAST_OF_THE_TEXT * len(text or "")):
            cause = (
                f"cannot be cut into the {len(text):,} characters of the text"
                if text
                else "has no character with a template"
            )
            raise DataError(f"{sample.source or 'The writing'}: {cause}; {len(found)} are there")
        score = round(fmean(one.score for one in characters), 1)
        photo = Photo.of(sample.content) if isinstance(sample.content, Image) else None
        return Grade(score, level(score), characters, missing, extra, photo)

    def _find(self, sample: Sample, text: str | None, direction: str) -> list[Written]:
        if text is None or len(text) > 1:
            found = read_lines(sample, self._recognizer, text, direction, exact=False)
            if len(found) == 1:  # a single character gets a finer clean-up than a line
                single = whole(sample, self._recognizer)
                return [replace(single, box=found[0].box, place=found[0].place)]
            return found
        with suppress(DataError):
            found = read_lines(sample, self._recognizer, None, direction)
            if sum(written.candidates[0].char == text for written in found) > 1:
                return [replace(found[0], place=0), *found[1:]]
        return [whole(sample, self._recognizer, place=0)]

    def _grade_one(self, written: Written, char: str) -> CharacterGrade:
        scores = self._recognizer.scores(written.seen or written.ink)
        odds = _ODDS_TO_FLAG ** (1 / self._recognizer.card.temperature)
        flagged = char in self._rows and scores[self._rows[char]] * odds < scores.max()
        template, scale, vectors = self._template(char)
        own = measures.vectors(measures.normalised(written.ink.points)[None])
        values = dict(zip(measures.NAMES, measures.similarities(own, vectors)[0, 0], strict=True))
        values["texture"] = measures.texture_ratio(own, vectors)
        crop = written.seen if isinstance(written.seen, Crop) else None
        score = round(scale.score(written.ink, crop), 1)
        return CharacterGrade(
            char=char,
            score=score,
            level=level(score),
            line=written.line,
            read_as=self._recognizer.labels[int(scores.argmax())],
            flagged=bool(flagged) and char not in _STOPS,
            similarities={name: round(float(value), 3) for name, value in values.items()},
            ink=written.ink,
            template=template,
            box=written.box,
        )

    def _make_template(self, char: str) -> tuple[Ink, Scale, Any]:
        ink = templates.template(char, self._font)
        return ink, Scale(ink), measures.vectors(measures.normalised(ink.points)[None])
