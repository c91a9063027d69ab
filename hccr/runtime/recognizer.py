"""The `Recognizer`, which turns strokes or a picture into candidate characters."""

from __future__ import annotations

import copy
import functools
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hccr import charsets
from hccr.errors import ConfigError, DataError, ModelError
from hccr.ink import Crop, Ink
from hccr.runtime.arrays import best_classes, normalised
from hccr.runtime.batches import batch_outputs, in_batches
from hccr.runtime.context import Language, logits_of
from hccr.runtime.cuts import Weights
from hccr.runtime.inputs import Writing, sample_of
from hccr.runtime.locate import DEFAULT_MODEL, ModelName
from hccr.runtime.phrases import Phrase, PhraseSearch, pauses_in, softmax
from hccr.runtime.scorer import Scorer, open_scorer, under_prior
from hccr.runtime.terms import plain_terms

Charset = str | os.PathLike[str] | Iterable[str]


@dataclass(frozen=True)
class Candidate:
    """One answer: `char`, and its `score` from 0 to 1. All characters' scores sum to 1."""

    char: str
    score: float


class Recognizer:
    """Reads handwriting with one model. Threads may share it.

    `model` is a shipped model's name, a run folder or an exported file. Left out, it is `hccr-30k`,
    which is for research only: see `terms`. An app may ship `hccr-30k-open`.

    `prior` says which characters to expect: `simplified` or `traditional` text, `everyday` text
    in either script, or `flat` for any character alike. Left out, it is the model's own.
    `y_up` is for strokes, and files of strokes, whose y points up.
    """

    def __init__(
        self, model: ModelName | None = None, prior: str | None = None, y_up: bool = False
    ) -> None:
        self.y_up = y_up
        self.model = DEFAULT_MODEL if model is None else model
        self._plain = open_scorer(self.model)
        self._scorer = under_prior(self._plain, prior)
        self.card = self._scorer.card
        self._classes_in = functools.lru_cache(16)(self._find_classes)

    @property
    def labels(self) -> list[str]:
        return self.card.labels

    @property
    def terms(self) -> list[str]:
        """The terms of the model's training data, one entry a source. If any of them forbids
        shipping the model, the first entry says so."""
        return plain_terms(self.card)

    @property
    def research_only(self) -> bool:
        """Whether the terms of its training data forbid shipping it in a product."""
        return bool(self.card.restrictions)

    @functools.cached_property
    def _language(self) -> Language:
        return Language(self.labels)

    def under(self, prior: str) -> Recognizer:
        """Return this recogniser with another `prior`. The model is not loaded again."""
        other = copy.copy(self)
        other._scorer = under_prior(self._plain, prior)
        other.card = other._scorer.card
        return other

    def recognize(
        self,
        writing: Writing,
        top: int = 4,
        charset: Charset | None = None,
        y_up: bool | None = None,
        context: str | None = None,
    ) -> list[Candidate]:
        """Return the `top` best candidates for one character, best first.

        `writing` is strokes of (x, y) in any units with y down; a picture, as a PIL image or a
        grey, RGB or RGBA array; or the path of a file with one character. With `charset` (a name,
        a file or a list of characters), only its characters compete, and share the score. `y_up`
        overrules the recogniser's own.

        `context` is the text before the cursor. It favours that text's script and the characters
        likely to come next, but a clearly written character stays first.
        """
        _check(top, context)
        scores = self.scores(self.prepared(writing, y_up))
        classes = self.classes_in(charset)
        if context:
            logits = logits_of(scores, self.card.temperature)
            logits = self._language.weigh(logits, classes, context, self.card.prior)
            scores = softmax(logits / self.card.temperature).astype(np.float32)
        elif charset is not None:
            scores = scores[classes] / (scores[classes].sum() or 1)
        best = best_classes(scores[None], top)[0]
        return [Candidate(self.labels[classes[i]], float(scores[i])) for i in best]

    def recognize_phrase(
        self,
        strokes: Writing,
        top: int = 4,
        context: str | None = None,
        charset: Charset | None = None,
        y_up: bool | None = None,
    ) -> list[Phrase]:
        """Return the `top` best readings of a few characters, best first; at most 20.

        `strokes` are in writing order. The characters may stand side by side, in a column, or on
        top of each other in one box. A point is (x, y) or (x, y, milliseconds), and the pauses
        help to find where each character ends. `context`, `charset` and `y_up` are as for
        `recognize`.
        """
        _check(top, context)
        given = list(strokes) if isinstance(strokes, Iterator) else strokes
        ink = sample_of(given, self.y_up if y_up is None else y_up).content
        if not isinstance(ink, Ink) or ink.traced_from:
            raise DataError("a phrase needs strokes in writing order; for a picture use read_lines")
        listed = isinstance(given, Iterable) and not isinstance(given, str)
        pauses = pauses_in(given, ink) if listed else None  # type: ignore[arg-type]
        readings = self.phrase_search(context, charset).read(ink, pauses)
        return [
            Phrase("".join(self.labels[one] for one in reading.classes), float(share))
            for reading, share in zip(readings, softmax([r.score for r in readings]), strict=True)
        ][:top]

    def phrase_search(
        self,
        context: str | None = None,
        charset: Charset | None = None,
        words: bool = True,
        weights: Weights | None = None,
    ) -> PhraseSearch:
        """Return the search behind `recognize_phrase`, which also says where each character ends.
        Without `words` it judges each character by its ink alone."""
        classes, language = self.classes_in(charset), self._language if words else None
        return PhraseSearch(self._scorer, classes, language, context or "", weights)

    def scores(self, writing: Writing) -> NDArray[np.float32]:
        """Return a score for each of `labels`, [classes]. `writing` is as for `recognize`."""
        return self._scores_of([self.prepared(writing)])[0]

    def _scores_of(self, batch: list[Ink | Crop]) -> NDArray[np.float32]:
        if not np.isfinite(scores := batch_outputs(self._scorer, batch)).all():
            raise ModelError(f"{self.model}: damaged; its scores are not numbers")
        return scores

    def recognize_many(
        self,
        writings: Iterable[Writing],
        top: int = 4,
        charset: Charset | None = None,
        y_up: bool | None = None,
    ) -> list[list[Candidate]]:
        """Return the `top` best candidates for each of `writings`, which are read in batches.

        Each one, `charset` and `y_up` are as for `recognize`.
        """
        _check(top)
        classes, found = self.classes_in(charset), []
        for batch in in_batches(self.prepared(one, y_up) for one in writings):
            scores = self._scores_of(batch)
            if charset is not None:
                scores = normalised(scores[:, classes])
            for row, best in zip(scores, best_classes(scores, top), strict=True):
                found.append([Candidate(self.labels[classes[i]], float(row[i])) for i in best])
        return found

    def embed(self, writing: Writing) -> NDArray[np.float32]:
        """Return what the network gives its classifier for `writing`, scaled to length 1.

        The dot product of two says how alike they are. This needs torch, and a run or a shipped
        model; an exported file or a classical method raises ModelError.
        """
        embedding = batch_outputs(self._embedder, [self.prepared(writing)])[0]
        return embedding / np.float32(np.linalg.norm(embedding) or 1)

    @functools.cached_property
    def _embedder(self) -> Scorer:
        from hccr.runtime.embedding import Embedder

        return Embedder(self.model)

    def prepared(self, writing: Writing, y_up: bool | None = None) -> Ink | Crop:
        """Return the writing as this model takes it: strokes, or a picture cleaned or traced."""
        if isinstance(writing, Crop):
            return writing
        sample = sample_of(writing, self.y_up if y_up is None else y_up)
        return sample.prepared(self.card.reads_pixels)

    def classes_in(self, charset: Charset | None) -> NDArray[np.intp]:
        """Return the indices in `labels` of a charset's characters, or all of them for None."""
        if charset is None or (isinstance(charset, str) and charset.lower() in charsets.NAMES):
            return self._classes_in(charset)
        # A file is read again each time, since it may have been edited.
        is_file = isinstance(charset, str | os.PathLike)
        characters = frozenset(charsets.load(charset) if is_file else charset)  # type: ignore[arg-type]
        return self._classes_in(characters, str(charset) if is_file else "given")

    def _find_classes(
        self, charset: str | frozenset[str] | None, name: str | None = None
    ) -> NDArray[np.intp]:
        if charset is None:
            return np.arange(len(self.labels))
        allowed = set(charsets.load(charset) if isinstance(charset, str) else charset)
        classes = np.flatnonzero([label in allowed for label in self.labels])
        if not len(classes):
            raise ConfigError(f"charset {name or charset}: the model knows none of it")
        return classes


def _check(top: int, context: str | None = None) -> None:
    if top < 1:
        raise ConfigError(f"top={top}: must be at least 1")
    if not isinstance(context, str | None):
        raise ConfigError("context is the text before the cursor, as one string")
