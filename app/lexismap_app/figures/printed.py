"""Figures as PNG and SVG, with their titles and legends, through Matplotlib."""

import io
import textwrap
import threading
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from lexismap_app.figures import outlines
from lexismap_app.figures.colours import Classes
from lexismap_app.figures.drawing import lay_out, tile_colours
from lexismap_app.figures.specs import AreaMap, Chart, Figure, Layer, SmallMaps

PRINTABLE = (Chart, AreaMap, SmallMaps)
# Dollar signs in a user's text must not be read as a formula.
_STYLE: Any = {"text.parse_math": False, "svg.fonttype": "none", "font.size": 9, "hatch.linewidth": 0.4}
_NO_METADATA: dict[str, Any] = {"png": {"Software": None}, "svg": dict.fromkeys(("Creator", "Date", "Format", "Type"))}
_STYLE_IN_USE = threading.Lock()
_WIDTH, _CHARACTERS_AN_INCH, _MAPS_IN_A_ROW = 5.6, 16, 5


def _wrapped(text: str, inches: float) -> str:
    """Without the control characters that XML forbids."""
    clean = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.fill(clean, int(inches * _CHARACTERS_AN_INCH))


def _handle(label: str, colour: str, style: str) -> Any:
    label = _wrapped(label, 2.5).lstrip("_")
    if style in ("bars", "area"):
        return Patch(facecolor=colour, edgecolor="#666666", linewidth=0.4, label=label)
    if style in ("points", "hollow"):
        return Line2D([], [], color=colour, marker="o", ls="", mfc=colour if style == "points" else "none", label=label)
    return Line2D([], [], color=colour, ls="--" if style == "dashed" else "-", label=label)


def _colour_key(canvas: Any, axes: Any, layer: Layer) -> list[Any]:
    """Draws a bar, or returns the entries of a legend."""
    if isinstance(layer.scale, Classes):
        return [_handle(label, colour, "bars") for label, colour in layer.scale.classes]
    stops, ticks = layer.scale.bar()
    mapping = matplotlib.cm.ScalarMappable(cmap=ListedColormap(stops))
    bar = canvas.colorbar(mapping, ax=axes, location="bottom", shrink=0.75, aspect=35, pad=0.02)
    bar.solids.set(rasterized=False, edgecolor="face")
    bar.set_ticks([place for place, _ in ticks], labels=[label for _, label in ticks])
    bar.set_label(_wrapped(layer.title, _WIDTH - 1))
    return []


def _chart(canvas: Any, chart: Chart) -> list[Any]:
    axes, drawing, handles = canvas.subplots(), lay_out(chart), []
    if tiles := chart.tiles:
        corners: Any = [
            (tiles.left, tiles.bottom),
            (tiles.right, tiles.bottom),
            (tiles.right, tiles.top),
            (tiles.left, tiles.top),
        ]
        colours = tile_colours(chart)
        axes.add_collection(
            PolyCollection(list(np.transpose(corners, (2, 0, 1))), facecolors=colours, edgecolors=colours, lw=0.3)
        )
        handles = _colour_key(canvas, axes, tiles.layer)
    else:
        axes.grid(color="#e6e6e6")
        axes.set_axisbelow(True)
    for each in drawing.patches:
        axes.fill(each["xs"], each["ys"], color=each["colour"], alpha=each["alpha"], linewidth=0)
    for each in (*drawing.lines, *drawing.guides):
        axes.plot(each["xs"], each["ys"], color=each["colour"], linewidth=0.7 * each["width"], linestyle=each["dash"])
    if points := drawing.points:
        edges, fills = (
            [each["colour"] for each in points],
            [each["colour"] if each["fill"] else "none" for each in points],
        )
        axes.scatter(*([each[axis] for each in points] for axis in "xy"), s=12, c=fills, edgecolors=edges, zorder=3)
    for axis, scale in ((axes.xaxis, drawing.across), (axes.yaxis, drawing.up)):
        axis.set_ticks(list(scale.ticks), [_wrapped(label, 2) for label in scale.ticks.values()])
        axis.set_label_text(_wrapped(scale.label, _WIDTH - 1 if axis is axes.xaxis else 2.6))
    axes.set(xlim=drawing.across[1:3], ylim=drawing.up[1:3])
    axes.spines[["top", "right"]].set_visible(False)
    return handles + [_handle(*entry) for entry in drawing.legend]


def _paths(shapes: Any) -> list[Path]:
    areas = ([Path(ring, closed=True) for polygon in outlines.rings(shape) for ring in polygon] for shape in shapes)
    return [Path.make_compound_path(*rings) for rings in areas]


def _maps(canvas: Any, maps: Sequence[AreaMap], *, titled: bool) -> list[Any]:
    across, paths = min(len(maps), _MAPS_IN_A_ROW), _paths(maps[0].shapes)
    grid, (left, bottom, right, top) = (
        canvas.subplots(-(-len(maps) // across), across, squeeze=False),
        maps[0].shapes.total_bounds,
    )
    handles = []
    for axes in grid.flat:
        axes.set_axis_off()
    for axes, each in zip(grid.flat, maps, strict=False):
        width = 0.25 if len(paths) < 500 else 0.05
        axes.add_collection(PathCollection(paths, facecolors=each.colours, edgecolors="#666666", linewidths=width))
        if each.hatched is not None and each.hatched.any():
            look: Any = {"facecolor": "none", "edgecolor": "#444444", "hatch": "//////"}
            axes.add_collection(
                PathCollection([paths[at] for at in np.flatnonzero(each.hatched)], linewidths=0, **look)
            )
            handles = [Patch(label=each.hatch_means, linewidth=0.4, **look)]
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", title=_wrapped(each.title, 1.5) * titled)
    return _colour_key(canvas, grid.ravel().tolist(), maps[0].layer) + handles


def _size(figure: Figure) -> tuple[float, float]:
    if isinstance(figure, Chart):
        return _WIDTH, 0.6 + figure.height / 100 + 0.7 * bool(figure.tiles)
    maps = figure.maps if isinstance(figure, SmallMaps) else [figure]
    left, bottom, right, top = maps[0].shapes.total_bounds  # type: ignore[attr-defined]
    across, width = min(len(maps), _MAPS_IN_A_ROW), _WIDTH if len(maps) == 1 else 9.0
    tall = min((top - bottom) / (right - left), 0.8 if len(maps) == 1 else 1.4) * width / across
    return width, 1.1 + (tall + 0.25) * -(-len(maps) // across)


def printed(figure: Figure, kind: str, caveats: Sequence[str] = (), *, bare: bool = False) -> bytes:
    """As "png" or "svg". A `bare` figure leaves its title and its note to the page around it."""
    (width, height), output = _size(figure), io.BytesIO()
    footer = "" if bare else _wrapped(" ".join(filter(None, [*caveats, figure.note])), width * 1.1)
    foot = 0.14 * len(footer.splitlines()) + 0.02
    with _STYLE_IN_USE, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # an SVG's reader has other fonts
        canvas = Canvas((width, height + foot + 0.3), layout="constrained")
        body, below = canvas.subfigures(2, height_ratios=[height + 0.3, foot])  # type: ignore[misc]
        if isinstance(figure, Chart):
            handles = _chart(body, figure)
        else:
            maps: Any = figure.maps if isinstance(figure, SmallMaps) else [figure]
            handles = _maps(body, maps, titled=isinstance(figure, SmallMaps))
        if handles:
            body.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 3), frameon=False)
        if not bare:
            body.suptitle(_wrapped(figure.title, width * 0.8), fontweight="bold")
        below.text(0.02, 0.98, footer, va="top", fontsize=7.5, color="#444444")
        canvas.savefig(output, format=kind, dpi=220, metadata=_NO_METADATA[kind])
    return output.getvalue()
