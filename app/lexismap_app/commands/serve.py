"""Start the dashboard."""

import argparse

DEFAULT_PORT = 5006


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, help=f"default {DEFAULT_PORT}, or any free port if that is taken")
    parser.add_argument("--address", default="localhost", help="where to listen (default %(default)s)")
    parser.add_argument(
        "--allow-websocket-origin",
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="another name by which browsers reach the server; may be repeated",
    )
    parser.add_argument("--show", action="store_true", help="open the dashboard in a browser")


def run(options: argparse.Namespace) -> int:
    from lexismap_app.server import serve  # the other commands should not wait for Panel to load

    ports = [DEFAULT_PORT, 0] if options.port is None else [options.port]
    serve(options.address, ports, options.allow_websocket_origin, show=options.show)
    return 0
