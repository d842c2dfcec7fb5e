"""Matrices and GWT files, and which areas a neighbour file's numbers stand for."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from lexismap_data.boundaries import BoundaryChoices, is_boundary_file, read_boundaries
from lexismap_data.files import Upload

CELLS = [(x, y) for y in range(3) for x in range(4)]
TOUCH = np.array([[max(abs(x - u), abs(y - v)) == 1 for u, v in CELLS] for x, y in CELLS]).astype(int)
SHUFFLED = [str(number) for number in (4, 9, 12, 3, 1, 8, 10, 2, 6, 11, 5, 7)]
SERIAL = [str(number) for number in range(1, 13)]


def read(text, ids, name="w.csv", others=(), **choices):
    return read_boundaries([Upload(name, text.encode()), *others], BoundaryChoices(**choices), None, ids)


def pairs(ids):
    return sorted({tuple(sorted((ids[a], ids[b]))) for a, b in np.argwhere(TOUCH)})


def shapes(ids, **properties):
    boxes = [shapely.box(x, y, x + 1, y + 1) for x, y in CELLS]
    frame = geopandas.GeoDataFrame({"code": ids, **properties}, geometry=boxes)
    return [Upload("map.geojson", frame.to_json(drop_id=True).encode())]


def graph(numbers, header="12", separator=" "):
    entries = (
        f"{number} {row.sum()}{separator}{' '.join(np.array(numbers)[row > 0])}"
        for number, row in zip(numbers, TOUCH, strict=True)
    )
    return "\n".join([header, *entries])


@pytest.mark.parametrize("ids", [[f"0{100 + n}" for n in range(12)], [f"St {n}'s" for n in "ABCDEFGHIJKL"], SHUFFLED])
def test_matrices_as_r_and_pandas_write_them(ids):
    frame = pd.DataFrame(TOUCH, ids, ids)
    as_r_names = [f"X{label}" if label.isdecimal() else label.replace(" ", ".").replace("'", ".") for label in ids]
    for text in (
        frame.to_csv(quoting=2),
        frame.to_csv(index=False),
        frame.to_csv(header=False),
        frame.to_csv(index_label="area", sep="\t"),
        frame.to_csv(index_label=False, sep=" ", quoting=2),
        frame.iloc[:, ::-1].to_csv(),
        frame.set_axis(as_r_names, axis=1).to_csv(),
        frame.set_axis(as_r_names, axis=1).to_csv(index=False),
        frame.set_axis([f"V{number}" for number in SERIAL], axis=1).to_csv(),
        frame.set_axis(SERIAL).to_csv(),
        (frame / TOUCH.sum(axis=1, keepdims=True)).to_csv(sep=";", decimal=","),
        (frame + np.eye(12, dtype=int)).astype(bool).to_csv(),
        frame.replace(0, "").to_csv(),
    ):
        reading = read(text, ids)
        assert not reading.problems and is_boundary_file(Upload("w.csv", text.encode())), text
        as_table = {area: label for label, area in reading.matching.matched.items()}
        assert sorted(tuple(sorted(as_table[area] for area in pair)) for pair in reading.neighbours) == pairs(ids), text


def test_a_matrix_without_ids_needs_an_order():
    ids, frame = list("LKJIHGFEDCAB"), pd.DataFrame(TOUCH, columns=[f"V{number}" for number in SERIAL])
    for text in (frame.to_csv(index=False), frame.to_csv(index=False, header=False), frame.set_axis(SERIAL).to_csv()):
        assert read(text, ids).asks == ["numbering"]
        assert read(text, ids, numbering="listed").neighbours == pairs(ids)


def test_what_is_no_adjacency_matrix():
    ids = list("ABCDEFGHIJKL")
    by_year = pd.DataFrame(TOUCH, ids, range(2001, 2013)).to_csv()
    assert not is_boundary_file(Upload("cases.csv", by_year.encode()))
    assert "both edges: L and M" in read(pd.DataFrame(TOUCH, ids, [*ids[:-1], "M"]).to_csv(), ids).problems[0]
    distances = pd.DataFrame(abs(np.subtract.outer(range(12), range(12))), ids, ids).to_csv()
    assert "for every pair" in read(distances, ids).problems[0]


@pytest.mark.parametrize(("name", "header"), [("w.gwt", "0 13 map code"), ("w.txt", "0 13 map code"), ("w.txt", "13")])
@pytest.mark.parametrize("ids", [SERIAL, [f"D{number}" for number in SERIAL]])
def test_gwt_with_distances_and_an_island(name, header, ids):
    text = "\n".join([header, *(f"{ids[a]} {ids[b]}      {abs(a - b) - 1:.4f}" for a, b in np.argwhere(TOUCH))])
    reading = read(text, [*ids, "13"], name)
    assert reading.neighbours == pairs(ids) and list(reading.islands) == ["13"] and not reading.problems
    assert "line 60" in read(f"{text}\n1 2", ids, "w.gwt").problems[0]


@pytest.mark.parametrize(("header", "separator"), [("12", " "), ("0 12 map POLY_ID", "\n")])
@pytest.mark.parametrize(
    "numbers",
    [SHUFFLED, SERIAL, [str(n) for n in range(12)], [str(sorted(SHUFFLED).index(area) + 1) for area in SHUFFLED]],
    ids=["ids", "places", "places from 0", "sorted as text"],
)
def test_the_shapes_tell_the_numbering(numbers, header, separator):
    reading = read(graph(numbers, header, separator), SERIAL, "w.txt", shapes(SHUFFLED))
    assert not reading.problems and not reading.warnings and reading.neighbours == pairs(SHUFFLED)


def test_the_header_may_name_the_property():
    ids = list("ABCDEFGHIJKL")
    reading = read(graph(SHUFFLED, "0 12 map KEY", "\n"), ids, "w.gal", shapes(ids, KEY=SHUFFLED))
    assert reading.neighbours == pairs(ids) and "the map's 'KEY'" in " ".join(reading.notes)


def test_a_numbering_that_nothing_bears_out_is_asked_about():
    text = graph([SERIAL[place] for place in (5, 0, 10, 7, 2, 11, 3, 8, 1, 4, 9, 6)])
    assert read(text, SERIAL, "w.graph", shapes(SHUFFLED)).asks == ["numbering"]
    insisted = read(text, SERIAL, "w.graph", shapes(SHUFFLED), numbering="ids")
    assert not insisted.problems and "links of w.graph" in insisted.warnings[0]
    assert "another order" in read(text, SHUFFLED, "w.graph").warnings[0] and not read(text, SERIAL).warnings
