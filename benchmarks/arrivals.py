"""A room that arrives at once, and many visits: python -m benchmarks.arrivals [crowd] [memory]

Two cores cannot hold thirty browsers that are all drawing, so each visitor here speaks Bokeh's protocol itself. The
times are the server's part, and leave out the drawing that `benchmarks.first_maps` includes.
"""

import asyncio
import json
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil
from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

from benchmarks.common import ScaledClock, megabytes_of, print_header, print_row
from lexismap_data import load
from tests.browser.driver import running_server

USERS, SECONDS_TO_ARRIVE, SECONDS_BETWEEN_SELECTIONS, SELECTIONS = 30, 10, 15, 3
VISITS, DATA = 200, ("africa_tb", "us_road_deaths", "us_nc_sids", "us_road_deaths_all_ages")
_MAP = re.compile(r'"name": ?"risk-areas".*?"name": ?"Selection", ?"id": ?"([^"]+)"')


class Visitor:
    def __init__(self, url: str) -> None:
        self._url, self._arrived = url, asyncio.Queue()

    async def _send(self, kind: str, *events: dict) -> None:
        header = {"msgid": str(time.perf_counter_ns()), "msgtype": kind}
        for part in (header, {}, {"events": events} if events else {}):
            await self._socket.write_message(json.dumps(part))

    async def _until(self, find: Callable[[str], object]):
        while not (isinstance(text := await self._arrived.get(), str) and (found := find(text))):
            pass
        return found

    async def open(self, query: str = "") -> None:
        """Until the large map has come."""
        page = await AsyncHTTPClient(max_clients=USERS).fetch(self._url + query, request_timeout=600)
        token = re.search(r'"token":"([^"]+)"', page.body.decode())[1]
        request = HTTPRequest(f"ws{self._url[4:]}ws", headers={"Origin": self._url[:-1]}, request_timeout=600)
        self._socket = await websocket_connect(
            request, on_message_callback=self._arrived.put_nowait, subprotocols=["bokeh", token]
        )
        await self._until(lambda text: "ACK" in text)
        await self._send("PULL-DOC-REQ")
        document = await self._until(lambda text: text.startswith('{"doc"') and text)
        ready = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
        await self._send("PATCH-DOC", {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready})
        self._selection = (_MAP.search(document) or await self._until(_MAP.search))[1]

    async def select(self, place: int, name: str) -> None:
        """Until a card is headed by the area's name."""
        while not self._arrived.empty():
            self._arrived.get_nowait()
        change = {"kind": "ModelChanged", "model": {"id": self._selection}, "attr": "indices", "new": [place]}
        await self._send("PATCH-DOC", change)
        await self._until(lambda text: f">{name}" in text)

    def close(self) -> None:
        self._socket.close()


async def timed(work) -> float:
    started = time.perf_counter()
    await work
    return time.perf_counter() - started


async def crowd(url: str, pid: int) -> None:
    """Each starts to select areas as soon as it has maps, while the others are still arriving."""
    names, random = load(DATA[0]).areas.sort_values("area")["name"].tolist(), np.random.default_rng(0)
    plain = [place for place, name in enumerate(names) if name.isascii() and name.isalpha()]
    openings, selections = [], []

    async def visit(delay: float) -> None:
        await asyncio.sleep(delay)
        openings.append(await timed((visitor := Visitor(url)).open()))
        for place in random.choice(plain, SELECTIONS, replace=False).tolist():
            await asyncio.sleep(random.uniform(0, 2 * SECONDS_BETWEEN_SELECTIONS))
            selections.append(await timed(visitor.select(place, names[place])))
        visitor.close()

    await Visitor(url).open()  # the presenter, who was there before
    clock = ScaledClock()
    await asyncio.gather(*map(visit, random.uniform(0, SECONDS_TO_ARRIVE, USERS)))
    scale = clock.scale_since_last()
    print_header(f"{USERS} users, scaled seconds", "Median", "95th percentile", "Slowest")
    for name, seconds in (("Maps", openings), ("Selection", selections)):
        print_row(name, *(f"{scale * each:.2f}" for each in np.quantile(seconds, [0.5, 0.95, 1])))


async def memory(url: str, pid: int) -> None:
    print_header("Visits", "Server, MB", "Its workers, MB")
    for number in range(1, VISITS + 1):
        await (visitor := Visitor(url)).open(f"?data={DATA[number % len(DATA)]}")
        await asyncio.sleep(1)
        visitor.close()
        if number % 25 == 0:
            workers = sum(megabytes_of(each.pid) for each in psutil.Process(pid).children())
            print_row(number, f"{megabytes_of(pid) - workers:.0f}", f"{workers:.0f}")


if __name__ == "__main__":
    for part in (each for each in (crowd, memory) if each.__name__ in (sys.argv[1:] or [each.__name__])):
        small = os.environ | {"LEXISMAP_CACHE_MB": "100", "LEXISMAP_KEPT_MB": "50"}
        with tempfile.TemporaryDirectory() as folder, running_server(Path(folder, "log"), env=small) as (server, url):
            asyncio.run(part(url, server.pid))
