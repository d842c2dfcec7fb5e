"""One map within a file, whatever the format, and the coordinate system that it states."""

import codecs
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lexismap import InputError
from lexismap_data.files import Limits

# An area may come as several features, so the exact limit waits until the id column is known.
FEATURES_PER_AREA = 10
_CODE = re.compile(
    r"(?:urn:(?:x-)?ogc:def:crs:|https?://www\.opengis\.net/def/crs/)?(EPSG|ESRI|OGC|IGNF)[:/ ]+(?:[\d.]*[:/])?(\w+)",
    re.I,
)
# The ways in which WKT can have PROJ open a file. Web Mercator's usual text names the harmless grid @null.
NAMES_A_FILE = re.compile(r"(init|file|grids?|model)\s*=(?!@null[\s\"])|PARAMETERFILE|_GRIDS|PROJ-based|\"PROJ ", re.I)


@dataclass(frozen=True, eq=False)
class Features:
    """`properties` has a row a feature. The shapes are the costly part, and are built only when called for.

    `stated` is the number of features by the file's own count, which includes those marked as deleted.
    """

    properties: pd.DataFrame
    shapes: Callable[[], list[Any]]
    crs: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    stated: int = 0


@dataclass(frozen=True, eq=False)
class Layer:
    """`read` takes the table's ids, which can tell how the map's text is encoded."""

    name: str
    file: str
    read: Callable[[Collection[str]], Features]


def check_features(number: int, limits: Limits, file: str) -> None:
    limits.check("areas", number / FEATURES_PER_AREA, f"{file}, with {number:,} shapes,")


def damage(file: str, kind: str, line: int | None = None) -> InputError:
    where = f" (line {line})" if line else ""
    return InputError(f"{file} is damaged or is not {kind}{where}. Export the map again.")


@contextmanager
def damaged(file: str, kind: str, *errors: type[Exception]) -> Iterator[None]:
    """Turns whatever a parser raises on a malformed file into one message."""
    from shapely.errors import ShapelyError

    usual = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError, ShapelyError)
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except usual + errors as error:
        raise damage(file, kind, getattr(error, "lineno", None)) from error


def from_wkb(shapes: Sequence[bytes | None], file: str, kind: str) -> list[Any]:
    import shapely

    with damaged(file, kind, NotImplementedError):
        built = shapely.from_wkb(np.array([shape or None for shape in shapes], dtype=object), on_invalid="fix")
        if not np.isfinite(shapely.get_coordinates(built)).all():
            raise ValueError("a coordinate is not a number")
        return list(built)


def parse_crs(text: str) -> Any:
    """A pyproj CRS from a code or from WKT that stands by itself; otherwise None."""
    import pyproj

    text = text.strip()
    try:
        if code := _CODE.fullmatch(f"EPSG:{text}" if text.isdecimal() else text):
            crs = pyproj.CRS.from_authority(code[1].upper(), code[2])
        elif re.match(r"\w+\s*\[", text) and not NAMES_A_FILE.search(text):
            crs = pyproj.CRS.from_wkt(text)
        else:
            return None
        return crs.to_2d() if crs.is_projected or crs.is_geographic else None
    except (pyproj.exceptions.CRSError, ValueError):
        return None


def as_utf8(content: bytes) -> bytes:
    """Without a byte-order mark, and recoded if it was UTF-16."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace").encode()
    if len(content) > 3 and (content[:4:2] == b"\0\0") != (content[1:4:2] == b"\0\0"):
        return content.decode("utf-16-le" if content[0] else "utf-16-be", "replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)


def decoded(content: bytes, file: str) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be assumed."""
    try:
        return content.decode(), []
    except UnicodeDecodeError:
        note = f"{file} is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8."
        return content.decode("cp1252", "replace"), [note]
