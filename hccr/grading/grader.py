"""Grades a character, a line or a page."""

import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from hccr.baselines.similarity import measures
from hccr.baselines.similarity.templates import printed
from hccr.errors import ConfigError
from hccr.grading.scale import Scale, level
from hccr.ink import Ink
from hccr.lines import Written, read_lines
from hccr.runtime import Recognizer
from hccr.runtime.locate import ModelName
from hccr.runtime.recognizer import Writing
from hccr.synth.fonts import covered

# A character is flagged when the recogniser finds another this many times as likely.
_ODDS_TO_FLAG = 10


@dataclass(frozen=True)
class CharacterGrade:
    char: str
    score: float
    level: str
    line: int
    read_as: str
    flagged: bool
    similarities: dict[str, float]
    ink: Ink
    template: Ink


@dataclass(frozen=True)
class Grade:
    score: float
    level: str
    characters: list[CharacterGrade]

    @property
    def text(self) -> str:
        return "".join(one.char for one in self.characters)

    def as_json(self) -> dict[str, Any]:
        characters = [
            {key: value for key, value in vars(one).items() if not isinstance(value, Ink)}
            for one in self.characters
        ]
        return {
            "score": self.score,
            "level": self.level,
            "text": self.text,
            "characters": characters,
        }


class Grader:
    """`font` gives the templates; `model` cuts and reads the characters."""

    def __init__(
        self, font: str | os.PathLike[str] | None = None, model: ModelName | None = None
    ) -> None:
        self._font = Path(font).expanduser() if font else None
        self._recognizer = Recognizer(model)
        self._rows = {label: row for row, label in enumerate(self._recognizer.labels)}
        drawable = covered(self._font)
        self._drawable = np.array([label in drawable for label in self._recognizer.labels])
        self._template = lru_cache(4096)(self._make_template)

    def grade(self, writing: Writing, text: str | None = None, direction: str = "auto") -> Grade:
        """Without `text`, each character is graded as what the recogniser reads."""
        if text is not None and not (text := "".join(text.split())):
            raise ConfigError("the text is empty; give the characters or leave it out")
        for char in text or "":
            self._template(char)  # a font that lacks one says so before the cutting fails
        found = read_lines(writing, self._recognizer, text, direction)
        characters = list(map(self._grade_one, found, text or [None] * len(found)))
        score = round(fmean(one.score for one in characters), 1)
        return Grade(score, level(score), characters)

    def _grade_one(self, written: Written, expected: str | None) -> CharacterGrade:
        scores, labels = self._recognizer.scores(written.ink), self._recognizer.labels
        char = expected or labels[int(np.where(self._drawable, scores, -1).argmax())]
        flagged = char in self._rows and scores[self._rows[char]] * _ODDS_TO_FLAG < scores.max()
        template, scale, vectors = self._template(char)
        own = measures.vectors(measures.normalised(written.ink.points)[None])
        values = measures.similarities(own, vectors)[0, 0].astype(float).round(3).tolist()
        score = round(scale.score(written.ink), 1)
        return CharacterGrade(
            char=char,
            score=score,
            level=level(score),
            line=written.line,
            read_as=labels[int(scores.argmax())],
            flagged=bool(flagged),
            similarities=dict(zip(measures.NAMES, values, strict=True)),
            ink=written.ink,
            template=template,
        )

    def _make_template(self, char: str) -> tuple[Ink, Scale, Any]:
        ink = printed([char], self._font)[char]
        return ink, Scale(ink), measures.vectors(measures.normalised(ink.points)[None])
