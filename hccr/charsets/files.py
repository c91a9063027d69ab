"""Reads the classes in a user's charset file."""

import json
import re

from hccr.errors import DataError

# One class: a character with any combining marks, variation selectors or joined emoji after it.
_CHARACTER = re.compile(
    "\\S(?:[\u0300-\u036f\u20e3\ufe00-\ufe0f\U0001f3fb-\U0001f3ff\U000e0100-\U000e01ef]|\u200d\\S)*"
)
_CODE = r"(?:u\+?|\\u|uni|0x)(10[0-9a-f]{4}|0?[0-9a-f]{4,5})"
_CODE_POINT = re.compile(_CODE, re.IGNORECASE)
_CODE_RANGE = re.compile(rf"(?<![a-z]){_CODE}(?:(?:-|\.\.){_CODE})?(?![0-9a-z])[,;]?", re.I)
_SEPARATED = re.compile(r"(?:\S[,;，、]\s*)+\S[,;，、]?")
_HEADING = re.compile(r"\A(?:labels?|char(?:acter)?s?|class(?:es)?|hanzi|[汉漢]字|字符)\n", re.I)
# One character with a number, a reading or the like before or after it.
_TABLE_ROW = re.compile(r"[ -~\t]*[,;:=\t ]\"?[^\0-\x7f][ -ɏ\t]*|\"?[^\0-\x7f]\"?[,;:=\t ][ -ɏ\t]+")
_ADVICE = 'write the characters alone, as in 十人大, ["十", "人"] or U+5341'


def characters(text: str) -> list[str]:
    """Return each character of a text once, in order, without the spaces."""
    return list(dict.fromkeys(_CHARACTER.findall(text)))


def one_character(text: str) -> str | None:
    """Return the single character that `text` is, or names as in U+4E00, or else None."""
    if found := _CODE_POINT.fullmatch(text):
        return chr(int(found[1], 16))
    return text if _CHARACTER.fullmatch(text) else None


def parse_charset(text: str) -> list[str]:
    """Return the classes of plain text, of a JSON list, or of code points and their ranges."""
    text = _HEADING.sub("", text.strip())
    if "\ufffd" in text:
        raise DataError("it was damaged by saving in the wrong encoding")
    if re.match(r"""(?:\[\s*)?[\[{]\s*["'][^\n]*["']|\[\s*\d+\s*[,\]]""", text):
        return _json_list(text)
    text = _CODE_RANGE.sub(_expanded, text)
    if _SEPARATED.fullmatch(text):
        return characters(re.sub(r"(\S)[,;，、]", r"\1", text))
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    if sum(bool(_TABLE_ROW.fullmatch(line)) for line in lines) > max(1, len(lines) / 2):
        raise DataError(f"this is a table, whose other columns would become classes; {_ADVICE}")
    return characters(text)


def _expanded(codes: re.Match[str]) -> str:
    first, last = int(codes[1], 16), int(codes[2] or codes[1], 16)
    return "".join(f" {chr(code)} " for code in range(first, last + 1))


def _json_list(text: str) -> list[str]:
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, list) or not all(isinstance(one, str) for one in value):
        raise DataError(f"this is not a JSON list of characters; {_ADVICE}")
    return list(dict.fromkeys(one_character(one) or one for one in value if one.strip()))
