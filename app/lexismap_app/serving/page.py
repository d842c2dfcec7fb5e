"""A browser session: who it belongs to, what it starts from, and the page that shows it."""

import base64
import gc
import re
import secrets
import time
from collections.abc import Callable, Iterable
from functools import cache, partial
from html import escape
from pathlib import Path
from typing import IO
from urllib.parse import urlencode

import panel as pn
import panel_material_ui as pmui
import param
from panel.custom import JSComponent
from panel.util import edit_readonly
from panel.viewable import Viewable

import lexismap_assets
from lexismap.errors import listing
from lexismap_app import families
from lexismap_app.jobs.pools import server_pools
from lexismap_app.markup import tag
from lexismap_app.serving.access import refusal
from lexismap_app.serving.register import ModelRegister
from lexismap_app.serving.scheduling import NextTick
from lexismap_app.serving.state_folder import StateFolder
from lexismap_app.settings import Settings
from lexismap_app.sharing.saving import open_saved
from lexismap_app.state import link
from lexismap_app.state.job import Workers
from lexismap_app.state.session import Session
from lexismap_app.state.store import Place, SessionStore
from lexismap_app.state.table_session import TableSession
from lexismap_app.views.base import View, growing, html, parameters, shown_parameters
from lexismap_app.views.prepare.page import PreparePage
from lexismap_app.views.results import Results
from lexismap_app.views.sidebar import sidebar

COOKIE = "lexismap_visitor"
_THEME = {
    mode: {
        "palette": {"primary": {"main": colour}},
        "typography": {"fontSize": 12.5, "button": {"textTransform": "none", "fontSize": 14}},
        "mixins": {"toolbar": {"minHeight": 46}},
        "components": {
            "MuiToolbar": {"styleOverrides": {"root": {"minHeight": "46px !important"}}},
            "MuiAppBar": {"styleOverrides": {"root": {"backgroundImage": "none"}}},
            "MuiButton": {"styleOverrides": {kind: {"color": "var(--link)"} for kind in ("outlined", "text")}},
            "MuiFormHelperText": {"styleOverrides": {"root": {"fontSize": 12, "lineHeight": 1.35}}},
        },
    }
    for mode, colour in (("light", "#1d5a8a"), ("dark", "#2f74a8"))
}
_MILLISECONDS_BETWEEN_IDLE_CHECKS = 20_000


# A page is some hundred thousand objects that all stay, and searching them took a quarter of the time to build it.
# Panel collects in full whenever a page has closed.
gc.set_threshold(100_000, 20, 100)


@cache
def store() -> SessionStore:
    settings = Settings.from_environment()
    return SessionStore(settings.kept_hours, settings.kept_mb)


@cache
def state_folder() -> StateFolder | None:
    settings = Settings.from_environment()
    return StateFolder(Path(settings.state), settings.kept_hours) if settings.state else None


class Browser(JSComponent):
    """Sets the visitor's cookie, keeps the address in step, saves files, and comes back after a lost connection."""

    cookie = param.String()
    query = param.String()
    leave_for = param.String()
    page_styles = param.String(lexismap_assets.text("page.css"))

    _esm = lexismap_assets.text("browser.js")


def _query(place: Place, *pairs: tuple[str, str]) -> str:
    page = [("page", place.family)] if place.family != families.FIRST else []
    return "?" + urlencode([*page, *pairs, ("work", place.work)], safe=",")


class Address(View):
    def __init__(self, session: Session, place: Place, browser: Browser) -> None:
        super().__init__(session)
        self._place, self.layout = place, browser
        session.job.param.watch(self._send, "download")

    def _send(self, event: param.parameterized.Event) -> None:
        if event.new:
            name, content = event.new
            self.layout._send_msg({"name": name, "content": base64.b64encode(content).decode()})

    def depends_on(self) -> Iterable[param.Parameter]:
        return [self.session.data.param.source, *parameters(self.session.choice), *shown_parameters(self.session)]

    def refresh(self) -> None:
        self.layout.query = _query(self._place, *link.to_pairs(self.session))


def _frame(main: list[Viewable], side: list[Viewable], header: list[Viewable]) -> pmui.Page:
    logo = lexismap_assets.path("logo.svg")
    looks = {"theme_config": _THEME, "sidebar_width": 290, "sidebar_resizable": False, "site_url": ""}
    looks |= {"busy_indicator": None, "stylesheets": [lexismap_assets.text("page.css")]}
    page = pmui.Page(title="Lexismap", logo=logo, favicon=logo, main=main, sidebar=side, header=header, **looks)
    # `busy` follows every session of the server, and each change of it walks the whole page. A value cuts the link.
    with edit_readonly(page):
        page.busy = False
    return page


def _message(text: str, link_text: str = "", query: str = "") -> pmui.Page:
    anchor = f'<p><a href="{escape(query)}">{escape(link_text)}</a></p>' if link_text else ""
    return _frame([html(tag("p", text, "finding") + anchor, margin=24)], [], [])


def _navigation(place: Place) -> Viewable:
    def anchor(family: str, title: str) -> str:
        current = " aria-current=page" if family == place.family else ""
        return f'<a href="{escape(_query(place._replace(family=family)))}"{current}>{title}</a>'

    links = (anchor(*each) for each in families.TITLES.items())
    return html(
        f'<nav class="families" aria-label="Kinds of analysis">{"".join(links)}</nav>',
        margin=(0, 0, 0, 8),
        styles={"min-width": "0"},
        align="center",
    )


def build_page(
    session: Session,
    place: Place,
    notice: str = "",
    open_file: Callable[[IO[bytes], str], None] | None = None,
    *others: Viewable,
) -> pmui.Page:
    described = families.page_of(session.family.name)
    main = [Results(session, described, notice).start()]
    main += [PreparePage(session).start()] if isinstance(session, TableSession) else []
    controls = partial(sidebar, session, described, open_file or (lambda stream, name: None))
    side = growing(session, [], lambda: [controls()]) if session.is_crowded else controls()
    return _frame(
        [pn.Column(*main, *others, margin=(2, 10), sizing_mode="stretch_width")], [side], [_navigation(place)]
    )


def _resumed(
    kept: Session | None, kind: type[Session], query: link.Query, workers: Workers
) -> tuple[Session, list[str]]:
    """The kept work, unless the link asks for other data; and the parts of the link that could not be used."""
    if kept and query.get("data", [kept.source.entry])[0] == kept.source.entry:
        session = kept.copy(workers)
        unused = link.restore(session, query) if "data" in query else []
        if kept.job.running or session.results.analysis is None:
            session.fit()
        return session, unused
    session = kind(link.linked_source(kind, query), workers)
    unused = link.restore(session, query)
    session.fit()
    return session, unused


def _pause_when_idle(session: Session, browser: Browser, minutes: float) -> None:
    last = [time.monotonic()]
    activity = [*parameters(session.data), *parameters(session.choice), *shown_parameters(session)]
    param.depends(*activity, watch=True)(lambda *values: last.__setitem__(0, time.monotonic()))

    def check() -> None:
        if time.monotonic() - last[0] > 60 * minutes and not (session.job.running or session.job.batches):
            browser.leave_for = f"{browser.query}&paused=1"

    pn.state.add_periodic_callback(check, _MILLISECONDS_BETWEEN_IDLE_CHECKS)


def dashboard(origins: Iterable[str] = ()) -> pmui.Page:
    """The page for the browser session that is being opened. `origins` are the server's other names."""
    query = {
        name: [value.decode(errors="replace") for value in values] for name, values in pn.state.session_args.items()
    }
    settings, again = (
        Settings.from_environment(),
        "?" + urlencode({k: v for k, v in query.items() if k != "paused"}, True),
    )
    if reason := refusal(settings, origins):
        return _message(reason)
    if "paused" in query:
        return _message(
            f"This page was paused to free the server. Your work is kept for up to {settings.kept_hours} hours.",
            "Go on",
            again,
        )
    if store().open_pages >= settings.sessions:
        return _message("The server has as many pages open as it can hold.", "Try again", again)

    secret = pn.state.cookies.get(COOKIE, "")
    secret = secret if re.fullmatch(r"[\w-]{43}", secret) else secrets.token_urlsafe(32)
    family = next((name for name in query.get("page", ()) if name in families.TITLES), families.FIRST)
    place, kept = store().branch(asked := Place((pn.state.user, secret), query.get("work", [""])[0], family))
    pn.state.curdoc.models = ModelRegister(pn.state.curdoc)
    schedule = NextTick(pn.state.curdoc)
    workers = Workers(*server_pools(), schedule, place.visitor, schedule.later, schedule.is_crowded)
    session, unused = _resumed(kept, families.session_type(family), query, workers)
    store().hold(place, session)
    is_kept = kept is not None or store().has_others(place)
    if folder := state_folder():
        folder.branch(asked, place)
        if kept is None and folder.has(asked):
            is_kept = True
            folder.restore(place, session, with_results="data" not in query)
        folder.follow(place, session)
        pn.state.add_periodic_callback(partial(folder.touch, place), _MILLISECONDS_BETWEEN_IDLE_CHECKS)
    browser = Browser(cookie=f"{COOKIE}={secret}", height=0, margin=0)

    def open_file(stream: IO[bytes], name: str) -> None:
        session.job.start_beside("Opening the analysis", partial(open_saved, stream, name), take)

    def take(opened: Session) -> None:
        if opened.family.name == family:
            session.become(opened)
        else:
            store().leave(there := place._replace(family=opened.family.name), opened)
            browser.leave_for = _query(there)

    def leave(context: object) -> None:
        session.close()
        store().leave(place, session)

    notice = f"Part of this link could not be used: its {listing(unused)}." if unused else ""
    if "work" in query and "data" not in query and not is_kept:
        notice = "The work that this link stood for is not kept for this browser. Open a saved analysis, or your files."
    pn.state.on_session_destroyed(leave)
    _pause_when_idle(session, browser, settings.idle_minutes)
    return build_page(session, place, notice, open_file, Address(session, place, browser).start())
