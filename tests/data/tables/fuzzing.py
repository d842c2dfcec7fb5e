"""Reads mutated files, and prints each one that raises. Run by a test, as a process with a cap on its memory."""

import contextlib
import io
import resource
import sys
import traceback
import zipfile
from random import Random

from lexismap import InputError
from lexismap_data.files import Upload
from lexismap_data.tables import read_recipe, read_tables, write_recipe
from tests.data.tables.forms import FORMS, zipped
from tests.data.tables.random_layouts import Office, known_table
from tests.data.tables.test_recipes import CHOICES, FIRST

MOST_MEMORY = 2 * 1024**3
PIECES = [*(bytes([each]) for each in b'\n\r,;\t"\0\xff-.:*<0129ABZ '), b"\n\n", b",,,", b"2020", b"Total", b"1e999"]


def mutated(content, random):
    content = bytearray(content)
    for _ in range(random.randint(1, 5)):
        at, other = (random.randrange(len(content) + 1) for _ in range(2))
        piece = random.choice([b"", random.choice(PIECES), random.choice(PIECES), content[other : other + 60]])
        content[at : at + random.choice([0, 1, 1, 4, 40])] = piece
    return bytes(content)


def damaged(file, random):
    """A workbook's checksums would stop most changes short of its cells, so a sheet is changed within it."""
    if file.suffix != ".xlsx" or random.random() < 0.2:
        return Upload(file.name, mutated(file.content, random))
    archive = zipfile.ZipFile(io.BytesIO(file.content))
    members = {name: archive.read(name) for name in archive.namelist()}
    name = max(name for name in members if "worksheets/sheet" in name)
    cells = members[name].split(b"</c>")
    members[name] = b"</c>".join(
        each for at, each in enumerate(cells) if b"row" in each or not at or random.random() < 0.9
    )
    members[name] = mutated(members[name], random) if random.random() < 0.3 else members[name]
    return zipped(members, file.name)


def try_one(random):
    if random.random() < 0.2:
        recipe = write_recipe(CHOICES, read_tables([FIRST], CHOICES)).encode()
        recipe, file = (mutated(recipe, random), FIRST) if random.random() < 0.3 else (recipe, damaged(FIRST, random))
        with contextlib.suppress(InputError):
            read_tables([file], read_recipe(recipe, [file]))
        return
    table = known_table(random)
    form = random.choice(["thousands", "utf-16", "decorated", "parquet", "years across", *[None] * 10])
    first, *others = FORMS[form](table) if form else Office(table, random).files()
    reading = read_tables([damaged(first, random), *others])
    assert reading.table is not None or reading.problems or reading.questions


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY, MOST_MEMORY))
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            try_one(Random(seed))
        except Exception:
            print(f"Seed {seed}: {traceback.format_exc()}")
