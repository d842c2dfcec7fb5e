"""A map of the areas as they were read, with their neighbour links."""

import shapely
from bokeh.models import ColumnDataSource, HoverTool

from lexismap_app.figures import outlines
from lexismap_app.figures.colours import LINE, MARK, NO_VALUE, pale
from lexismap_app.jobs.reading import Prepared
from lexismap_app.markup import note, tag
from lexismap_app.state.table_session import TableSession
from lexismap_app.views.base import View, card, html
from lexismap_app.views.plots import bare_map, plot_pane
from lexismap_data.boundaries.matching import described

_ENDS = ("x0", "y0", "x1", "y1")


class Preview(View):
    watches = ("preparation", "prepared_changes")

    def __init__(self, session: TableSession) -> None:
        super().__init__(session)
        self._drawn: object = None
        self.areas = ColumnDataSource({key: [] for key in ("xs", "ys", "name", "colour")}, name="preview_areas")
        self.links = ColumnDataSource({key: [] for key in _ENDS}, name="preview_links")
        plot = bare_map("preview", 380)
        shapes = plot.multi_polygons("xs", "ys", source=self.areas, color="colour", line_color="#666", line_width=0.4)
        plot.segment(*_ENDS, source=self.links, color="#1d5a8a", line_width=0.8)
        plot.add_tools(HoverTool(renderers=[shapes], tooltips="@name", visible=False))
        key = note("Lines join neighbours. Orange areas are islands; grey ones have no rows in the table.")
        self.layout = card(html(tag("h2", "Preview")), plot_pane(plot), html(key), width=440, name="preview")

    def refresh(self) -> None:
        prepared = self.session.preparation and self.session.preparation.prepared
        self.layout.visible = bool(prepared) and prepared.shapes is not None
        if self.layout.visible and prepared is not self._drawn:
            self._drawn = prepared
            self._draw(prepared)

    def _draw(self, prepared: Prepared) -> None:
        shapes, drawn, territory = prepared.shapes, prepared.result.boundaries, prepared.result.territory
        assert shapes is not None
        names = {area: area for area in shapes.index} | dict(drawn.all_names if drawn else {})
        names |= dict(zip(territory.ids, territory.names, strict=True)) if territory else {}
        links = [pair for pair in prepared.links if pair[0] in shapes.index and pair[1] in shapes.index]
        linked, empty = {area for pair in links for area in pair}, drawn.matching.unmatched_map if drawn else {}
        self.areas.data = outlines.to_bokeh(shapes) | {
            "name": [described(area, names) for area in shapes.index],
            "colour": [NO_VALUE if area in empty else pale(LINE) if area in linked else MARK for area in shapes.index],
        }
        centres = shapely.point_on_surface(shapes.to_numpy())
        left, bottom = shapes.total_bounds[:2]
        x, y = shapely.get_x(centres) - left, shapely.get_y(centres) - bottom
        first, second = (shapes.index.get_indexer([pair[end] for pair in links]) for end in (0, 1))
        self.links.data = dict(zip(_ENDS, (x[first], y[first], x[second], y[second]), strict=True))
