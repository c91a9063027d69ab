"""Loads charsets, which are lists of classes: the named ones, and users' own from text files."""

import os
import re
import unicodedata
from collections.abc import Callable, Collection
from pathlib import Path

from hccr.charsets.files import characters, one_character, parse_charset
from hccr.errors import DataError
from hccr.textfiles import NAME_THE_ENCODING, read_text

__all__ = [
    "LOOK_ALIKES",
    "NAMES",
    "characters",
    "is_hanzi",
    "load",
    "look_alike_ranks",
    "one_character",
    "plain_twin",
]

# The last twelve are unified ideographs that stand in the compatibility block.
_HANZI = re.compile("[\u3400-\u4dbf\u4e00-\u9fff\U00020000-\U0003ffff﨎﨏﨑﨓﨔﨟﨡﨣﨤﨧﨨﨩]")
# What HKSCS-2008 added to the 2004 edition, which is the one that Python's codec knows.
_HKSCS_2008 = (
    "㡵𡵓𣚞𦀡㻬𥣞㫵竼龗𤅡𨤍𣇪𠪊𣉞䌊蒄龖鐯䤰蘓墖靊鈘秐稲晠権袝瑌篅枂稬剏遆"
    "㓦珄𥶹瓆鿇垳䤯呌䄱𣚎堘穲𧭥讏䚮𦺈䆁𥶙箮𢒼鿈𢓁𢓉𢓌鿉蔄𣖻䂴鿊䓡𪷿拁灮鿋"
)

# Signs that differ only in size, place or width, which normalising removes. The likeliest is first,
# and a hanzi counts as likelier than any sign.
LOOK_ALIKES = (
    *("0O〇o○。°", "1l|", "Cc", "Pp", "Ss", "Uu∪", "Vv", "Ww", "Xx×", "Zz", "，,’", "、\\`"),
    *(".·", "；;", "：:", "？?", "！!", "（(", "）)", "～~", "<〈", ">〉", "△Δ", "✓√"),
    *("一ー-—_ㄧ", "二ニ=", "三≡", "十+", "口ロ□", "丁Tㄒ", "人^", "井#", "丫ㄚY"),
    *("力カヵ", "工エェ", "八ハ", "夕タ", "卜ト", "厶ムㄙ", "厂ㄏ", "儿ㄦ", "幺ㄠ"),
    *("凵ㄩ", "匚ㄈ", "へヘ", "べベ", "ぺペ", "くㄑ"),
    # Kana, each with its small form.
    *map("".join, zip("あいうえおかけつやゆよわ", "ぁぃぅぇぉゕゖっゃゅょゎ", strict=True)),
    *map("".join, zip("アイウオケツヤユヨワ", "ァィゥォヶッャュョヮ", strict=True)),
)


def is_hanzi(text: str) -> bool:
    return _HANZI.fullmatch(text) is not None


def look_alike_ranks(labels: Collection[str]) -> dict[str, tuple[str, int]]:
    """Map each label in `LOOK_ALIKES` to its group's first label and its rank, among `labels`."""
    known = set(labels)
    groups = ([label for label in group if label in known] for group in LOOK_ALIKES)
    return {label: (group[0], rank) for group in groups for rank, label in enumerate(group)}


def plain_twin(label: str) -> str:
    """Return the ordinary character that is written alike: A for Ａ, and 水 for the radical ⽔."""
    kind = unicodedata.decomposition(label).partition(" ")[0] if len(label) == 1 else ""
    twin = kind in ("<wide>", "<narrow>", "<small>") or "\u2f00" <= label <= "\u2fd5"
    return unicodedata.normalize("NFKC" if twin else "NFC", label)


def _between(first: str, last: str) -> list[str]:
    return [chr(code) for code in range(ord(first), ord(last) + 1)]


def _double_byte(encoding: str, first: int, last: int) -> list[str]:
    """Return the hanzi from one code of a legacy encoding to another, in the encoding's order."""
    texts = (code.to_bytes(2).decode(encoding, "ignore") for code in range(first, last + 1))
    # A compatibility ideograph is the same character as its unified one.
    return [unicodedata.normalize("NFC", text) for text in texts if is_hanzi(text)]


def _big5() -> list[str]:
    return _double_byte("big5", 0xA440, 0xC67E) + _double_byte("big5", 0xC940, 0xF9D5)


def _bundled(name: str) -> list[str]:
    return characters(Path(__file__).with_name(name).read_text("utf-8"))


_NAMED: dict[str, Callable[[], list[str]]] = {
    "gb2312-1": lambda: _double_byte("gb2312", 0xB0A1, 0xD7F9),
    "gb2312": lambda: _double_byte("gb2312", 0xB0A1, 0xF7FE),
    "simple": lambda: _bundled("simple.txt"),  # of level 1, those of at most five strokes
    "near-twins": lambda: list("千干于土士未末己已巳天夭王壬日曰人入"),
    "big5-1": lambda: _double_byte("big5", 0xA440, 0xC67E),
    "big5": _big5,
    "jis-1": lambda: _double_byte("euc_jp", 0xB0A1, 0xCFD3),
    "hkscs": lambda: _big5() + _double_byte("big5hkscs", 0x8740, 0xFEFE) + list(_HKSCS_2008),
    "30k": lambda: _bundled("hanzi.txt") + _NAMED["ascii"]() + _NAMED["symbols"](),
    "30k-plus": lambda: [*load("30k"), *load("kana"), *load("bopomofo")],
    "kana": lambda: [*_between("ぁ", "ゖ"), *_between("ァ", "ヺ"), "ー"],
    "bopomofo": lambda: _between("ㄅ", "ㄩ"),
    "symbols": lambda: _bundled("symbols.txt"),
    "ascii": lambda: _between("!", "~"),
    "digits": lambda: list("0123456789"),
}
NAMES = tuple(_NAMED)


def load(name_or_file: str | os.PathLike[str]) -> list[str]:
    """Return the classes of `name_or_file`: a named charset, or a file that lists characters."""
    if isinstance(name_or_file, str) and name_or_file.lower() in _NAMED:
        return list(dict.fromkeys(_NAMED[name_or_file.lower()]()))
    path = Path(name_or_file).expanduser()
    if not path.is_file():
        raise DataError(f"charset {path}: no such file, and not one of {', '.join(NAMES)}")
    try:
        found = parse_charset(read_text(path))
    except DataError as error:
        raise DataError(f"{path}: {str(error).replace(NAME_THE_ENCODING, '')}") from None
    if not found:
        raise DataError(f"{path}: the charset file is empty")
    return found
