import unicodedata

import numpy as np
import pandas as pd
import pytest

from lexismap_data import load
from lexismap_data.boundaries import BoundaryChoices, match_areas, read_boundaries, suggest_built_in


def read(files, ids, **choices):
    return read_boundaries(files, BoundaryChoices(**choices), None, ids)


def named(*ids):
    return dict(zip(ids, ids, strict=True))


@pytest.mark.parametrize("seed", range(10))
def test_respelled_ids_find_their_area(districts, seed):
    random = np.random.default_rng(seed)
    ids = [*districts["NOM"], *(f"{number:05}" for number in random.choice(20_000, 50, replace=False))]
    for_numbers = [lambda text: str(int(text)), lambda text: str(float(text)), "0{}".format, " {} ".format]
    for_names = [
        str.upper,
        lambda text: unicodedata.normalize("NFD", text),
        lambda text: unicodedata.normalize("NFD", text).encode("ascii", "ignore").decode(),
        lambda text: text.replace(" ", random.choice(["\xa0", "  ", "-", ""])).replace("'", "’"),
    ]
    wanted = {random.choice(for_numbers if area.isdecimal() else for_names)(area): area for area in ids}
    assert match_areas(wanted, named(*ids)).matched == wanted


@pytest.mark.parametrize(
    ("label", "areas"), [("CORDOBA", ["Cordoba", "Córdoba"]), ("101", ["0101", "101"]), ("1.0", ["001", "01"])]
)
def test_it_never_guesses_between_two(label, areas):
    matching = match_areas([label], named(*areas))
    assert matching.unmatched_table == {label: areas} and matching.problems
    assert match_areas(areas, named(*areas)).matched == named(*areas)


@pytest.mark.parametrize(
    ("label", "area"), [("1-12", "11-2"), ("1.5", "15"), ("1.000", "1"), ("कला", "काल"), ("10", "1")]
)
def test_different_ids_stay_different(label, area):
    assert not match_areas([label], named(area)).matched


def test_the_user_settles_what_is_unmatched(districts, saved):
    files, ids = saved(districts, "map.gpkg"), [*districts["NOM"][:5], "Las Cruzes", "Unknown"]
    reading = read(files, ids)
    assert reading.id_column == "NOM" and reading.asks == ["matches"]
    assert reading.matching.unmatched_table["Las Cruzes"] == ["Las Cruces"]
    assert "Las Cruzes" in reading.matching.unmatched_map["Las Cruces"]
    assert read(files, ids, matches={"Las Cruzes": "Nowhere"}, leave_out=["Unknown"]).problems
    settled = read(files, ids, matches={"Las Cruzes": "Las Cruces"}, leave_out=["Unknown"])
    assert not settled.problems
    assert list(settled.relabel(pd.DataFrame({"area": ids}))["area"]) == list(districts["NOM"])


def test_row_numbers_are_not_taken_for_ids(districts, geojson):
    ids, codes = list("123456"), ["06", "05", "04", "03", "02", "09"]
    reading = read(geojson(districts.geometry, OBJECTID=range(1, 7), CODE=codes), ids)
    assert reading.id_column == "CODE" and list(reading.matching.unmatched_table) == ["1"]


def test_two_columns_that_fit_differently_are_asked_about(districts, geojson):
    files = geojson(districts.geometry, OLD=list("123456"), NEW=list("654321"), AREA_KM=[0.1234] * 6)
    assert read(files, list("123456")).asks == ["id_column"]
    assert read(files, list("123456"), id_column="NEW").areas["OLD"][0] == "6"
    assert "No property" in read(files, ["x", "y"]).problems[0]


def test_namesakes_are_not_joined(districts, geojson):
    names = ["Union", "Clay", "Lake", "Polk", "Pike", "Union"]
    files = geojson(districts.geometry, NAME=names, GEOID=districts["CODE"])
    assert read(files, names).matching.unmatched_table == {"Union": ["Union (01001)", "Union (01006)"]}
    assert not read(files, names, join_namesakes=True).problems
    assert not read(geojson(districts.geometry, NAME=names, FID=range(6)), names).problems
    canonical = read(geojson(districts.geometry, name=names, area=districts["CODE"]), names)
    assert canonical.matching.matched["Clay"] == "01002" and "Union" in canonical.matching.unmatched_table


def test_a_table_of_regions_joins_the_districts(districts, saved):
    reading = read(saved(districts.assign(REGION=["South"] * 3 + ["North"] * 3), "map.gpkg"), ["north", "south"])
    assert reading.neighbours == [("North", "South")] and reading.names == named("North", "South")


@pytest.mark.parametrize(
    ("ids", "built_in", "areas"),
    [
        (["Ohio", "new york", "District of Columbia"], "us-states", ["39", "36", "11"]),
        (["OH", "NY", "DE"], "us-states", ["39", "36", "10"]),
        (["1001.0", "24510", "46113"], "us-counties", ["01001", "24510", "46102"]),
        (
            ["Baltimore city, MD", "Baltimore County, MD", "Orleans Parish, Louisiana"],
            "us-counties",
            ["24510", "24005", "22071"],
        ),
        (["Adams", "Cuyahoga", "Franklin"], "us-counties", ["39001", "39035", "39049"]),
        (["NA", "EL", "UK", "FR"], "world", ["NAM", "GRC", "GBR", "FRA"]),
        (["Cote d'Ivoire", "Niger", "Allemagne", "Congo"], "world", ["CIV", "NER", "DEU", "COG"]),
    ],
)
def test_built_in_maps_know_codes_and_names(ids, built_in, areas):
    assert suggest_built_in(ids) == built_in
    reading = read([], ids, built_in=built_in)
    assert [reading.matching.matched[label] for label in ids] == areas and set(reading.names) == set(areas)


@pytest.mark.parametrize("ids", [range(1, 51), [1, 2, 4], ["AL", "DE", "CA"], ["Georgia"], ["North", "South"], []])
def test_no_map_is_suggested_on_thin_evidence(ids):
    assert suggest_built_in(map(str, ids)) is None


@pytest.mark.parametrize(
    ("name", "built_in"),
    [("africa_tb", "world"), ("us_road_deaths", "us-states"), ("brazil_dengue", None), ("germany_influenza", None)],
)
def test_built_in_maps_agree_with_the_catalogue(name, built_in):
    data = load(name)
    assert suggest_built_in(data.table["area"]) == built_in
    if built_in:
        shapes = data.areas.set_index("area").geometry
        touching = [(a, b) for a in shapes.index for b in shapes.index[shapes.intersects(shapes[a])] if a < b]
        assert read([], data.table["area"], built_in=built_in).neighbours == sorted(touching)


def test_one_state_s_counties_are_modelled_without_holes():
    ohio = [str(fips) for fips in range(39001, 39177, 2)]
    assert list(read([], ohio[5:], built_in="us-counties").names) == ohio
    assert list(read([], ohio[5:], built_in="us-counties", extent="table").names) == ohio[5:]
    assert list(read([], ["Baltimore, MD"], built_in="us-counties").matching.unmatched_table.values()) == [
        ["24005", "24510"]
    ]


@pytest.mark.parametrize("pattern", ["{} County, OH", "Provincia de {}"])
def test_words_that_every_id_has_are_passed_over(districts, saved, pattern):
    wanted = {pattern.format(name): name for name in districts["NOM"]}
    assert read(saved(districts, "map.gpkg"), wanted).matching.matched == wanted
    assert not match_areas(["West Virginia", "Ohio", "Iowa"], named("Virginia")).matched


def test_a_code_with_its_name_is_matched_unless_the_two_disagree():
    matching = match_areas(["01 Ash", "Birch (2)", "03 - Ash"], {"01": "Ash", "02": "Birch", "03": "Cedar"})
    assert matching.matched == {"01 Ash": "01", "Birch (2)": "02"}
    assert matching.unmatched_table == {"03 - Ash": ["01", "03"]}


def test_row_numbers_are_not_taken_for_codes_in_silence(districts, geojson):
    files = geojson(list(districts.geometry), OBJECTID=range(1, 7), NOM=list(districts["NOM"]))
    assert read(files, ["1", "2", "4", "5"]).asks == ["id_column"]
    whole = read(files, list("123456"))
    assert not whole.problems and "just numbers the shapes" in " ".join(whole.notes)
