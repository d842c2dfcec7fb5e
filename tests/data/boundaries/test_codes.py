"""Codes of another length, and counties of another year."""

import pytest

from lexismap_data.boundaries import BoundaryChoices, match_areas, read_boundaries

BRAZIL = ["3550308", "3304557", "3106200", "5300108", "2927408", "2304400"]
JAPAN = ["011002", "041009", "131016", "141003", "271004", "401307"]
GERMANY = ["01001", "01002", "02000", "05315", "09162", "11000"]


@pytest.mark.parametrize("is_map_longer", [True, False])
@pytest.mark.parametrize(
    ("short", "long", "is_sure"),
    [
        ([code[:-1] for code in BRAZIL], BRAZIL, True),
        ([code[:-1] for code in JAPAN], JAPAN, True),
        ([str(int(code[:-1])) for code in JAPAN], JAPAN, True),
        (GERMANY, [code + digit for code, digit in zip(GERMANY, "471992", strict=True)], False),
        (GERMANY, [f"{code}000" for code in GERMANY], False),
        (GERMANY, [f"DE{code}" for code in GERMANY], False),
        (
            ["14", "34", "363", "518", "599", "1680"],
            ["GM0014", "GM0034", "GM0363", "GM0518", "GM0599", "GM1680"],
            False,
        ),
        (["001", "003", "005", "007", "009", "011"], ["39001", "39003", "39005", "39007", "39009", "39011"], False),
    ],
)
def test_codes_match_in_either_direction(districts, geojson, short, long, is_sure, is_map_longer):
    ours, theirs = (short, long) if is_map_longer else (long, short)
    reading = read_boundaries(geojson(districts.geometry, NOM=list(districts["NOM"]), KEY=theirs), table_ids=ours)
    assert not reading.problems and reading.matching.matched == dict(zip(ours, theirs, strict=True))
    assert "Areas were matched although" in " ".join(reading.notes if is_sure else reading.warnings)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (["10011", "10012", "10021", "10031"], ["1001", "1002", "1003"]),
        (["1001", "1002", "1003"], ["10011", "10012", "10021", "10031"]),
        (["1", "2", "3", "4"], ["01001", "01002", "01003", "01004"]),
        (["1", "2", "3", "4"], ["10", "20", "30", "40"]),
        (["AT11", "AT12", "AT13"], ["ES11", "ES12", "ES13"]),
    ],
)
def test_parts_serial_numbers_and_other_countries_are_not_matched(ours, theirs):
    assert not match_areas(ours, dict(zip(theirs, theirs, strict=True))).matched


@pytest.mark.parametrize(
    ("ids", "words"),
    [
        (["09110", "9190", "44001"], "Connecticut"),
        (["Capitol Planning Region, CT", "Kent County, RI"], "Connecticut"),
        (["02063", "02066", "02020"], "Valdez-Cordova"),
        (["2232", "2020"], "Hoonah-Angoon"),
        (["51515", "51019"], "Bedford"),
    ],
)
def test_redrawn_counties_are_explained(ids, words):
    reading = read_boundaries([], BoundaryChoices(built_in="us-counties"), None, ids)
    (problem,) = reading.problems
    assert words in problem and not any(reading.matching.unmatched_table.values())


@pytest.mark.parametrize(("ours", "theirs"), [("46102", "46113"), ("2270", "02158")])
def test_a_recoded_county_is_found_on_the_user_s_map(districts, geojson, ours, theirs):
    rest = ["46003", "46005", "46007", "46009", "46011"]
    reading = read_boundaries(geojson(districts.geometry, GEOID=[*rest, theirs]), table_ids=[*rest, ours])
    assert not reading.problems and reading.matching.matched[ours] == theirs


def test_another_country_s_codes_are_not_taken_for_counties(districts, geojson):
    valencia = ["46104", "46106", "46108", "46110", "46112"]
    reading = read_boundaries(geojson(districts.geometry, INE=[*valencia, "46113"]), table_ids=[*valencia, "46102"])
    assert list(reading.matching.unmatched_table) == ["46102"]
