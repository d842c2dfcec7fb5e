"""Legends and small maps as HTML, for the dashboard and the report."""

from html import escape
from itertools import count

from lexismap_app.figures import outlines
from lexismap_app.figures.colours import Classes
from lexismap_app.figures.specs import AreaMap, Layer, SmallMaps
from lexismap_app.markup import tag

_MOST_TOOLTIPS = 10_000
_HATCH = (
    '<pattern id="{}" width="50" height="50" patternUnits="userSpaceOnUse" patternTransform="rotate(45)">'
    '<rect width="10" height="50" fill="#444"/></pattern>'
)
_PICTURES = count()


def keys(entries: list[tuple[str, str, str]]) -> str:
    """From labels, colours and styles."""
    parts = (
        f'<span><i class="{style}" style="--key:{colour}"></i>{escape(label)}</span>'
        for label, colour, style in entries
    )
    return f'<div class="keys">{"".join(parts)}</div>' if entries else ""


def colour_key(layer: Layer) -> str:
    if isinstance(layer.scale, Classes):
        entries = [(label, colour, "bars") for label, colour in layer.scale.classes]
        return f'<div class="legend">{escape(layer.title)}{keys(entries)}</div>'
    stops, ticks = layer.scale.bar()
    share = 100 / len(stops)
    bands = ",".join(f"{colour} {place * share:.2f}% {(place + 1) * share:.2f}%" for place, colour in enumerate(stops))
    marks = "".join(f'<span style="left:{place:.1%}">{escape(label)}</span>' for place, label in ticks)
    bar = f'<div class="bar" style="background-image:linear-gradient(to right,{bands})"></div>'
    return f'<div class="legend">{escape(layer.title)}{bar}<div class="ticks">{marks}</div></div>'


def hatch_key(maps: list[AreaMap]) -> str:
    if not any(each.hatched is not None and each.hatched.any() for each in maps):
        return ""
    return f'<p class="note" style="text-align:center"><span class="hatch"></span> {escape(maps[0].hatch_means)}</p>'


def small_maps(figure: SmallMaps) -> str:
    """SVG, which holds each outline once however many maps there are."""
    first, prefix = figure.maps[0], f"m{next(_PICTURES)}"
    paths, view_box = outlines.to_svg(first.shapes)
    shapes = "".join(f'<path id="{prefix}-{place}" d="{path}"/>' for place, path in enumerate(paths))
    with_tooltips, pictures = len(paths) * len(figure.maps) <= _MOST_TOOLTIPS, []
    for each in figure.maps:
        areas = []
        for place, (name, value, colour) in enumerate(zip(each.names, each.layer.values, each.colours, strict=True)):
            tooltip = f"<title>{escape(f'{name}: {each.spell(value)}')}</title>" if with_tooltips else ""
            fills = [colour, f"url(#{prefix})"] if each.hatched is not None and each.hatched[place] else [colour]
            areas += [f'<use href="#{prefix}-{place}" fill="{fill}">{tooltip}</use>' for fill in fills]
        picture = (
            f'<svg viewBox="{view_box}" role="img" aria-label="Map of {escape(each.title)}">{"".join(areas)}</svg>'
        )
        pictures.append(f"<figure>{picture}{tag('figcaption', each.title)}</figure>")
    defined = f'<svg class="shapes" aria-hidden="true"><defs>{_HATCH.format(prefix)}{shapes}</defs></svg>'
    return (
        f'{colour_key(first.layer)}{hatch_key(list(figure.maps))}{defined}<div class="grid">{"".join(pictures)}</div>'
    )
