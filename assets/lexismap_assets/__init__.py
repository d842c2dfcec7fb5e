"""Style sheets, the logo and help texts."""

from pathlib import Path

__all__: list[str] = []


def path(name: str) -> Path:
    return Path(__file__).parent / name


def text(name: str) -> str:
    return path(name).read_text(encoding="utf-8")
