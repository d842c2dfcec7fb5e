"""Maps that come as several files."""

from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from lexismap import InputError
from lexismap_data.files import Upload

SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_BESIDE = {".shp": SHAPEFILE, ".tab": (".dat", ".map", ".id"), ".mif": (".mid",)}
GEODATABASE = (".gdbtable", ".gdbtablx")


def with_parts(path: Path) -> list[Path]:
    """The file and those beside it that belong to the same map; for a File Geodatabase, the tables in its folder."""
    try:
        if path.is_dir():
            return sorted(each for each in path.iterdir() if each.suffix.lower() in GEODATABASE) or [path]
        if not path.is_file():
            return [path]
        suffixes = _BESIDE.get(path.suffix.lower(), ())
        if path.suffix.lower() == ".tab":
            with path.open("rb") as file:  # Most are text with tabs between the values.
                suffixes = suffixes if b"!table" in file.read(16).lower() else ()
        beside = sorted(path.parent.iterdir()) if suffixes else []
        parts = [each for each in beside if each.stem == path.stem and each.suffix.lower() in suffixes]
        # SQLite keeps its log beside the file itself, and not beside a link to it.
        log = Path(f"{path.resolve()}-wal")
        return [path, *parts, *([log] if log.is_file() else [])]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def sets_of_parts(uploads: Iterable[Upload], kind: str) -> list[dict[str, Upload]]:
    """The files of each name, by their suffix."""
    sets: dict[str, dict[str, Upload]] = {}
    for upload in uploads:
        parts = sets.setdefault(PurePosixPath(upload.name).stem.casefold(), {})
        if parts.setdefault(upload.suffix, upload).content != upload.content:
            raise InputError(f"There are two different files named {upload.name}. Give one {kind} of that name.")
    return list(sets.values())
