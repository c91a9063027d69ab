"""Reads the characters of a line or a page, from a picture or from strokes."""

from hccr.errors import DataError
from hccr.ink import Ink, Sample
from hccr.lines.cutting import check_direction, read_strokes
from hccr.lines.written import Written, box_of
from hccr.runtime import Recognizer
from hccr.runtime.inputs import Writing, sample_of
from hccr.runtime.recognizer import Charset


def read_lines(
    writing: Writing,
    recognizer: Recognizer,
    text: str | None = None,
    direction: str = "auto",
    *,
    top: int = 4,
    charset: Charset | None = None,
    words: bool = True,
    exact: bool = True,
    context: str | None = None,
) -> list[Written]:
    """Return the characters of a line or a page, in reading order.

    Args:
        writing: Strokes, a PIL image or a file, as for `Recognizer.recognize`.
        recognizer: Judges the pieces.
        text: What should be written. There is then one result for each of its characters.
        direction: `across`, `down` or `auto`. Columns are read from right to left.
        top: Candidates for each.
        charset: Let only these compete.
        words: Let word counts choose among candidates and cuts.
        exact: With false, `text` may have characters that are not written, and lack some that are.
        context: The text before the writing. It is used for strokes.
    """
    check_direction(direction)
    sample = sample_of(writing, recognizer.y_up)
    if text is not None and len(text) == 1 and exact:
        return [whole(sample, recognizer, top, charset, place=0)]
    how = text, direction, top, charset, words, exact
    try:
        if isinstance(sample.content, Ink):
            return read_strokes(sample.content, recognizer, *how, context)
        from hccr.lines.pictures import read_picture  # loads OpenCV, which strokes do not need

        return read_picture(sample.content, sample.source or "The image", recognizer, *how)
    except DataError as error:
        raise DataError(f"{sample.source}: {error}" if sample.source else str(error)) from None


def whole(
    sample: Sample,
    recognizer: Recognizer,
    top: int = 4,
    charset: Charset | None = None,
    place: int | None = None,
) -> Written:
    """Read the sample as one character. A picture's has no box."""
    ink, seen = sample.to_ink(), recognizer.prepared(sample)
    box = box_of(ink) if isinstance(sample.content, Ink) else None
    return Written(ink, 0, box, recognizer.recognize(seen, top, charset), seen, place)
