import gzip
import tracemalloc

import pytest

from lexismap import InputError
from lexismap_data.files import Limits, Upload, unpack
from tests.data.tables.forms import workbook, zipped


def contents(*uploads, **limits):
    return [(file.name, file.content) for file in unpack(uploads, Limits(**limits))]


def test_archives_within_archives_are_opened_in_order():
    archive = zipped({"a.csv": "1", "b.csv.gz": gzip.compress(b"2"), "__MACOSX/._a.csv": "x", ".DS_Store": "x"})
    assert contents(archive, Upload("c.csv", b"3")) == [("a.csv", b"1"), ("b.csv", b"2"), ("c.csv", b"3")]


def test_members_keep_no_folder():
    archive = zipped({"../../a.csv": "1", "/top/b.csv": "2", "..\\c.csv": "3"})
    assert [name for name, _ in contents(archive)] == ["a.csv", "b.csv", "c.csv"]


def test_a_workbook_stays_whole():
    book = workbook(Data=[["a"]])
    assert contents(book) == [(book.name, book.content)]


@pytest.mark.parametrize("pack", [lambda big: Upload("a.gz", gzip.compress(big, 1)), lambda big: zipped({"a": big})])
def test_too_much_to_unpack_is_refused_before_the_memory_is_spent(pack):
    archive = pack(bytes(80_000_000))
    tracemalloc.start()
    with pytest.raises(InputError, match="LEXISMAP_MAX_UNPACKED_MB"):
        contents(archive, unpacked_mb=60)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30_000_000


def test_a_large_file_is_refused_unread(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(bytes(1_000_001))
    with pytest.raises(InputError, match="limit of 1 MB"):
        Upload.from_path(path, Limits(file_mb=1))


@pytest.mark.parametrize(
    "content", [gzip.compress(b"a,b\n" * 100, mtime=0)[:-12], zipped({"a.csv": "1"}).content[:-10]]
)
def test_a_damaged_archive_is_named(content):
    with pytest.raises(InputError, match="download is damaged"):
        contents(Upload("download", content))


def test_endless_nesting_is_refused():
    content = b"1"
    for _ in range(5):
        content = gzip.compress(content)
    with pytest.raises(InputError, match="within several archives"):
        contents(Upload("a.gz", content))


def test_limits_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("LEXISMAP_MAX_ROWS", "12")
    assert Limits.from_environment() == Limits(rows=12)
    monkeypatch.setenv("LEXISMAP_MAX_AREAS", "many")
    with pytest.raises(InputError, match="LEXISMAP_MAX_AREAS is 'many'"):
        Limits.from_environment()
