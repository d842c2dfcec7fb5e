import numpy as np
import pytest

from lexismap_data import load
from lexismap_data.boundaries import BoundaryChoices, is_boundary_file, read_boundaries
from lexismap_data.files import Limits, Upload

PATH = "3\n1 1 2\n2 2 1 3\n3 1 2\n"


def read(text, ids=(), name="links.txt", others=(), **choices):
    return read_boundaries([Upload(name, text.encode()), *others], BoundaryChoices(**choices), None, ids)


@pytest.mark.parametrize(
    ("name", "areas"),
    [
        ("spain_provinces.inla", 50),
        ("great_britain.graph", 142),
        ("germany.adjacency", 544),
        ("ncCR85.gal", 100),
        ("NY_nb.gal", 281),
    ],
)
def test_published_files(shared, name, areas):
    content = (shared / "data/raw/graphs" / name).read_bytes()
    entries = content.splitlines()[1 :: 2 if name.endswith(".gal") else 1]
    stated = {line.split()[0].decode(): int(line.split()[1]) for line in entries if line.strip()}
    graph = read_boundaries([Upload("renamed.txt", content)]).territory.graph
    assert len(graph) == areas and dict(zip(graph.ids, graph.degrees, strict=True)) == stated


def test_a_published_file_with_shapes(shared):
    shapes = Upload("nc.json", load("us_nc_sids").areas.to_json().encode())
    reading = read_boundaries([shapes, Upload.from_path(shared / "data/raw/graphs/ncCR85.gal", Limits())])
    assert not reading.problems and len(reading.areas) == 100 and len(reading.neighbours) == 246


@pytest.mark.parametrize("seed", range(8))
def test_random_graphs_come_back_from_every_form(seed):
    random = np.random.default_rng(seed)
    ids = [str(number + seed % 2) for number in range(random.integers(8, 30))]
    pairs = sorted({tuple(sorted(random.choice(ids, 2, replace=False).tolist())) for _ in range(3 * len(ids))})
    lists = {area: [a if b == area else b for a, b in pairs if area in (a, b)] for area in random.permutation(ids)}
    forms = [
        [len(ids), *(f"{area} {len(own)} {' '.join(own)}" for area, own in lists.items())],
        [f"0 {len(ids)} map ID", *(f"{area} {len(own)}\n{' '.join(own)}" for area, own in lists.items())],
        ["Area;Neighbour", *(f"{b};{a}" for a, b in pairs)],
        ['"","from","to"', *(f'"{row}",{a},{b}' for row, (a, b) in enumerate(pairs))],
        ["focal,neighbor,weight", f"{ids[0]},{ids[1]},0.0", *(f"{a},{b},0.5" for a, b in pairs)],
        [f"{area}\t{other}" for area, own in lists.items() for other in own],
    ]
    for lines in forms:
        text = random.choice(["\n", "\r\n", "\n\n"]).join(map(str, lines))
        reading = read(text, ids)
        assert not reading.problems and reading.neighbours == pairs and set(reading.names) == set(ids)


@pytest.mark.parametrize(
    "text",
    [
        "area,count\n1,2\n2,1\n3,3\n",
        "Ohio,12\nIowa,7\n",
        "area,region\na,N\nb,N\n",
        "1 0 1973 2 1\n2 1 1973 2 1\n",
        "from,to,count\n0,4,7\n5,9,2\n",
        "2020\narea,count\n1,0\n",
    ],
)
def test_tables_are_not_taken_for_neighbours(text):
    assert not is_boundary_file(Upload("data.csv", text.encode()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PATH[:-6], "should list 3 areas but has 2"),
        (PATH.replace("3 1 2", "3 1 7"), "no entry of their own: 7"),
        (PATH.replace("2 2 1 3", "2 1 1 3"), "line 3: area 2 does not list 1"),
        (PATH.replace("3 1 2", "1 1 2"), "a second time"),
        ("99999999\n1 0\n", "over the limit"),
        ("", "empty"),
    ],
)
def test_faults_are_named(text, message):
    assert message in read(text, name="links.graph").problems[0]


def test_one_way_links_are_noted():
    reading = read("2\n1 1 2\n2 0\n")
    assert reading.neighbours == [("1", "2")] and "1 to 2" in reading.notes[0]


def test_numbers_are_matched_by_order_only_on_request(districts):
    ids = ["Ohio", "Utah", "Iowa"]
    assert read(PATH, ids).asks == read(PATH, ["01", "02", "04"]).asks == ["numbering"]
    assert read(PATH, ids, numbering="sorted").neighbours == [("Iowa", "Ohio"), ("Ohio", "Utah")]
    assert read(PATH, ids, numbering="listed").neighbours == [("Iowa", "Utah"), ("Ohio", "Utah")]
    assert read(PATH, ids, numbering="listed", built_in="us-states").neighbours == [("19", "49"), ("39", "49")]
    assert "must number 2 areas" in read(PATH, ids[:2], numbering="sorted").problems[0]
    shapes = [Upload("map.json", districts.iloc[[2, 0, 1]].to_json(drop_id=True).encode())]
    assert read(PATH, others=shapes).asks == ["numbering"]
    assert read(PATH, others=shapes, numbering="listed").neighbours == [("01001", "01002"), ("01001", "01003")]


def test_a_file_that_counts_from_0_with_a_table_that_counts_from_1():
    reading = read("3\n0 1 1\n1 1 0\n2 0\n", ["3", "2", "1"])
    assert reading.neighbours == [("1", "2")] and "0 is 1" in reading.notes[0]


def test_an_id_in_no_pair_is_an_island_unless_it_may_be_misspelled():
    pairs = "from,to\nOhio,Iowa\nIowa,Utah\n"
    assert list(read(pairs, ["ohio", "Iowa", "Utah", "Guam"]).islands) == ["Guam"]
    ids = ["Ohio", "Iowa", "Utha", "Guam"]
    assert read(pairs, ids).asks == ["matches"]
    settled = read(pairs, ids, matches={"Utha": "Utah"})
    assert not settled.problems and settled.neighbours == [("Iowa", "Ohio"), ("Iowa", "Utah")]


def test_the_neighbour_may_come_first():
    reading = read_boundaries([Upload("pairs.csv", b"neighbour,area\nB,A\nC,B\n")], table_ids=["A", "B", "C"])
    assert reading.neighbours == [("A", "B"), ("B", "C")]
