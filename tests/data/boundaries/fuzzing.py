"""Reads mutated copies of the maps in a folder, and fails on any exception but InputError. Run by test_fuzz.py."""

import random
import resource
import sys
from contextlib import suppress
from pathlib import Path

from lexismap import InputError
from lexismap_data.boundaries import gdal, is_boundary_file, read_boundaries
from lexismap_data.files import Upload

ROUNDS, MEMORY = 150, 2_000_000_000
INSERTS = [b"\0", b"\n", b",", b'"', b"-1", b"0", b"9" * 30, b"nan", b"1e999", b"\xff\xfe", "²".encode(), b"<", b"{"]


def mutated(content, chance):
    content = bytearray(content)
    for _ in range(chance.randint(1, 4)):
        # Headers and footers hold most of the structure.
        place = chance.choice([chance.randrange(len(content) + 1), chance.randrange(200), -chance.randrange(200)])
        length = chance.choice([0, 1, 1, 4, 30])
        own = chance.randbytes(length) if chance.random() < 0.5 else chance.choice([b"", *INSERTS])
        content[place : place + length] = own
    return bytes(content[: chance.randrange(len(content) + 1)] if chance.random() < 0.1 else content)


def refuse(source, _):
    raise InputError(f"{source.file} got as far as GDAL, whose parsers are not ours.")


def main(folder):
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    gdal._run, tried = refuse, 0
    for own in sorted(folder.iterdir()):
        files = [Upload(path.name, path.read_bytes()) for path in sorted(own.rglob("*")) if path.is_file()]
        for seed in range(ROUNDS):
            chance = random.Random(f"{own.name} {seed}")
            victim = chance.choice(files)
            broken = Upload(victim.name, mutated(victim.content, chance))
            print(own.name, seed, flush=True)
            with suppress(InputError):
                is_boundary_file(broken)
            reading = read_boundaries([broken if each is victim else each for each in files], table_ids="1234")
            assert reading.problems or reading.names
            tried += 1
    print(tried)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
