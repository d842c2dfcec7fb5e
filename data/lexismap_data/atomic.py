"""Writes that leave either the earlier file or the whole new one, whatever happens midway."""

import ctypes
import os
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from lexismap import InputError

_MARK = ".lexismap-writing-"
_SECONDS_UNTIL_ABANDONED = 3600
_HERE, _EXCHANGE = -100, 2  # AT_FDCWD and RENAME_EXCHANGE


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        cure = "Close any program that has it open, or choose" if isinstance(error, PermissionError) else "Choose"
        raise InputError(
            f"Cannot write to {path}: {reason}. {cure} another place. What was there is unchanged."
        ) from error


def _beside(path: Path) -> Path:
    """A name for work in progress. What a killed process left under such names is cleared away."""
    for left in path.parent.glob(f"{_MARK}*"):
        with suppress(OSError):
            if time.time() - left.stat().st_mtime > _SECONDS_UNTIL_ABANDONED:
                shutil.rmtree(left) if left.is_dir() else left.unlink()
    return path.with_name(f"{_MARK}{uuid.uuid4().hex[:12]}")


@contextmanager
def durable(path: Path) -> Iterator[IO[bytes]]:
    with path.open("wb") as output:
        yield output
        output.flush()
        os.fsync(output.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    with _explained(path):
        target = path.resolve()
        if target.exists() and not target.is_file():  # a pipe or a terminal; a folder fails here
            with target.open("wb") as output:
                yield output
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = _beside(target)
        try:
            with durable(draft) as output:
                yield output
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def check_writable(folder: Path) -> None:
    """Fail before a fit, not after it."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    with _explained(folder):
        tempfile.TemporaryFile(dir=existing).close()


def _exchanged(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return swap is not None and swap(_HERE, bytes(first), _HERE, bytes(second), _EXCHANGE) == 0


def _remove_all_or_none(paths: Sequence[Path]) -> None:
    """Windows will not let go of a file that a spreadsheet has open, so all are first moved aside."""
    moved: list[tuple[Path, Path]] = []
    try:
        for path in paths:
            moved.append((path, path.rename(path.with_name(f"{_MARK}{uuid.uuid4().hex[:12]}"))))
    except OSError:
        for path, aside in reversed(moved):
            aside.rename(path)
        raise
    for _, aside in moved:
        aside.unlink()


@contextmanager
def replacing_run(folder: Path, is_of_a_run: Callable[[str], bool], last: str) -> Iterator[Path]:
    """Yields a place for a run's files, which then take the place of the earlier run's. Other files stay.

    A folder that holds nothing else is swapped whole. Otherwise the earlier files go first, starting with `last`, and
    the new `last` arrives at the end: a folder that has it is whole, and none ever holds files of two runs.
    """
    with _explained(folder):
        target = folder.resolve()
        target.mkdir(parents=True, exist_ok=True)
        names = [path.name for path in target.iterdir() if not path.name.startswith(_MARK)]
        earlier = sorted(filter(is_of_a_run, names), key=lambda name: name != last)
        whole = len(earlier) == len(names) and target != Path.cwd() and not os.path.ismount(target)
        whole = whole and os.access(target.parent, os.W_OK)
        draft = _beside(target if whole else target / last)
        try:
            draft.mkdir()
            shutil.copymode(target, draft)
            yield draft
            if not (whole and _exchanged(draft, target)):
                _remove_all_or_none([target / name for name in earlier])
                for path in sorted(draft.iterdir(), key=lambda path: path.name == last):
                    path.replace(target / path.name)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
