"""How a model family describes its page: cards, controls and tabs. The dashboard and the report both follow it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from lexismap_app.figures.specs import Figure
from lexismap_app.wording import read_number

Kind: TypeAlias = Literal["menu", "switch", "checks", "text", "lines", "button", "upload"]


@dataclass(frozen=True)
class Field:
    """A control as it stands. `obstacle` disables it and says why; `obstacles` does so for single options."""

    value: Any = None
    options: Mapping[Any, str] = field(default_factory=dict)
    obstacles: Mapping[Any, str | None] = field(default_factory=dict)
    help: str = ""
    obstacle: str | None = None
    enabled: bool = True


@dataclass(frozen=True)
class Control:
    """`state(session)` is None to hide it. `act(session, value)` may raise InputError, which the control then shows."""

    label: str
    kind: Kind
    state: Callable[[Any], Field | None]
    act: Callable[[Any, Any], object]


@dataclass(frozen=True)
class Card:
    """`draw(session)` gives a figure, or None to give up the card's room. It may raise InputError to say why not.

    It is called again whenever anything that it read of the session changes.
    """

    name: str
    title: str
    draw: Callable[[Any], Figure | None]
    controls: Sequence[Control] = ()
    width: int = 380
    tap: Callable[[Any, float, float], None] | None = None  # on a chart
    choose: Callable[[Any, list[str]], None] | None = None  # rows of a table; by default, areas
    framed: bool = True
    in_report: Callable[[Any], object] = lambda session: True


@dataclass(frozen=True)
class Tab:
    """With `toolbar`, it follows the period slider."""

    name: str
    title: str
    rows: Sequence[Sequence[Card]]
    toolbar: bool = True

    @property
    def cards(self) -> list[Card]:
        return [card for row in self.rows for card in row]


@dataclass(frozen=True)
class Page:
    """`findings(session)` heads the page and the report; `methods(session)` is a paragraph for a paper."""

    tabs: Sequence[Tab]
    model_controls: Sequence[Control]
    findings: Callable[[Any], str]
    methods: Callable[[Any], str]
    more_model_controls: Sequence[Control] = ()
    data_controls: Sequence[Control] = ()
    toolbar: Sequence[Control] = ()
    remedies: Sequence[Control] = ()  # shown under the findings, for what their warnings advise
    files_help: str = ""


def _given(value: Any, session: Any) -> Any:
    return value(session) if callable(value) else value


def menu(name: str, label: str, options: Any, obstacles: Any = None) -> Control:
    """Sets an option of the session. `options` and `obstacles` may be functions of it; one option alone is hidden."""

    def state(session: Any) -> Field | None:
        labels, blocked = _given(options, session), _given(obstacles, session) or {}
        return Field(in_force(getattr(session, name), labels, blocked), labels, blocked) if len(labels) > 1 else None

    return Control(label, "menu", state, lambda session, value: setattr(session, name, value))


def in_force(
    chosen: Any, options: Mapping[Any, Any] | Sequence[Any], obstacles: Mapping[Any, Any] | None = None
) -> Any:
    """The choice, or the first that is possible if that one is not."""
    possible = [each for each in options if not (obstacles or {}).get(each)]
    return chosen if chosen in possible else next(iter(possible), None)


def switch(name: str, label: str, shown: Callable[[Any], object] = lambda session: True) -> Control:
    def state(session: Any) -> Field | None:
        return Field(bool(getattr(session, name))) if shown(session) else None

    return Control(label, "switch", state, lambda session, value: setattr(session, name, value))


def button(label: str, act: Callable[[Any], object], shown: Callable[[Any], object] = lambda session: True) -> Control:
    return Control(
        label, "button", lambda session: Field() if shown(session) else None, lambda session, _: act(session)
    )


def model_menu(key: str, label: str, choices: Sequence[Sequence[Any]]) -> Control:
    """Sets a key of the model. Each choice is a value, its label and a sentence of help."""

    def state(session: Any) -> Field:
        value = getattr(session.model, key)
        obstacles = {choice: session.source.obstacle(key, choice) for choice, _, _ in choices}
        others = [obstacle for choice, obstacle in obstacles.items() if choice not in (value, "none")]
        no_choice = bool(others) and all(others) and value in ("none", "auto", 2, "smooth")
        text = next((text for choice, _, text in choices if choice == value), "")
        labels = {choice: words for choice, words, _ in choices}
        return Field(value, labels, obstacles, text, others[0] if no_choice else None)

    return Control(label, "menu", state, lambda session, value: session.change_model(**{key: value}))


def model_switch(key: str, label: str, text: str) -> Control:
    def state(session: Any) -> Field:
        obstacle = session.source.obstacle(key)
        return Field(bool(getattr(session.model, key)) and not obstacle, help=text, obstacle=obstacle)

    return Control(label, "switch", state, lambda session, value: session.change_model(**{key: value}))


def model_number(key: str, label: str, text: str, blank: bool = False) -> Control:
    """With `blank`, an empty box stands for None."""

    def state(session: Any) -> Field:
        value = getattr(session.model, key)
        return Field("" if value is None else f"{value:g}", help=text, obstacle=session.source.obstacle(key))

    def act(session: Any, entered: str) -> None:
        value = None if blank and not entered.strip() else read_number(entered)
        session.change_model(**{key: int(value) if value is not None and value.is_integer() else value})

    return Control(label, "text", state, act)
