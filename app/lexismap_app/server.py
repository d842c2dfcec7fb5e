"""Serving the dashboard."""

import gc
import signal
import sys
import webbrowser
from collections.abc import Sequence

from bokeh.server.util import bind_sockets

from lexismap import InputError
from lexismap_app.jobs.pool import shared_pool

_LOCAL_NAMES = ("localhost", "127.0.0.1")


def _free_port(address: str, ports: Sequence[int]) -> int:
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


def serve(address: str, ports: Sequence[int], origins: Sequence[str], *, show: bool) -> None:
    """Listen on the first of `ports` that is free, until interrupted."""
    if not all(0 <= port < 2**16 for port in ports):
        raise InputError("The port must lie between 0 and 65535.")
    port = _free_port(address, ports)
    shared_pool()  # the workers load the engine while this process loads Panel
    import panel as pn

    from lexismap_app.page import dashboard

    gc.freeze()  # the collector need not search the libraries again while a page is being built
    allowed = [*origins, *(f"{name}:{port}" for name in {*_LOCAL_NAMES, address} if ":" not in name)]
    options = {"address": address, "port": port, "websocket_origin": allowed, "title": "Lexismap"}
    server = pn.serve({"/": dashboard}, start=False, show=False, verbose=False, **options)
    server.start()
    url = f"http://{'localhost' if address in ('0.0.0.0', '::') else address}:{port}/"
    print(f"Lexismap is running at {url} (Ctrl-C stops it)", flush=True)
    if show and sys.stdout.isatty():
        server.io_loop.run_in_executor(None, webbrowser.open, url)
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: server.io_loop.asyncio_loop.call_soon_threadsafe(server.io_loop.stop))
    server.io_loop.start()
