"""Birth histories as their users bring them: labels, calendars, regions, coordinates, and what is said of them."""

import io
import re
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pyreadstat
import pytest

import lexismap
import lexismap_data
from lexismap import InputError
from lexismap_data.boundaries import BoundaryChoices
from lexismap_data.dataset import About
from lexismap_data.families.births import read_births, template
from lexismap_data.families.pressure import read_pressures
from lexismap_data.files import Limits, Upload
from lexismap_data.simulated.births import simulate_survey
from lexismap_data.tables.plain import read_plain

NONE = BoundaryChoices()


@pytest.fixture(scope="module")
def survey():
    return simulate_survey(About(title=""), regions=5, clusters=40)[0]


@pytest.fixture
def recode(survey):
    births = survey.tables["births"]
    return pd.DataFrame(
        {
            "v000": "KE6",
            "v001": births["cluster"],
            "v005": (1e6 * births["weight"]).round(),
            "v008": births["interview_cmc"],
            "v024": births["region"].str[1:].astype(int),
            "v025": 1 + (births["residence"] == "rural"),
            "b3": births["birth_cmc"],
            "b5": 1 * (births["alive"] == "yes"),
            "b7": births["age_at_death_months"],
        }
    )


@pytest.fixture
def stata(tmp_path):
    def write(table, suffix=".dta", **labels):
        writer = pyreadstat.write_dta if suffix == ".dta" else pyreadstat.write_sav
        writer(table, path := tmp_path / f"survey{suffix}", variable_value_labels=labels)
        return Upload.from_path(path, Limits())

    return write


def csv(name, table):
    return Upload(name, table.to_csv(index=False).encode())


def drawn(areas):
    return Upload("map.geojson", areas.to_json(drop_id=True).encode())


def column(inputs, name):
    return inputs.tables["births"][name].tolist()


def names_of(inputs):
    return inputs.tables["births"]["region"].map(inputs.areas.set_index("area")["name"]).tolist()


def said(sentences, words):
    return any(words in each for each in sentences)


@pytest.mark.parametrize("suffix", [".dta", ".sav"])
@pytest.mark.parametrize(("rural", "urban"), [(0, 1), (1, 2), (2, 1)])
def test_labels_of_residence_and_survival_win_over_codes(survey, recode, stata, suffix, rural, urban):
    table = recode.assign(v025=recode["v025"].map({1: urban, 2: rural}), b5=1 - recode["b5"])
    inputs = read_births([stata(table, suffix, v025={rural: "Rural", urban: "Urban"}, b5={0: "yes", 1: "no"})], NONE)
    assert (column(inputs, "residence"), column(inputs, "alive")) == (
        column(survey, "residence"),
        column(survey, "alive"),
    )
    assert said(inputs.notes, f"{rural} is Rural")
    assert not inputs.warnings


def test_a_recode_saved_again_by_pandas(survey, recode):
    table = recode.assign(v025=pd.Categorical(column(survey, "residence")), b5=pd.Categorical(column(survey, "alive")))
    table.to_stata(file := io.BytesIO(), write_index=False)
    assert column(read_births([Upload("a.dta", file.getvalue())], NONE), "residence") == column(survey, "residence")


def test_codes_stand_in_for_labels_only_aloud(survey, recode, stata):
    inputs = read_births([stata(recode, v025={1: "mjini", 2: "vijijini"})], NONE)
    assert column(inputs, "residence") == column(survey, "residence")
    assert said(inputs.warnings, "'mjini' as urban")
    with pytest.raises(InputError, match="'residence' cannot be read"):
        read_births([csv("a.csv", recode.assign(v025=recode["v025"] % 2))], NONE)
    with pytest.raises(InputError, match="code 2"):
        read_births([stata(recode.assign(v025=recode.index % 3), v025={0: "urban", 1: "rural"})], NONE)


def test_other_readers_keep_labels_beside_a_stray_code_and_blank_what_is_no_value(stata):
    table = pd.DataFrame({"sex": [1, 2, 9, 1], "age": [40, 50, 60, 80], "sbp": [120, 996, 131, 142], "dbp": 80})
    file = stata(table, sex={1: "female", 2: "male"}, age={80: "80 and over"}, sbp={996: "Refused"})
    found = read_plain(file, Limits(), set(table))
    assert found[["sex", "age", "sbp"]].to_numpy().T.tolist() == [
        ["female", "male", "9", "female"],
        ["40", "50", "60", "80"],
        ["120", "", "131", "142"],
    ]
    whole = stata(table.assign(sex=[1, 2, 2, 1], sbp=120, period=2010), sex={1: "female", 2: "male"})
    assert read_pressures([whole], NONE).tables["table"]["sex"].iloc[0] == "female"


@pytest.mark.parametrize(
    ("survey_code", "own", "gregorian"),
    [  # Each calendar's New Year: Meskerem began in September, Baisakh in April, and most of Hamal fell in April.
        ("ET7", 12 * (2008 - 1900) + 1, (2015, 9)),
        ("ET4", 12 * (1992 - 1900) + 1, (1999, 9)),
        ("ET4", 12 * (1998 - 1900) + 1, (2005, 9)),
        ("NP7", 12 * (2073 - 1900) + 1, (2016, 4)),
        ("NP3", 12 * 53 + 1, (1996, 4)),
        ("AF7", 12 * (1394 - 1300) + 1, (2015, 4)),
    ],
)
def test_other_calendars_are_converted_once(recode, survey_code, own, gregorian):
    true, age = 12 * (gregorian[0] - 1900) + gregorian[1], recode["v008"] - recode["b3"]
    for interview, words in ((own, "were made Gregorian"), (true, "Gregorian already")):
        inputs = read_births([csv("a.csv", recode.assign(v000=survey_code, v008=interview, b3=interview - age))], NONE)
        assert (set(column(inputs, "interview_cmc")), column(inputs, "birth_cmc")) == ({true}, list(true - age))
        assert said(inputs.notes, words)


def test_nepali_dates_without_their_country_are_refused(recode):
    table = recode.drop(columns="v000").assign(v008=recode["v008"] + 681, b3=recode["b3"] + 681)
    with pytest.raises(InputError, match="Nepali"):
        read_births([csv("a.csv", table)], NONE)


@pytest.fixture
def renumbered(survey):
    """The map has the survey's numbers, on other areas."""
    return survey.areas.assign(area=["3", "1", "2", "5", "4"])


def test_regions_are_matched_by_label_where_the_map_has_the_same_numbers(survey, recode, stata, renumbered):
    labels = dict(enumerate(survey.areas["name"].str.lower(), 1))
    inputs = read_births([stata(recode, v024=labels), drawn(renumbered)], NONE)
    assert names_of(inputs) == names_of(survey)
    assert said(inputs.notes, "by the labels, not the codes, of v024")

    files = [stata(recode, v024=labels | {2: "the capital"}), drawn(renumbered)]
    with pytest.raises(InputError, match=r"'the capital'.*were not used"):
        read_births(files, NONE)
    assert names_of(read_births(files, BoundaryChoices(matches={"the capital": "1"}))) == names_of(survey)
    forced = read_births(files, BoundaryChoices(region_column="V024 code"))
    assert column(forced, "region") == list(map(str, recode["v024"]))
    assert said(forced.warnings, "by the numbers")


def test_a_match_by_codes_is_a_warning(survey, recode, stata, renumbered):
    inputs = read_births([csv("a.csv", recode), drawn(renumbered)], NONE)
    assert said(inputs.warnings, f"'1' as {survey.areas['name'][1]}")
    labels, alike = dict(enumerate(survey.areas["name"], 1)) | {2: "the capital"}, renumbered.assign(area=list("12345"))
    inputs = read_births([stata(recode, v024=labels), drawn(alike)], NONE)
    assert names_of(inputs) == names_of(survey)
    assert said(inputs.warnings, "matched by its codes")


def test_the_region_column_can_be_named(survey, recode, stata, renumbered, tmp_path):
    file = stata(recode.assign(v024=1, SDIST=recode["v024"]), SDIST=dict(enumerate(survey.areas["name"], 1)))
    renumbered.to_file(tmp_path / "map.geojson")
    data = lexismap_data.read_survey(tmp_path / file.name, areas=tmp_path / "map.geojson", region_column="sdist")
    assert data.table["region"].map(data.areas.set_index("area")["name"]).tolist() == names_of(survey)
    assert data.table["stratum"].nunique() == 2  # those that the survey was drawn in
    with pytest.raises(InputError, match="nearest are sdist"):
        read_births([file], BoundaryChoices(region_column="sdistrict"))


@pytest.fixture
def places(survey):
    regions = survey.tables["births"].groupby("cluster")["region"].first()
    points = survey.areas.set_index("area").representative_point()[regions]
    nudge = 1e-3 * np.arange(len(regions))
    return pd.DataFrame(
        {
            "DHSCLUST": 1.0 * regions.index,
            "DHSYEAR": 2014.0,
            "LATNUM": points.y.array + nudge,
            "LONGNUM": points.x.array,
        }
    )


def test_the_gps_file_places_clusters_and_the_rest_are_counted(survey, recode, places, tmp_path):
    places.loc[0, ["LATNUM", "LONGNUM"]], places.loc[1, "LATNUM"] = 0, 40
    points = geopandas.points_from_xy(places["LONGNUM"], places["LATNUM"], crs=4326)
    geopandas.GeoDataFrame(places, geometry=points).to_file(tmp_path / "XXGE71FL.shp")
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for path in tmp_path.iterdir():
            archive.write(path, path.name)
    survey.areas.to_crs(3857).to_file(tmp_path / "map.gpkg")
    files = [csv("a.csv", recode.assign(v024=1)), Upload.from_path(tmp_path / "map.gpkg", Limits())]
    for given in (Upload("XXGE71FL.zip", packed.getvalue()), csv("gps.csv", places)):
        inputs = read_births([*files, given], NONE)
        assert column(inputs, "region") == survey.tables["births"].query("cluster > 2")["region"].tolist()
        assert said(inputs.warnings, f"without coordinates: {(recode['v001'] == 1).sum()} births")
        assert said(inputs.warnings, f"from the map: {(recode['v001'] == 2).sum()} births")


def test_coordinates_in_the_births_and_of_pooled_surveys(survey, recode, places):
    regions, shapes = column(survey, "region"), drawn(survey.areas)
    merged = recode.merge(
        places[["DHSCLUST", "LATNUM", "LONGNUM"]].astype({"DHSCLUST": int}).rename(columns={"DHSCLUST": "v001"})
    )
    inputs = read_births([csv("a.csv", merged), shapes], BoundaryChoices(region_column="coordinates"))
    assert column(inputs, "region") == regions

    earlier = recode.assign(v001=41 - recode["v001"], v008=recode["v008"] - 60, b3=recode["b3"] - 60)
    theirs = places.assign(DHSCLUST=41 - places["DHSCLUST"], DHSYEAR=2009)
    files = [csv("a.csv", recode), csv("b.csv", earlier), shapes]
    assert column(read_births([*files, csv("p.csv", places), csv("q.csv", theirs)], NONE), "region") == 2 * regions
    with pytest.raises(InputError, match="'year' or a 'survey'"):
        read_births([*files, csv("p.csv", places.drop(columns="DHSYEAR"))], NONE)
    with pytest.raises(InputError, match="swapped"):
        read_births([files[0], shapes, csv("p.csv", places.assign(LONGNUM=places["LATNUM"]))], NONE)


def test_what_was_read_is_what_was_used_and_left_out(survey):
    births = survey.tables["births"].copy()
    dead = births.index[(births["alive"] == "no") & (births["region"] != "X005")]
    births.loc[dead[0], "birth_cmc"], births.loc[dead[1], "birth_cmc"] = np.nan, 1400
    births.loc[dead[2:5], "age_at_death_months"] = np.nan, 999, 72
    inputs = read_births([csv("a.csv", births), drawn(survey.areas)], BoundaryChoices(leave_out=["X005"]))
    read, *parts = np.array(re.findall(r"(\d+) births? with (\d+) death", " ".join(inputs.notes).replace(",", "")), int)
    chosen = births.query("region == 'X005'")
    assert read.tolist() == np.sum(parts, axis=0).tolist() == [len(births), (births["alive"] == "no").sum()]
    assert np.array(parts[1:]).tolist() == [[len(chosen), (chosen["alive"] == "no").sum()], [1, 1], [1, 1], [2, 2]]
    assert said(inputs.notes, "The other 1 ")
    assert len(inputs.warnings) == 4
    assert set(inputs.warnings) <= set(inputs.notes)


def test_the_template_is_read_and_fitted_as_it_is():
    inputs = read_births([csv(f"{stem}.csv", table) for stem, table in template().items()], NONE)
    assert (list(inputs.tables), inputs.warnings) == (["births", "shares"], [])
    fit = lexismap.child_mortality(inputs.tables["births"], shares=inputs.tables["shares"])
    assert (fit.converged, fit.verdict) == (True, "care")


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y"])
def test_dates_with_the_year_last_are_read_unless_the_month_is_in_doubt(form):
    births, dates = template()["births"], ["birth_date", "interview_date"]
    written = births.assign(**{name: pd.to_datetime(births[name]).dt.strftime(form) for name in dates})
    first, second = (read_births([csv("a.csv", each)], NONE).tables["births"] for each in (births, written))
    pd.testing.assert_frame_equal(first, second)
    with pytest.raises(InputError, match="plain month"):
        read_births([csv("a.csv", births.assign(birth_date="01/02/2015"))], NONE)


def test_spellings_of_one_region_are_taken_together():
    births = template()["births"]
    inputs = read_births([csv("a.csv", births.assign(region=["NORTH", "North.", *births["region"][2:]]))], NONE)
    assert (column(inputs, "region"), len(inputs.warnings)) == (list(births["region"]), 1)


def test_codes_that_pandas_wrote_with_a_point_are_the_same_codes(recode):
    pointed = recode.astype(dict.fromkeys(recode.columns[1:], float))
    plain, found = (read_births([Upload("b.csv", x.to_csv(index=False).encode())], NONE) for x in (recode, pointed))
    pd.testing.assert_frame_equal(found.tables["births"], plain.tables["births"])
    assert (found.tables["births"]["alive"].astype(int) == recode["b5"].to_numpy()).all()
