import json
import re
import shlex

import geopandas
import pandas as pd
import pytest

from lexismap_app.cli import main
from lexismap_data.dataset import BUNDLE

SIDS = BUNDLE / "us_nc_sids"
MESSY = "Muertes por provincia\n\nProvincia;Año;Casos;Muertes;Población\nÁvila;2019;9;*;1.234\nLeón;2019;9;12;5.678\n"


def test_the_options_that_a_refusal_offers_lead_to_a_table(tmp_path, capsys):
    (tmp_path / "my data.csv").write_text(MESSY, encoding="cp1252")
    arguments = ["check", str(tmp_path / "my data.csv"), "--out", str(tmp_path / "clean.csv")]
    for answer in ("--column 'my data.csv:Muertes=count'", "--decimal comma", "--suppressed 1-9"):
        assert main(arguments) == 2
        error = capsys.readouterr().err
        assert answer in error and error.count("lexismap:") == 1
        assert not (tmp_path / "clean.csv").exists()
        arguments += shlex.split(answer)
    assert main(arguments) == 0
    assert re.search(r"count: Muertes.*Total population: 6,912.*1 count suppressed", capsys.readouterr().out, re.S)
    assert (tmp_path / "clean.csv").read_text(encoding="utf-8").splitlines() == [
        "area,period,count,population,count_min,count_max,Casos",
        "Ávila,2019,,1234,1,9,9",
        "León,2019,12,5678,,,9",
    ]


def test_a_shapefile_is_found_by_its_main_part(tmp_path, capsys):
    pytest.importorskip("pyogrio")
    geopandas.read_file(SIDS / "areas.geojson").to_file(tmp_path / "nc.shp")
    assert main(["check", str(SIDS / "data.csv"), "--areas", str(tmp_path / "nc.shp")]) == 0
    assert "Matched: 100 of the table's 100 areas" in capsys.readouterr().out


def test_a_built_in_map_is_suggested(capsys):
    assert main(["check", str(SIDS / "data.csv")]) == 0
    assert "--areas us-counties" in capsys.readouterr().out
    assert main(["check", str(SIDS / "data.csv"), "--areas", "us-counties"]) == 0
    assert "Matched: 100 of" in capsys.readouterr().out


def test_two_messy_files_fit_as_the_clean_table_does(tmp_path):
    table = pd.read_csv(SIDS / "data.csv")
    for name, file in (("count", "deaths.csv"), ("population", "population.csv")):
        wide = table.pivot(index="area", columns="period", values=name).rename_axis("FIPS")
        wide[::-1].to_csv(tmp_path / file, sep=";")
    files, shapes = [str(tmp_path / "deaths.csv"), str(tmp_path / "population.csv")], str(SIDS / "areas.geojson")
    assert main(["fit", *files, "--areas", shapes, "--out", str(tmp_path / "messy")]) == 0
    assert main(["fit", "us_nc_sids", "--out", str(tmp_path / "clean")]) == 0
    assert (tmp_path / "messy" / "cells.csv").read_text() == (tmp_path / "clean" / "cells.csv").read_text()


def test_results_state_the_filter(tmp_path):
    assert main(["fit", "denmark_lung", "--ages", "50-69", "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["notes"] == ["Only ages 50-69."]
    assert set(pd.read_csv(tmp_path / "cells.csv")["age"]) == {"50-54", "55-59", "60-64", "65-69"}


def test_a_gaussian_table_needs_no_denominator(tmp_path):
    (tmp_path / "a.csv").write_text("period,count,sd\n2018,-1.125,0.5\n2019,0.375,0.5\n")
    (tmp_path / "model.toml").write_text('likelihood = "gaussian"')
    assert main(["check", str(tmp_path / "a.csv")]) == 2
    assert main(["check", str(tmp_path / "a.csv"), "--model", str(tmp_path / "model.toml")]) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--column", "count"], "takes a name, = and a value"),
        (["--column", "count=cuont"], "Did you mean 'count'"),
        (["--sheet", "Data"], "no sheet 'Data'"),
        (["--encoding", "klingon"], "no encoding"),
        (["--age-groups", "wide"], "--age-groups"),
        (["--keep", "sex=female"], "no 'sex' column"),
        (["--areas", "us-states"], "--match ID=AREA"),
        (["--areas", "absent.shp"], "absent.shp"),
    ],
)
def test_wrong_options(capsys, arguments, message):
    assert main(["check", str(SIDS / "data.csv"), *arguments]) == 2
    assert message in capsys.readouterr().err


def test_the_input_is_never_overwritten(tmp_path):
    (path := tmp_path / "a.csv").write_text("Year,Deaths,Population\n2019,1,10\n")
    assert main(["check", str(path), "--out", str(path)]) == 2
    assert path.read_text().startswith("Year")
