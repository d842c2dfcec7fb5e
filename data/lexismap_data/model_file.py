"""Reading a model file from disk."""

import tomllib
from pathlib import Path
from typing import Any

from lexismap import InputError
from lexismap_data.boundaries.layers import as_utf8, decoded


def read_model_keys(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    # Only comments and column names can hold accents, and a column name that is decoded wrongly is refused later.
    text, _ = decoded(as_utf8(content), path.name)
    try:
        return tomllib.loads("\n".join(text.replace("\xa0", " ").rstrip("\x1a").splitlines()))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path.name} is not valid TOML: {error}. Write lines like spatial = "bym2".') from error
