"""Serving the dashboard."""

import gc
import logging
import os
import secrets
import signal
import sys
import traceback
import webbrowser
from collections.abc import Sequence
from dataclasses import dataclass

from bokeh.server.util import bind_sockets
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop, PeriodicCallback
from tornado.routing import Matcher, Rule
from tornado.web import RequestHandler

from lexismap import InputError
from lexismap_app import families
from lexismap_app.jobs.pools import server_pools
from lexismap_app.serving.ahead import FitsAhead
from lexismap_app.serving.hosts import FOREIGN_HOST, is_local, is_own_host, origins_of_panel_serve
from lexismap_app.serving.passwords import Passwords
from lexismap_app.settings import Settings
from lexismap_app.state.job import Workers
from lexismap_data.catalogue import entries

_LOCAL_NAMES = ("localhost", "127.0.0.1")
_MILLISECONDS_BETWEEN_TIDYING = 60_000
_MILLISECONDS_BETWEEN_FITS_AHEAD = 500


@dataclass(frozen=True, kw_only=True)
class ServerOptions:
    """Where a server listens, and who may come in. `password` may also be a JSON file of users and passwords."""

    address: str
    ports: Sequence[int]
    origins: Sequence[str] = ()
    prefix: str = ""
    password: str | None = None
    oauth_provider: str | None = None


def _free_port(address: str, ports: Sequence[int]) -> int:
    if not all(0 <= port < 2**16 for port in ports):
        raise InputError("The port must lie between 0 and 65535.")
    for port in ports:
        try:
            sockets, found = bind_sockets(address, port)
        except (OSError, OverflowError) as error:
            reason = getattr(error, "strerror", None) or error
            continue
        for socket in sockets:
            socket.close()
        return found
    raise InputError(f"Cannot listen on {address}, port {ports[0]}: {reason}. Choose another with --port.")


def check_options(listening: ServerOptions, settings: Settings) -> None:
    if not (is_local(listening.address) or listening.password or listening.oauth_provider or settings.public):
        raise InputError(
            f"On {listening.address or 'every address'} anyone who can reach this machine could use the server. "
            "Add --basic-auth or --oauth-provider for a login, or --public if that is what you want."
        )
    if (settings.users or settings.domains) and not (listening.password or listening.oauth_provider):
        raise InputError("A list of who may come in needs a login. Add --oauth-provider or --basic-auth.")


def _login_options(listening: ServerOptions, settings: Settings) -> dict[str, object]:
    if not (listening.password or listening.oauth_provider):
        return {}
    from lexismap_app.serving.logins import oauth_login, password_login

    if listening.password:
        provider = password_login(Passwords(listening.password))
    else:
        provider = oauth_login(listening.oauth_provider or "", listening.prefix.strip("/"), settings)
    return {
        "auth_provider": provider,
        "cookie_secret": os.environ.get("PANEL_COOKIE_SECRET") or secrets.token_urlsafe(32),
    }


class _Refusal(RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.finish(FOREIGN_HOST)


@dataclass
class _ForeignHost(Matcher):
    origins: Sequence[str]
    liveness: str  # a monitor may know the server by any name

    def match(self, request: HTTPServerRequest) -> dict[str, object] | None:
        return None if request.path == self.liveness or is_own_host(request.host_name, self.origins) else {}


def without_data(record: logging.LogRecord) -> bool:
    """Bokeh logs the message that it was handling, and an error's text may quote a cell. Keep only where it failed."""
    if record.exc_info and record.exc_info[0]:
        kind, _, where = record.exc_info
        record.msg, record.args = "%s at\n%s", (kind.__name__, "".join(traceback.format_tb(where)))
        record.exc_info = record.exc_text = None
    return True


def keep_data_out_of_logs() -> None:
    logging.basicConfig(level=logging.WARNING)
    for logger in (logging.getLogger(name) for name in (None, "bokeh", "panel")):
        for handler in logger.handlers:
            handler.addFilter(without_data)


def serve(listening: ServerOptions, *, show: bool) -> None:
    """Listen on the first of the ports that is free, until interrupted."""
    check_options(listening, settings := Settings.from_environment())
    login = _login_options(listening, settings)
    entries()
    address, port, prefix = (
        listening.address,
        _free_port(listening.address, listening.ports),
        listening.prefix.strip("/"),
    )
    # The workers start while this process loads Panel. Their news wait for the server's loop.
    ahead = FitsAhead(Workers(*server_pools(), IOLoop.current().add_callback))
    import panel as pn

    from lexismap_app.serving.page import dashboard, state_folder, store

    families.page_of(families.FIRST)
    keep_data_out_of_logs()
    os.environ.setdefault("BOKEH_VALIDATE_DOC", "false")  # a search of each new page for a developer's slips
    gc.freeze()  # the collector need not search the libraries again while a page is being built
    allowed = [*listening.origins, *(f"{name}:{port}" for name in {*_LOCAL_NAMES, address} if name and ":" not in name)]
    options = {"address": address, "port": port, "websocket_origin": allowed, "title": "Lexismap", "liveness": True}
    options |= {"prefix": prefix, "sign_sessions": True, "secret_key": secrets.token_bytes(32)} | login
    allowed = [*allowed, *origins_of_panel_serve(())]
    server = pn.serve({"/": lambda: dashboard(allowed)}, start=False, show=False, verbose=False, **options)
    foreign = _ForeignHost(allowed, f"{server.prefix}/liveness")
    server._tornado.default_router.rules.insert(0, Rule(foreign, _Refusal))
    server.start()
    for tidy in (store().tidy, *([folder.tidy] if (folder := state_folder()) else [])):
        server.io_loop.add_callback(PeriodicCallback(tidy, _MILLISECONDS_BETWEEN_TIDYING).start)
    server.io_loop.add_callback(PeriodicCallback(ahead.go_on, _MILLISECONDS_BETWEEN_FITS_AHEAD).start)
    url = (
        f"http://{'localhost' if address in ('0.0.0.0', '::', '') else address}:{port}/{prefix}{'/' if prefix else ''}"
    )
    print(f"Lexismap is running at {url} (Ctrl-C stops it)", flush=True)
    if show and sys.stdout.isatty():
        server.io_loop.run_in_executor(None, webbrowser.open, url)
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: server.io_loop.asyncio_loop.call_soon_threadsafe(server.io_loop.stop))
    server.io_loop.start()
