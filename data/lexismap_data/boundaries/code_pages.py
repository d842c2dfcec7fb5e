"""The encoding of a map's properties, in the formats that need not state it."""

import re
from collections.abc import Collection

import pandas as pd

from lexismap_data.boundaries.matching import folded

# Read in this encoding, each character stands for the file's own byte.
BYTES = "ISO-8859-1"
_WESTERN = "cp1252"
# The last letters of the names of counties, towns and districts.
_ENDINGS = {
    "gb18030": "省市县区镇乡州旗盟道",
    "cp950": "縣市區鄉鎮里村",
    "cp932": "県府都道市区町村郡",
    "cp949": "도시군구읍면동리",
}
_ALPHABETS = ("cp1251", "cp866", "koi8-r", "cp1253", "cp1255", "cp1256", "cp874")
_LATIN = (_WESTERN, "cp1250", "cp1254", "cp1257", "cp1258", "cp850", "cp852", "cp437", "iso8859-2", "mac-roman")
_CANDIDATES = (*_LATIN, *_ENDINGS, "euc-jp", "big5hkscs", *_ALPHABETS, "iso8859-5")


def in_own_script(
    properties: pd.DataFrame,
    table_ids: Collection[str],
    file: str,
    cure: str,
    stated: str | None = None,
    hinted: str | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Properties that were read as BYTES, decoded, and a note if their encoding had to be found.

    Args:
        stated: What the file says its encoding is.
        hinted: What its header says, which many programs fill in whatever they write.
    """
    cells = {cell for name, column in properties.items() for cell in (name, *column) if isinstance(cell, str)}
    texts = {cell: cell.encode(BYTES, "replace") for cell in sorted(cells) if not cell.isascii()}
    given, notes = list(texts.values()), []
    if _is_utf8(given):
        encoding = "utf-8"
    else:
        stated = None if stated == "utf-8" else stated
        usual = stated or (hinted if hinted != _WESTERN else None) or _by_script(given)
        encoding = _by_table(given, table_ids, usual)
        shown = f"code page {encoding[2:]}" if encoding.startswith("cp") else encoding.upper()
        if encoding != usual:
            notes = [f"{file} was read as {shown}, in which its names are those of the table."]
        elif not stated:
            notes = [f"{file} was read as {shown}. If names look wrong, {cure}."]
    decoded = {cell: text.decode(encoding, "replace") for cell, text in texts.items()}
    columns = {decoded.get(name, name): [decoded.get(cell, cell) for cell in own] for name, own in properties.items()}
    return pd.DataFrame(columns, index=properties.index, dtype=object), notes


def _is_utf8(texts: list[bytes]) -> bool:
    """Text in a code page is hardly ever valid UTF-8, though a field's width may cut off a letter's last byte."""
    text = b" ".join(texts).decode(errors="replace")
    return len(re.findall(r"[^\x00-\x7f\ufffd]", text)) >= 10 * text.count("\ufffd")


def _by_table(texts: list[bytes], table_ids: Collection[str], usual: str) -> str:
    """The encoding in which most of the table's names are found; the usual one unless another does better."""
    exact = set(table_ids)
    loose = {folded(label) for label in exact if not label.isdecimal()}

    def found(encoding: str) -> tuple[int, int]:
        names = {text.decode(encoding, "replace") for text in texts}
        return len(names & exact), len(set(map(folded, names)) & loose)

    return max((usual, *_CANDIDATES), key=found) if loose else usual


def _by_script(texts: list[bytes]) -> str:
    """In the Latin alphabet, accented letters stand among plain ones; in other scripts they run on."""
    if 2 * sum(bool(re.search(rb"[\x80-\xff]{3}|^(?:[\x80-\xff].){2,}$", text)) for text in texts) <= len(texts):
        return _WESTERN

    def places(encoding: str) -> int:
        names = (text.decode(encoding, "replace") for text in texts)
        return sum(name[-1] in _ENDINGS[encoding] and "\ufffd" not in name for name in names)

    if 4 * places(best := max(_ENDINGS, key=places)) >= len(texts):
        return best
    from charset_normalizer import from_bytes

    guess = from_bytes(b" ".join(texts), cp_isolation=[each.replace("-", "_") for each in (*_ENDINGS, *_ALPHABETS)])
    return likeliest.encoding if (likeliest := guess.best()) else _WESTERN
