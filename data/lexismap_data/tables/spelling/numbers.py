"""Figures as people write them: decimal commas, thousands separators, and marks in place of a count."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lexismap.arrays import Floats
from lexismap.errors import InputError, counted, listing
from lexismap.tables.columns import as_labels, rows_named
from lexismap_data.tables.common.choices import Option, Question, TableChoices
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import STORED, Sheet, examples, respelled
from lexismap_data.tables.common.vocabulary import DIGITS, plain

_PLAIN = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
_SAMPLED = 50_000
_GAP = "[ '’\xa0\u202f\u2009]"
_EITHER = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_MISSING = re.compile(
    r"|na|nan|#?n/a|null|none|\.{1,3}|:|\?|n\.? ?[ad]\.?|s/d|k\.? ?a\.?|missing|unknown|no data|\[[xz]\]|"
    r"not (applicable|available|reported|stated)|unreliable|n/?r|sin datos?|sem dados|missing county"
)
_SUPPRESSED = re.compile(
    r"\*+|\^|~|†|x|s|c|\[c\]|\([sxd]\)|dsu|supp\.?|(data |value )?suppressed|censored|masked|redacted|withheld|"
    r"confidenti[ae]l|confidencial|suprimido|supprime|secret|sigiloso|geheim|unterdruckt"
)
_WITHHELD = re.compile(r": ?[a-z]*@?c[a-z]*")  # Eurostat's confidential cells, which need not be small
_BOUNDED = re.compile(r"(?:(<=|≤)|<|less than|fewer than|under) ?([0-9]+)|([0-9]+) ?(?:-|to) ?([0-9]+)")
_NARROW = DIGITS | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)} | {0x66B: ".", 0x66C: ","}
_OTHER = f"[{''.join(map(chr, DIGITS))}]"
_DASH = re.compile(r"-+")
_FLAGGED = r"^([<≤]? ?[0-9][0-9., ]*?) ?(?:[*†‡¹²³⁴⁵⁶⁷⁸⁹]+|\([a-z]\)|\[[a-z]\]| [pre])$"
_HIDING = re.compile(r"suppress|suprim|supprim|masked|withheld|redacted|disclos|confidenti|geheim|unterdruckt")
_STATED = re.compile(
    r"(?:between |from )?\b([01]) ?(?:-|to|and|a|bis) ?(\d\d?)\b|(?:<|(?:fewer|less) than|under|below) ?(\d\d?)\b"
    r"|(?:<=|≤) ?(\d\d?)\b|\b(\d\d?) or (?:fewer|less)"
)


def _pattern(mark: str) -> str:
    """Numbers with this decimal mark. Indian grouping, 12,34,567, is taken too."""
    point, group = (r"\.", ",") if mark == "point" else (",", r"\.")
    whole = rf"[1-9][0-9]{{0,2}}(({group}[0-9]{{2,3}})*{group}[0-9]{{3}}|({_GAP}[0-9]{{3}})+)|[0-9]+"
    return rf"[-+]?(({whole})({point}[0-9]*)?|{point}[0-9]+)([eE][-+]?[0-9]+)?"


def _is_number(text: str) -> bool:
    return any(re.fullmatch(_pattern(mark), text.replace("−", "-")) for mark in ("point", "comma"))


def in_ascii_digits(column: pd.Series) -> pd.Series:
    """'１，２３４' is '1,234'."""
    if column.empty or pc.all(pc.string_is_ascii(pa.array(column))).as_py() is not False:
        return column
    if not column.str.contains(_OTHER).any():
        return column
    return respelled(column, lambda text: text.translate(_NARROW) if re.search(_OTHER, text) else text)


def without_flags(column: pd.Series, file: str, reading: TableReading) -> pd.Series:
    """'12*' and '12 (p)' are 12."""
    flagged = column.str.match(_FLAGGED)
    if not flagged.any():
        return column
    reading.note(
        f"In {file}, figures with a footnote mark, such as '{column[flagged].iloc[0]}', were used as they are."
    )
    return column.str.replace(_FLAGGED, r"\1", regex=True)


def looks_numeric(column: pd.Series, blank: bool = False) -> bool:
    """`blank` is the answer for a column with nothing but blanks and marks."""
    marks = (_MISSING, _SUPPRESSED, _WITHHELD, _DASH, re.compile(r"[<≤].*"))
    values = [value for value in examples(column, 30) if not any(mark.fullmatch(plain(value)) for mark in marks)]
    values = [re.sub(_FLAGGED, r"\1", value.translate(_NARROW)).removesuffix(STORED) for value in values]
    return sum(map(_is_number, values)) >= 0.6 * len(values) if values else blank


def _votes(column: pd.Series) -> tuple[dict[str, int], pd.Series]:
    """How many figures can only have each decimal mark, and those that could have either."""
    marked = column[column.str.contains("[.,]") & ~column.str.endswith(STORED)].str.replace("−", "-")
    either = marked.str.fullmatch(_EITHER)
    certain = marked[~either]
    return {mark: int(certain.str.fullmatch(_pattern(mark)).sum()) for mark in ("point", "comma")}, marked[either]


def _marks_shown(
    columns: Mapping[str, pd.Series],
) -> tuple[dict[str, str | None], dict[str, pd.Series], set[str | None]]:
    """Each column's decimal mark; the values of those that could have either; and the marks that are certain."""
    marks: dict[str, str | None] = {}
    doubts, shown = {}, set()
    for name, column in columns.items():
        # A figure with the other mark is refused later, so a sample may settle it.
        votes, either = _votes(column.iloc[:: len(column) // _SAMPLED + 1])
        if len(column) >= _SAMPLED and not any(votes.values()):
            votes, either = _votes(column)
        marks[name] = max(votes, key=lambda mark: votes[mark])
        if any(votes.values()):
            shown.add(marks[name])
        elif len(either):
            doubts[name] = either
    return marks, doubts, shown


def in_plain_figures(columns: Mapping[str, pd.Series], separator: str | None) -> dict[str, pd.Series]:
    """With decimal points and no thousands separators, for a reader that asks no questions."""
    marks, doubts, shown = _marks_shown(columns)
    for name, values in doubts.items():
        if len(shown) == 1:
            marks[name] = next(iter(shown))
        elif shown or separator == ";" or (separator != "," and values.str.contains(",").any()):
            where = rows_named(values.iloc[:1].to_frame(name), np.ones(1, bool), name)
            raise InputError(
                f"It does not show whether the mark in {where} separates thousands or decimals. Save it as a "
                "workbook, or with commas between its columns and points for decimals."
            )
    result = {}
    for name, column in columns.items():
        is_odd = ~column.str.fullmatch(_PLAIN if marks[name] == "point" else "[-+]?[0-9]+") & (column != "")
        values = pd.Series(parse_numbers(column[is_odd], str(marks[name])), column.index[is_odd]).dropna()
        result[name] = column.mask(column.index.isin(values.index), as_labels(values))
    return result


def decimal_marks(
    sheet: Sheet, columns: Mapping[str, pd.Series], choices: TableChoices, reading: TableReading
) -> dict[str, str | None]:
    """By column: from its own values, or else from the file's. None where the user has been asked."""
    if choices.decimal:
        return dict.fromkeys(columns, choices.decimal)
    marks, doubts, shown = _marks_shown(columns)
    for name, values in doubts.items():
        commas = values.str.contains(",")
        has_denominator = not sheet.is_canonical or bool({"population", "expected"} & set(columns))
        is_whole = name in ("population", "value") or (name == "count" and has_denominator)
        if len(shown) == 1:
            marks[name] = next(iter(shown))
        elif not commas.any() and not is_whole and sheet.separator != ";" and not shown:
            marks[name] = "point"
        elif commas.all() and is_whole and sheet.separator == "," and not shown:
            text = f"In {sheet.name}, the comma of {values.iloc[0]} was taken to separate thousands."
            reading.note(text, Question.about("decimal", "Which is the decimal mark?"))
        else:
            marks[name] = None
            where = rows_named(values.iloc[:1].to_frame(name), np.ones(1, bool), name)
            text = f"{sheet.name} does not show whether the mark in {where} separates thousands or decimals."
            if list(marks.values()).count(None) == 1:
                reading.ask(Question.about("decimal", f"{text} Which is its decimal mark?"))
    return marks


def parse_numbers(column: pd.Series, mark: str) -> Floats:
    """NaN for whatever is not a finite number."""
    text = column
    stored = column.str.endswith(STORED)
    odd = ~column.str.fullmatch(_PLAIN if mark == "point" else "[-+]?[0-9]+") & ~stored & (column != "")
    if stored.any():
        text = text.str.removesuffix(STORED)
    values = _as_floats(text.where(~odd, ""))
    if odd.any():
        signed = text[odd].str.replace("−", "-")
        bare = signed.str.replace(f"{_GAP}|{',' if mark == 'point' else '[.]'}", "", regex=True).str.replace(",", ".")
        values[odd.to_numpy()] = _as_floats(bare.where(signed.str.fullmatch(_pattern(mark)), ""))
    return values


def _as_floats(text: pd.Series) -> Floats:
    """Arrow, like Python, gives the nearest float."""
    values = pa.array(text.where(text != "")).cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(values), values, np.nan)


def read_figures(
    sheet: Sheet, name: str, column: pd.Series, mark: str, choices: TableChoices, reading: TableReading
) -> dict[str, Floats]:
    """The column's values; for counts, with the ends of any ranges."""
    values = parse_numbers(column, mark)
    codes, texts = pd.factorize(column.where(np.isnan(values), ""))
    spelled = [plain(text) for text in texts.tolist()]

    def rows(pattern: re.Pattern[str]) -> np.ndarray:
        return np.array([bool(pattern.fullmatch(text)) for text in spelled], dtype=bool)[codes]

    hidden, dashes, bounded = rows(_SUPPRESSED), rows(_DASH), rows(_BOUNDED)
    withheld = rows(_WITHHELD)
    unread = ~(rows(_MISSING) | withheld | hidden | dashes | (bounded & (name in ("count", "rate"))))
    reading.refuse(sheet.name, column, unread, f"'{name}' is not a number", "Write a number, or leave it blank.")
    if name != "count":
        return {name: values}
    if worded := sorted({text for text in texts.tolist() if text and _MISSING.fullmatch(plain(text))}):
        reading.note(f"In {sheet.name}, counts given as {listing(map(repr, worded))} were taken as unknown.")
    if choices.suppressed:
        hidden |= withheld
    elif withheld.any():
        reading.note(f"{sheet.name} has {counted(int(withheld.sum()), 'confidential count')}, taken as unknown.")
    if sheet.zero_mark == "" and (blanks := (column == "").to_numpy()).any():
        question = Question.on("blank-counts", "What does a blank mean?", {"zero": "No cases", "unknown": "Unknown"})
        if reading.answer(choices, question) != "unknown":
            values = np.where(blanks, 0, values)
            reading.note(f"Blanks in {sheet.name} were taken as no cases, as its publisher means them.", question)
    if dashes.any() and sheet.zero_mark == "-" and choices.dash is None:
        values = np.where(dashes, 0, values)
        text = f"Dashes in {sheet.name} were taken as no cases, as its publisher means them."
        reading.note(text, Question.about("dash", "What does a dash mean?"))
    elif dashes.any():
        where = rows_named(column.to_frame(), dashes)
        if choices.dash is None:
            reading.ask(Question.about("dash", f"{sheet.name} has a dash for the count in {where}. What does it mean?"))
        values = np.where(dashes & (choices.dash == "zero"), 0, values)
        hidden |= dashes & (choices.dash == "suppressed")
    if not (hidden.any() or bounded.any()):
        return {name: values}

    # Where a file shows its zeros, a hidden count is not one.
    least = choices.suppressed_range[0] if choices.suppressed_range else int((values == 0).any())
    ends = np.array([_bounds(text, least) for text in spelled])[codes]
    for text, (low, high) in zip(texts[:50], [_bounds(text, least) for text in spelled[:50]], strict=True):
        if high >= 0:
            reading.note(f"In {sheet.name}, a count of '{text}' was taken to lie from {low:g} to {high:g}.")
    if hidden.any():
        ends[hidden] = _suppressed_range(sheet, column, hidden, least, choices, reading)
    return {name: values, "count_min": ends[:, 0], "count_max": ends[:, 1]}


def _bounds(text: str, least: int) -> tuple[float, float]:
    if not (found := _BOUNDED.fullmatch(text)):
        return np.nan, np.nan
    if found[3]:
        return float(found[3]), float(found[4])
    most = float(found[2]) - (not found[1])
    return min(least, most), most


def _stated_range(sheet: Sheet, least: int) -> tuple[int, int] | None:
    """From a note such as 'Counts under 5 are suppressed', unless larger counts may be hidden too."""
    prose = f"{sheet.title}\n{sheet.footer}"
    if re.search("secondary|complementary|further|additional", prose, re.IGNORECASE):
        return None
    ranges = set()
    for sentence in map(plain, re.split(r"\n|[.;] ", prose)):
        if _HIDING.search(sentence) and not re.search(
            r"\b(rates?|populations?|ages?|aged|years?|percent\w*)\b|%", sentence
        ):
            for low, high, below, most, at_most in _STATED.findall(sentence):
                ranges.add((int(low or least), int(below) - 1 if below else int(high or most or at_most)))
    return next((ends for ends in ranges if ends[0] <= ends[1] > 0), None) if len(ranges) == 1 else None


def _suppressed_range(
    sheet: Sheet, column: pd.Series, hidden: np.ndarray, least: int, choices: TableChoices, reading: TableReading
) -> tuple[float, float]:
    options = [Option(f"From {ends.replace('-', ' to ')}", "suppressed", ends) for ends in ("1-4", "1-9", "0-9")]
    options.append(Option("Any count", "suppressed", "unknown"))
    cells = counted(int(hidden.sum()), "suppressed count")
    ends = choices.suppressed_range or (None if choices.suppressed else sheet.suppressed or _stated_range(sheet, least))
    if ends or choices.suppressed:
        taken = f"to lie from {ends[0]} to {ends[1]}" if ends else "as unknown"
        question = Question("In which range do they lie?", tuple(options), free=True)
        reading.note(f"The suppressed counts of {sheet.name} were taken {taken}.", question)
    else:
        where = rows_named(column.to_frame("count"), hidden, "count")
        reading.ask(
            Question(f"{sheet.name} has {cells}, in {where}. In which range do they lie?", tuple(options), True)
        )
    return ends or (np.nan, np.nan)


def as_covariate(column: pd.Series, mark: str) -> pd.Series:
    """Numbers if they all are, and nothing is lost by it: codes keep their zeros."""
    values = parse_numbers(column, mark)
    is_code = column.str.match(r"0[0-9]|[0-9]{16}").any()
    if is_code or (np.isnan(values) & (column != "")).any():
        return column.str.removesuffix(STORED)
    return pd.Series(values, index=column.index)
