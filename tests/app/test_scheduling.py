"""How pages share the server's thread, and keep track of their models."""

import asyncio
import gc
import weakref
from functools import partial
from types import SimpleNamespace

import numpy as np
from bokeh.application import Application
from bokeh.document import Document
from bokeh.models import Column, Range1d
from bokeh.plotting import figure

from lexismap_app.serving.register import ModelRegister
from lexismap_app.serving.scheduling import NextTick
from lexismap_app.serving.turns import Turns


def test_the_register_holds_what_bokeh_finds_after_any_change():
    random, document = np.random.default_rng(0), Document()
    document.models = ModelRegister(document)
    document.add_root(root := Column(children=[figure(name="first")]))
    changes = [
        lambda plot: root.children.append(figure(name=f"plot {random.random()}")),
        lambda plot: root.update(children=root.children[1:] or root.children),
        lambda plot: plot.line([1, 2], [3, 4], name="line"),
        lambda plot: plot.update(x_range=Range1d()),
        lambda plot: plot.update(name=f"renamed {random.random()}", width=100),
        lambda plot: plot.toolbar.update(tools=[]),
    ]
    for _ in range(40):
        with document.models.freeze():
            for change in random.choice(changes, random.integers(1, 4)):
                change(random.choice(root.children))
        held = set(document.models)
        assert held == root.references()
        assert all(model.document is document for model in held)
        assert set(document.models.get_all_by_name("line")) == {model for model in held if model.name == "line"}


def test_turns_go_by_rank_and_leave_room_for_a_click():
    turns, done = Turns(), []

    async def click():
        for _ in range(5):  # a message takes several rounds of the loop
            await asyncio.sleep(0)
        done.append("click")

    async def piece(name, rank):
        async with turns.take(lambda: rank):
            done.append(name)
            clicks.append(asyncio.create_task(click()))

    async def crowd():
        await asyncio.gather(*(piece(*each) for each in {"a": 3, "b": 2, "c": 0, "d": 2}.items()))
        await asyncio.gather(*clicks)

    clicks = []
    asyncio.run(crowd())
    assert done[::2] == ["a", "c", "b", "d"]
    assert done[1::2] == ["click"] * 4


def test_a_closed_page_is_not_drawn_and_is_freed_while_the_server_stays_busy():
    application, drawn, browser = Application(), [], SimpleNamespace(connection_count=1)
    server = SimpleNamespace(application_context=SimpleNamespace(application=application))
    context, turns = SimpleNamespace(server_context=server, session=browser), Turns.of(application)

    async def arrivals():
        while True:
            await turns.on_session_created(None)

    async def visit():
        document = Document()
        document._session_context = lambda: context
        document.add_next_tick_callback = asyncio.get_running_loop().call_soon
        schedule = NextTick(document)
        for card in range(3):
            schedule.later(partial(drawn.append, card))
        while not drawn:
            await asyncio.sleep(0)
        browser.connection_count = 0
        return weakref.ref(schedule)

    async def busy_day():
        others = [asyncio.create_task(arrivals()) for _ in range(2)]
        page = await visit()
        for _ in range(3):
            await turns.on_session_created(None)
        gc.collect()
        assert page() is None and not any(each.done() for each in others)

    asyncio.run(busy_day())
    assert drawn == [0]
