"""Saved analyses, folders of results, and the work that a server keeps."""

import io
import json
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lexismap import InputError
from lexismap_app.cli import main
from lexismap_app.families import page_of
from lexismap_app.sharing import downloads
from lexismap_app.sharing.report import report
from lexismap_app.sharing.saving import open_saved
from lexismap_app.state.store import Place, SessionStore
from lexismap_data.atomic import replacing
from lexismap_data.results import write_folder
from tests.app.sources import SOURCES, choose, fitted, reopens_the_same, view

EXAMPLES = Path(__file__).with_name("format_1")


@pytest.fixture(scope="module")
def saved():
    return downloads.analysis().content(fitted(SOURCES["areas alone"]()))


@pytest.mark.parametrize("kind", ["full", "no areas", "expected counts", "measurements"])
def test_an_analysis_opens_with_the_same_tables_and_views(kind):
    session = fitted(SOURCES[kind]())
    choose(session, areas=("A", "C"), period="2003", measure="rate", ahead=2, tab="rates")
    session.results.set_extra(
        "standard", pd.DataFrame({"age": ["0-14", "15-24", "25-44", "45+"], "size": [4.0, 3, 2, 1]})
    )
    reopens_the_same(session)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.lexismap")), ids=lambda path: path.stem)
def test_files_of_format_1_keep_opening(path):
    """The files are never to be written again. `expected.json` holds what each showed when it was saved."""
    session, expected = (
        open_saved(io.BytesIO(path.read_bytes()), path.name),
        json.loads((EXAMPLES / "expected.json").read_text()),
    )
    tables = session.analysis.tables()
    for name, sums in expected[path.stem]["sums"].items():
        assert tables[name][list(sums)].sum().to_dict() == pytest.approx(sums, rel=1e-6)
    assert view(session) == expected[path.stem]["view"]
    # No key that was added since is in force, whatever its default is now.
    stored = json.loads(zipfile.ZipFile(path).read("manifest.json"))
    assert session.analysis.fit.model.identity().keys() == stored["facts"]["summary"]["model"].keys()
    assert session.model.identity().keys() <= stored["facts"]["summary"]["model"].keys()
    assert "These data are simulated." in report(session, page_of(session.family.name))


def edited(content, **keys):
    output = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(output, "w") as new:
        for name in old.namelist():
            new.writestr(
                name, json.dumps(json.loads(old.read(name)) | keys) if name == "manifest.json" else old.read(name)
            )
    return output


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"format": 3}, "newer Lexismap"),
        ({"family": "os"}, "Update"),
        ({"model": 3}, "damaged"),
        ({"arrays": {}}, "damaged"),
    ],
)
def test_a_file_that_cannot_be_opened_says_why(saved, keys, message):
    with pytest.raises(InputError, match=message):
        open_saved(edited(saved, **keys), "a.lexismap")


def test_damage_is_reported_or_harmless(saved):
    random, whole = np.random.default_rng(0), open_saved(io.BytesIO(saved), "a").analysis.fit.areas
    for place in random.integers(len(saved), size=25):
        for content in (saved[:place], saved[:place] + bytes([saved[place] ^ 85]) + saved[place + 1 :]):
            try:
                pd.testing.assert_frame_equal(open_saved(io.BytesIO(content), "a").analysis.fit.areas, whole)
            except InputError as error:
                assert "damaged" in str(error) or "limit" in str(error)


KILLED = """
import os, signal, sys
from pathlib import Path
import pandas as pd
from lexismap_data.atomic import replacing
from lexismap_data.results import write_folder

def die(output):
    output.write(b"half")
    output.flush()
    os.kill(os.getpid(), signal.SIGKILL)

if (target := Path(sys.argv[1])).is_dir():
    write_folder({"areas": pd.DataFrame({"run": [2]})}, {"run": 2}, target, {"analysis.lexismap": die})
with replacing(target) as output:
    die(output)
"""


def test_a_save_that_is_killed_midway_leaves_the_earlier_one(tmp_path, saved):
    (file := tmp_path / "a.lexismap").write_bytes(saved)
    write_folder({"areas": pd.DataFrame({"run": [1]})}, {"run": 1}, folder := tmp_path / "out")
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    for target in (file, folder):
        assert subprocess.run([sys.executable, "-c", KILLED, target]).returncode == -signal.SIGKILL
    assert file.read_bytes() == saved
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


def test_a_full_disk_leaves_the_earlier_file(tmp_path):
    (path := tmp_path / "a").write_text("earlier")
    with pytest.raises(InputError, match="No space"), replacing(path):
        raise OSError(28, "No space left on device")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


def test_a_run_leaves_the_earlier_one_whole_if_windows_holds_one_of_its_files(tmp_path, monkeypatch):
    def unless_open(act):
        def guarded(path, *arguments, **options):
            if path == tmp_path / "cells.csv":
                raise PermissionError(13, "The file is being used by another process")
            return act(path, *arguments, **options)

        return guarded

    write_folder(dict.fromkeys(("areas", "cells"), pd.DataFrame({"run": [1]})), {"run": 1}, tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    for name in ("unlink", "rename"):
        monkeypatch.setattr(type(tmp_path), name, unless_open(getattr(type(tmp_path), name)))
    with pytest.raises(InputError, match="Close any program that has it open"):
        write_folder({"areas": pd.DataFrame({"run": [2]})}, {"run": 2}, tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_folder_never_mixes_two_runs_and_keeps_other_files(tmp_path):
    assert main(["fit", "belgium_lung", "--out", str(tmp_path)]) == 0
    (tmp_path / "notes.txt").write_text("mine")
    assert main(["trends", "belgium_lung", "--method", "nci", "--out", str(tmp_path)]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"curves.csv", "summary.json", "notes.txt"}


def test_kept_work_comes_back_to_its_owner_alone_and_is_released():
    now, session = [0.0], fitted(SOURCES["areas alone"]())
    store, place = SessionStore(1, 100, lambda: now[0]), Place(("ann", "secret"), "work", "disease")
    store.leave(place, session)
    assert store.branch(place)[1].analysis is session.analysis
    assert [store.branch(place._replace(visitor=other))[1] for other in (("bob", "secret"), ("ann", "x"))] == [None] * 2
    now[0] = 3601
    assert store.branch(place)[1] is None

    small = SessionStore(1, 1.5 * session.analysis.megabytes)
    for work in "ab":
        small.leave(place._replace(work=work), fitted(SOURCES["areas alone"]()))
    assert [small.branch(place._replace(work=work))[1] is None for work in "ab"] == [True, False]
