"""What a figure shows. The dashboard, the downloads and the report all draw from these."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from lexismap.arrays import Flags, Floats
from lexismap_app.figures.colours import Scale, pale
from lexismap_app.wording import number

Style: TypeAlias = Literal["line", "dashed", "thin", "points", "hollow", "bars", "area", "ridge"]


@dataclass(frozen=True, eq=False)
class Layer:
    """Values with their colour scale, and the title of its legend."""

    values: Floats
    scale: Scale
    title: str

    @property
    def colours(self) -> list[str]:
        return self.scale.colours(self.values)


@dataclass(frozen=True, eq=False)
class Series:
    """`lower` and `upper` are a band about a line, or whiskers on points and bars. An area rises from `lower`.

    A ridge is the outline of a hill that stands on the next whole x.
    """

    label: str
    x: Any
    y: Any
    lower: Any = None
    upper: Any = None
    _: KW_ONLY
    style: Style = "line"
    colour: str | None = None
    places: Sequence[str] | None = None  # what the tooltip calls each x
    in_legend: bool = True
    has_tips: bool = True


@dataclass(frozen=True, eq=False)
class Tiles:
    left: Floats
    right: Floats
    bottom: Floats
    top: Floats
    layer: Layer
    tips: Sequence[str]
    faded: Flags | None = None


@dataclass(frozen=True)
class Guide:
    """A line that is no data: a reference, a generation's diagonal, or the mark of a selection.

    An x or a y of None runs across the whole figure.
    """

    x: Sequence[float] | None
    y: Sequence[float] | None
    kind: Literal["reference", "diagonal", "selection"] = "reference"
    name: str = ""


def across(y: float) -> Guide:
    return Guide(None, [y, y])


def upright(x: float, kind: Literal["reference", "selection"] = "reference", name: str = "") -> Guide:
    return Guide([x, x], None, kind, name)


@dataclass(frozen=True, eq=False, kw_only=True)
class Figure:
    title: str
    note: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Chart(Figure):
    """With `categories`, x counts them from 0. `sideways` puts x down the side, as in a forest plot."""

    series: Sequence[Series] = ()
    x_label: str = ""
    y_label: str = ""
    log_x: bool = False
    log_y: bool = False
    categories: Sequence[str] | None = None
    sideways: bool = False
    unsigned: bool = False  # the two sides of a pyramid both count upward
    tiles: Tiles | None = None
    guides: Sequence[Guide] = ()
    projected_from: float | None = None
    height: int = 260


@dataclass(frozen=True, eq=False, kw_only=True)
class AreaMap(Figure):
    """`shapes` are projected outlines by area id. Hatched areas have no data of their own."""

    shapes: Any
    names: Sequence[str]
    layer: Layer
    details: Sequence[str] | None = None  # what follows each value in its tooltip
    spell: Callable[[float], str] = number
    hatched: Flags | None = None
    hatch_means: str = "No data: estimated"
    faded: Flags | None = None

    @property
    def colours(self) -> list[str]:
        colours = self.layer.colours
        return (
            colours if self.faded is None else [pale(c) if f else c for c, f in zip(colours, self.faded, strict=True)]
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class SmallMaps(Figure):
    """Maps on one scale, each under its title."""

    maps: Sequence[AreaMap]


@dataclass(frozen=True)
class Column:
    """`values` are what it is sorted by, where that is not its text."""

    title: str
    text: list[str]
    values: list[float | None] | None = None


def column(title: str, values: Iterable[float], spell: Callable[[float], str] = number) -> Column:
    numbers = [float(value) for value in values]
    return Column(title, [spell(value) for value in numbers], [x if np.isfinite(x) else None for x in numbers])


@dataclass(frozen=True, eq=False, kw_only=True)
class Table(Figure):
    """With `keys`, rows can be selected, and those in `selected` are. `ordered` keeps the rows as they come."""

    columns: Sequence[Column]
    keys: Sequence[str] = ()
    selected: Sequence[str] = ()
    rows_are: str = "areas"
    ordered: bool = False

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(each.text for each in self.columns), strict=True))


@dataclass(frozen=True, eq=False, kw_only=True)
class Text(Figure):
    """`parts` are markup: pass any text through `markup`."""

    parts: Sequence[str] = field(default_factory=list)
