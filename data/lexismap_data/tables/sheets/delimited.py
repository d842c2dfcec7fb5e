"""Delimited text: its encoding, its separator and its cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterable
from itertools import groupby, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lexismap import InputError
from lexismap_data.files import Limits, Upload
from lexismap_data.tables.common.choices import VALUES, Option, Question, TableChoices
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import Grid, as_cells, check_size
from lexismap_data.tables.common.vocabulary import role_named
from lexismap_data.tables.spelling.periods import parse_period

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = {
    "cp1252": "Western European (Windows)",
    "cp850": "Western European (DOS)",
    "mac_roman": "Western European (Mac)",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
}
_WESTERN = "áàâãäçéèêëíîïñóôõöúùûüßœåøæ"
_SEPARATORS = {"tab": "\t", "space": " "}
_GAP = re.compile(r"\s{2,}|\t")
_ROWS_AT_ONCE = 500  # few enough to be freed before the garbage collector looks at them again


def read_text(file: Upload, choices: TableChoices, limits: Limits, reading: TableReading) -> Grid:
    content, encoding = _as_utf8(file, choices, limits, reading)
    check_size(file.name, content.count(b"\n") or content.count(b"\r"), 1, limits)
    if b"\0" in content:
        raise InputError("It is not a table in a known format. Give CSV, TSV, Excel, Parquet, Stata or SPSS.")
    head = content[:300_000].decode(errors="ignore").splitlines()[:300]
    if head and re.match(r"\s*(<[!?a-zA-Z]|[\[{]\s*[\"{\[]|%PDF|\{$|\[$)", head[0]):
        raise InputError("It is a document or a web page, not a table. Save its table as CSV or Excel.")
    declared = re.match(r'"?sep=(.)', head[0]) if head else None
    spaced = file.suffix in (".cas", ".pop")
    separator = _SEPARATORS.get(choices.separator or "", choices.separator)
    separator = separator or (declared[1] if declared else _separator(head, spaced))
    lines: Iterable[str] = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    if separator == " " and _is_aligned(head):
        lines = (" ".join(f'"{cell}"' for cell in _GAP.split(line.strip()) if cell) + "\n" for line in lines)
    elif separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    if separator == " " or b'"' in content or content.count(b"\r") != content.count(b"\r\n"):
        rows, numbers = _split(file.name, lines, separator, limits)
    else:
        rows, numbers = _split_unquoted(content, separator)
    widths = pc.list_value_length(rows).to_numpy()
    check_size(file.name, len(widths), int(widths.max(initial=0)), limits)
    starts, values = np.cumsum(widths) - widths, rows.flatten()
    columns = [values.take(pa.array(starts + each, mask=widths <= each)) for each in range(widths.max(initial=0))]
    named = (
        VALUES["separator"].get({"\t": "tab", " ": "space"}.get(separator, separator), separator).lower().rstrip("s")
    )
    return Grid(file.name, f"text, {encoding}, {named}-separated", as_cells(columns, numbers), separator, widths)


def _as_utf8(file: Upload, choices: TableChoices, limits: Limits, reading: TableReading) -> tuple[bytes, str]:
    content = file.content
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), choices.encoding)
    if encoding is None and content[:2000].count(0) > len(content[:2000]) / 3:
        encoding = "utf-16-le" if content[1:2000:2].count(0) > content[:2000:2].count(0) else "utf-16-be"
    check_size(file.name, content.count(b"\n"), 1, limits)
    try:
        if encoding is None and content.isascii():
            return content.rstrip(b"\x1a\0"), "utf-8"
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if encoding or b"\0" in content:
            raise InputError(
                f"It is not {encoding} text: see line {line}. Choose another encoding."
                if encoding
                else "It is not a table in a known format. Give CSV, TSV, Excel, Parquet, Stata or SPSS."
            ) from error
        if re.search("[À-ÿ]", content[:1_000_000].decode(errors="ignore")) and _mostly_utf8(content[:1_000_000]):
            raise InputError(f"It mixes UTF-8 with another encoding: see line {line}. Save it as UTF-8.") from error
        encoding = _code_page(content)
        text = content.decode(encoding, errors="replace")
        word = re.search(r"[^\W\d]{0,20}[^\x00-\x7f][^\W\d]{0,20}", text[max(error.start - 20, 0) :])
        options = tuple(Option(label, "encoding", name) for name, label in _CODE_PAGES.items() if name != encoding)
        reading.note(
            f"{file.name} does not say how its letters are encoded. Read as {encoding}, line {line} "
            f"has '{word[0] if word else ''}'.",
            Question("If that is misspelled, which encoding is it?", options, free=True),
        )
    return text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a\0").encode(
        errors="replace"
    ), encoding or "utf-8"


def _mostly_utf8(content: bytes) -> bool:
    text = content.decode(errors="replace")
    return len(re.findall("[^\x00-\x7f]", text)) > 2 * text.count("\ufffd")


def _code_page(content: bytes) -> str:
    """Detectors go wrong on a few accents among figures, so Western code pages are tried first."""
    lines = (line for line in io.BytesIO(content) if not line.isascii())
    sample = b"".join(islice(lines, 2000))[:200_000]
    upper = _WESTERN.upper()
    likely = re.compile(f"[{_WESTERN}]|(?<![a-z])[{upper}]|(?<![A-Za-z])[\xa0–—°ºª©]|(?<=[Nn])[°º]|(?<=\\b\\w)’")

    def share_likely(encoding: str) -> float:
        text = sample.decode(encoding, errors="replace")
        if re.search(r"[^\x00-\x7f]{4}", text):
            return 0.0
        return len(likely.findall(text)) / len(re.findall(r"[^\x00-\x7f]", text))

    best = max(("cp1252", "cp850", "mac_roman"), key=share_likely)
    if share_likely(best) >= 0.85:
        return best
    from charset_normalizer import from_bytes

    usual = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030", "koi8_r"]
    found = from_bytes(sample, cp_isolation=usual).best()
    return found.encoding if found else "cp1252"


def _separator(head: list[str], spaced: bool) -> str:
    lines = [line for line in head if line.strip()]
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in lines]

    def longest_run(values: Iterable[int]) -> int:
        return max((len(list(run)) for value, run in groupby(values) if value), default=0)

    def names_known(separator: str) -> int:
        rows = (line.split(separator)[:50] for line in lines[:30])
        return max(
            (sum(bool(role_named(cell) or parse_period(cell)) for cell in row) for row in rows if len(row) > 1),
            default=0,
        )

    runs = {each: longest_run(each in line for line in unquoted) for each in "\t;|,"}
    longest = max(runs.values())
    if (spaced and not runs[","]) or (not longest and _is_aligned(head)):
        return " "
    if longest < longest_run(len(line.split()) - 1 for line in unquoted) / 2:
        return " "
    return max((each for each in runs if runs[each] >= longest / 2), key=names_known) if longest else ","


def _is_aligned(head: list[str]) -> bool:
    """Whether wide gaps part the columns, and single spaces only the words of a name."""
    lines = [line.strip() for line in head[:-1] or head if _GAP.search(line.strip())]
    widths = {len(_GAP.split(line)) for line in lines}
    return len(widths) == 1 and len({len(line.split()) for line in lines}) > 1 and '"' not in "".join(lines)


def _split_unquoted(content: bytes, separator: str) -> tuple[pa.Array, np.ndarray]:
    """As `_split`, and much faster, where every line is a row."""
    whole = pa.array([content.replace(b"\r", b"").removesuffix(b"\n")], pa.large_binary()).cast(pa.large_string())
    lines = pc.split_pattern(whole, "\n").flatten()
    return pc.split_pattern(lines, separator), np.arange(1, len(lines) + 1)


def _split(name: str, lines: Iterable[str], separator: str, limits: Limits) -> tuple[pa.Array, np.ndarray]:
    """The fields of each row, and the line on which it starts."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    kind = pa.large_list(pa.large_string())
    chunks, spans, done, count, widest = [pa.array([], kind)], [np.zeros(0, int)], 0, 0, 0
    try:
        while rows := list(islice(reader, _ROWS_AT_ONCE)):
            count, widest = count + len(rows), max(widest, *map(len, rows))
            check_size(name, count, widest, limits)
            span = np.ones(len(rows), int)
            if reader.line_num - done > len(rows):
                span += [len(re.findall(r"\r\n?|\n", "".join(row))) for row in rows]
            for at in np.flatnonzero(span > 1):
                if any("\n" in cell and cell.count(separator) >= max(widest - 1, 2) for cell in rows[at]):
                    line = done + span[:at].sum() + 1
                    raise InputError(f"A quotation mark in line {line} is never closed. Close it, or remove it.")
            chunks.append(pa.array(rows, kind))
            spans.append(span)
            done = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"A value before line {reader.line_num} never ends. Look for a stray quotation mark."
        ) from error
    span = np.concatenate(spans)
    return pa.concat_arrays(chunks), np.cumsum(span) - span + 1
