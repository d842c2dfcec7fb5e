"""Parameters that note who reads them, so that a view depends on exactly what it showed."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import param

from lexismap_app.wording import read_number

_READS: ContextVar[set[str] | None] = ContextVar("reads", default=None)


@contextmanager
def tracking() -> Iterator[set[str]]:
    """The names of the parameters that are read meanwhile."""
    reads: set[str] = set()
    token = _READS.set(reads)
    try:
        yield reads
    finally:
        _READS.reset(token)


class Tracked(param.Parameter):
    __slots__ = ()

    def __get__(self, owner: Any, kind: Any) -> Any:
        if owner is not None and (reads := _READS.get()) is not None:
            reads.add(self.name)
        return super().__get__(owner, kind)


class Option(Tracked):
    """A choice of what to show. Links and saved analyses hold it as text, which `parse` reads or refuses."""

    __slots__ = ("parse",)

    def __init__(self, default: Any = None, parse: Callable[[str], Any] = str, **others: Any) -> None:
        super().__init__(default=default, **others)
        self.parse = parse


def state(default: Any = None, doc: str = "") -> Any:
    return Tracked(default=default, doc=doc)


def label(default: str | None = None) -> Any:
    return Option(default)


def one_of(*choices: Any) -> Any:
    """The first is the default."""
    return Option(choices[0], {as_text(choice): choice for choice in choices}.__getitem__)


def amount(default: float | None = None, least: float = -float("inf")) -> Any:
    def parse(text: str) -> float:
        if (value := read_number(text)) < least:
            raise ValueError(text)
        return value

    return Option(default, parse)


def labels(*default: str) -> Any:
    return Option(default, lambda text: tuple(dict.fromkeys(_unescaped(each) for each in text.split(",") if each)))


def _unescaped(text: str) -> str:
    return text.replace("%2C", ",").replace("%25", "%")


def as_text(value: Any) -> str:
    if isinstance(value, Sequence) and not isinstance(value, str):
        return ",".join(each.replace("%", "%25").replace(",", "%2C") for each in value)
    return str(int(value) if isinstance(value, bool) else value)
