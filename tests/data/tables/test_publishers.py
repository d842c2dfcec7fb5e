"""Invented figures, laid out as each publisher lays out its own."""

import pytest

from lexismap_data.files import Upload
from tests.data.tables.forms import read, rows, said, table_of

# The columns that each of the WHO's age formats fills, with the first age in each.
FIVES = {number: 5 * (number - 6) for number in range(7, 26)}
SINGLE, JOINED = {2: 0, 3: 1, 4: 2, 5: 3, 6: 4}, {2: 0, 3: 1}
WHO = {
    frmat: young | {number: age for number, age in FIVES.items() if age <= last and (age - 5) % step == 0}
    for frmat, (young, last, step) in enumerate(
        [
            (SINGLE, 95, 5),
            (SINGLE, 85, 5),
            (JOINED, 85, 5),
            (SINGLE, 75, 5),
            (JOINED, 75, 5),
            (JOINED, 70, 5),
            (JOINED, 65, 5),
            (JOINED, 75, 10),
            (JOINED, 65, 10),
        ]
    )
}


def who(stem, each, *lines):
    """Every single year of age to 99 has `each`."""
    text = "Country,Admin1,SubDiv,Year,Sex,Frmat," + ",".join(f"{stem}{number}" for number in range(1, 27))
    for labels, frmat in lines:
        starts = WHO[frmat]
        ends = dict(zip(starts, [*list(starts.values())[1:], 100], strict=True))
        figures = [str(each * (ends[at] - starts[at])) if at in starts else "" for at in range(2, 26)]
        text += f"\n{labels},{frmat:02},{100 * each + 7},{','.join(figures)},7"
    return text


@pytest.mark.parametrize("frmat", WHO)
def test_every_age_format_of_the_who(frmat):
    reading = read(who("Deaths", 1, ("4010,,,2015,1", frmat)), who("Pop", 50, ("4010,,,2015,1", 0)))
    table = reading.table
    assert [int(age.strip("+").split("-")[0]) for age in table["age"]] == list(WHO[frmat].values())
    assert table["count"].sum() == 100 and (table["population"] == 50 * table["count"]).all()
    assert "the age is unknown: deaths 7" in said(reading)


def test_who_formats_that_differ_by_row_and_parts_of_a_country():
    lines = [("4010,,,2015,1", 1), ("4010,,,2016,1", 7), ("4010,901,,2016,1", 1), ("4010,,,2016,9", 1)]
    table = table_of(who("Deaths", 1, *lines), who("Pop", 50, *lines))
    assert table.groupby("period")["count"].sum().tolist() == [100, 100]
    assert set(table["age"]) >= {"1-4", "5-14", "75+"} and (table["population"] == 50 * table["count"]).all()


def survstat(name, *lines):
    text = "\r\n".join("\t".join(f'"{cell}"' for cell in line) for line in lines)
    return Upload(name, text.encode("utf-16"))


def test_survstat_either_way_round():
    cases = survstat("Data.csv", ["Meldejahr", "Altersgruppe"], ["", "A00..14", "A15+", "Unbekannt"], [2019, "", 4, 1])
    people = "Jahr,Alter,Einwohner\n2019,0-14,100\n2019,15+,200\n"
    assert rows(cases, people) == [["0-14", "2019", 0, 100], ["15+", "2019", 4, 200]]
    assert rows(cases, people, answers={"blank-counts": "unknown"})[0] == ["0-14", "2019", "", 100]


def test_survstat_incidences_give_populations_even_where_there_are_no_cases():
    head = [["Kreis", "Meldejahr"], ["", 2018, 2019, 2020]]
    files = survstat("a.csv", *head, ["LK A", "2,00", "", "1,50"]), survstat("b.csv", *head, ["LK A", 2, "", 3])
    table = table_of(*files)
    assert table["count"].tolist() == [2, 0, 3]
    assert table["population"].tolist() == pytest.approx([100_000, 150_000, 200_000])


def test_tabnet_by_age_sums_the_years_of_its_title():
    deaths = (
        " Mortalidade - Acre\nÓbitos p/Residênc por Município e Faixa Etária\nPeríodo:2018-2019\n"
        '"Município";"Menor 1 ano";"1 a 79 anos";"80 anos e mais";"Idade ignorada";"Total"\n'
        '"120001 ALFA";-;3;4;1;8\n"120002 BETA";1;-;2;-;3\n"Total";1;3;6;1;11\n'
    )
    people = "municipio,idade,ano,populacao\n" + "".join(
        f"{area},{age},{year},100\n"
        for area in (120001, 120002)
        for age in ("0", "1-79", "80+")
        for year in (2018, 2019)
    )
    table = table_of(deaths, people)
    assert table["count"].tolist() == [0, 3, 4, 1, 0, 2] and set(table["population"]) == {200}


@pytest.mark.parametrize(
    ("code", "period"), [("2023W5", "2023-W05"), ("2023Q2", "2023-Q2"), ("2023April", "2023/24"), ("2023S1", None)]
)
def test_dhis2_periods(code, period):
    header = "Period ID,Period name,Organisation unit ID,Organisation unit name,Cholera cases,Population\n"
    table = read(f"{header}{code},x,aB3,Central,1,10\n{code},x,cD4,Central,2,20\n").table
    assert (
        table is None
        if period is None
        else table.to_numpy().tolist() == [["aB3", period, 1, 10], ["cD4", period, 2, 20]]
    )


@pytest.mark.parametrize(
    ("cell", "count"),
    [
        *((f"12 {flag}", 12) for flag in ("b", "bep", "d", "u", "i", "@N", "p@N")),
        *((cell, "") for cell in (":", ": z", ": m", ": c", ": @C", ": b@C", ": bc")),
    ],
)
def test_eurostat_flags(cell, count):
    head = "freq,unit,geo\\TIME_PERIOD\t2019 \t2020 \nA,NR,AT11\t"
    files = ("demo_r_magec.tsv", f"{head}{cell}\t5 \n"), ("demo_r_pjangrp3.tsv", f"{head}900 e\t900 \n")
    table = table_of(*files)
    assert table["count"].fillna(-1).tolist() == [count or -1, 5] and "count_max" not in table
    assert "1 January" in said(read(*files))


def test_eurostat_with_labels_in_columns_of_their_own():
    def file(flow, value):
        header = "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,sex,Sex,age,Age class,geo,Geopolitical entity (reporting),"
        header += "TIME_PERIOD,Time,OBS_VALUE,Observation value,OBS_FLAG,Observation status (Flag)\n"
        return header + "".join(
            f"dataflow,ESTAT:{flow}(1.0),Name,F,Females,{age},EE,Estonia,2020,,{value},,,\n"
            for age in ("Y98,98 years", "Y99,99 years", "Y_OPEN,Open-ended age class", "TOTAL,Total")
        )

    reading = read(file("DEMO_PJAN", 8), file("DEMO_MAGEC", 3))
    assert reading.table.to_numpy().tolist() == [["EE", age, "2020", "female", 3, 8] for age in ("98", "99", "100+")]
    assert reading.area_names == {"EE": "Estonia"}


def wonder(dataset, *lines):
    body = "\n".join("\t".join(line) for line in lines)
    return f'{body}\n"---"\n"Dataset: {dataset}"\n"Query Parameters:"\n"Show Suppressed: True"\n"---"\n'


def test_wonder_births():
    text = wonder(
        "Natality, 2007-2022",
        [
            "Notes",
            "County",
            "County Code",
            "Age of Mother 9",
            "Age of Mother 9 Code",
            "Births",
            "Female Population",
            "Fertility Rate",
            "Average Birth Weight",
        ],
        ["", "Alpha County, AL", "01003", "15-19 years", "15-19", "120", "6000", "20.00", "3200.5"],
        ["", "Alpha County, AL", "01003", "20-24 years", "20-24", "Suppressed", "5000", "Suppressed", "Suppressed"],
        [
            "",
            "Beta County, AL",
            "01015",
            "15-19 years",
            "15-19",
            "Missing County",
            "Missing County",
            "Missing County",
            "",
        ],
        ["", "Beta County, AL", "01015", "20-24 years", "20-24", "30", "Not Available", "Not Available", "3100.1"],
        ["", "Unidentified Counties, AL", "01999", "15-19 years", "15-19", "900", "50000", "18.00", "3150.2"],
    )
    reading = read(text)
    assert reading.table[["area", "age", "count", "population", "count_max"]].fillna(-1).to_numpy().tolist() == [
        ["01003", "15-19", 120, 6000, -1],
        ["01003", "20-24", -1, 5000, 9],
        ["01015", "15-19", -1, -1, -1],
        ["01015", "20-24", 30, -1, -1],
    ]
    assert any(note.is_warning and "Unidentified Counties" in note.text for note in reading.notes)


def test_births_are_the_denominator_of_wonders_infant_deaths():
    text = wonder(
        "Linked Birth / Infant Death Records",
        ["Notes", "State", "State Code", "Deaths", "Births", "Death Rate"],
        ["", "Alabama", "01", "50", "6000", "8.33"],
    )
    assert rows(text) == [["01", 50, 6000]]


@pytest.mark.parametrize(
    ("titles", "header", "ages", "sexes"),
    [
        ("Kuolleet|Väestö 31.12.", "Alue,Ikä,Sukupuoli", "- 14|15 - 64|65 -|Yhteensä", "Miehet|Naiset|Yhteensä"),
        (
            "Døde|Befolkning",
            "region,alder,kjønn",
            "0-14 år|15-64 år|65 år eller eldre|Alle aldre",
            "Menn|Kvinner|Begge kjønn",
        ),
        ("Døde|Folketal", "område,alder,køn", "0-14 år|15-64 år|65 år og derover|Alder i alt", "Mænd|Kvinder|I alt"),
        ("Dánir|Mannfjöldi", "Sveitarfélag,Aldur,Kyn", "0-14 ára|15-64 ára|65 ára og eldri|Alls", "Karlar|Konur|Alls"),
        (
            "Surnud|Rahvaarv",
            "Maakond,Vanuserühm,Sugu",
            "0-14|15-64|65 ja vanemad|Vanuserühmad kokku",
            "Mehed|Naised|Mehed ja naised",
        ),
        (
            "Decessi|Popolazione",
            "Comune,Classe di età,Sesso",
            "fino a 14 anni|15-64 anni|65 anni e più|totale",
            "maschi|femmine|totale",
        ),
        (
            "Overledenen|Bevolking",
            "Regio's,Leeftijd,Geslacht",
            "0 tot 15 jaar|15 tot 65 jaar|65 jaar of ouder|Totaal leeftijd",
            "Mannen|Vrouwen|Totaal mannen en vrouwen",
        ),
        ("Zgony|Ludność", "Powiat,Wiek,Płeć", "0-14 lat|15-64 lata|65 lat i więcej|ogółem", "mężczyźni|kobiety|ogółem"),
        ("死亡数|人口", "都道府県,年齢階級,性別", "15歳未満|15～64歳|65歳以上|総数", "男|女|総数"),
        ("死亡人数|总人口", "地区,年龄组,性别", "15岁以下|15-64岁|65岁及以上|合计", "男性|女性|合计"),
        ("Deaths|Population", "Area,Age,Sex", "01:0-14|02:15-64|03:65+|00:Total", "1:Males|2:Females|0:Total"),
        ("Deaths|Population", "Area,Age,Sex", "1 0-14|2 15-64|3 65+|0 Total", "1 Males|2 Females|0 Total"),
    ],
)
def test_pxweb_and_its_like_in_any_language(titles, header, ages, sexes):
    def file(title, unit):
        return f'"{title}"\n\n{header},2019,2020\n' + "".join(
            f"{area},{age},{sex},{unit * (1 + at) * (1 + to)},{unit}\n"
            for area in ("0301 Oslo", "1103 Ås")
            for at, age in enumerate(ages.split("|"))
            for to, sex in enumerate(sexes.split("|"))
        )

    # So close in size that only the titles can tell which is which.
    reading = read(file(titles.split("|")[1], 2), file(titles.split("|")[0], 1))
    assert reading.table is not None, said(reading)
    table = reading.table.set_index(["area", "age", "period", "sex"])
    assert len(table) == 24 and reading.area_names["1103"] == "Ås"
    assert set(table.index.levels[1]) == {"0-14", "15-64", "65+"}
    assert table.loc[("0301", "65+", "2019", "female")].tolist() == [6, 12]


def test_dhis2_with_its_data_items_down_the_side():
    text = "dataid,dataname,periodid,periodname,organisationunitid,organisationunitname,Total\n"
    text += "a,Malaria cases,2023,2023,x,Bo,5\nb,Total population,2023,2023,x,Bo,500\n"
    assert rows(text) == [["Bo", "2023", 5, 500]]


def test_wonder_by_mmwr_week():
    header = ["Notes", "MMWR Year", "MMWR Year Code", "MMWR Week", "MMWR Week Code", "Deaths", "Population"]
    lines = [["", "2020", "2020", "Week 53 ending January 02, 2021", "2020/53", "9", "99"]]
    lines += [["", "2021", "2021", "Week 01 ending January 09, 2021", "2021/01", "1", "99"]]
    assert table_of(wonder("Provisional Mortality", header, *lines))["period"].tolist() == ["2020-W53", "2021-W01"]


@pytest.mark.parametrize(
    ("time", "variable", "values", "after"),
    [
        ("Zeit", "Merkmal_Code Merkmal_Label Auspraegung_Code Auspraegung_Label", "BEV002__Gestorbene__Anzahl", ""),
        (
            "time",
            "variable_code variable_label variable_attribute_code variable_attribute_label",
            "value;value_unit;value_variable_label",
            ";Anzahl;Gestorbene",
        ),
    ],
)
def test_genesis_flat_files(time, variable, values, after):
    text = ";".join([time, *(f"{number}_{name}" for number in (1, 2) for name in variable.split()), values])
    for area, sex, count in (
        ("01001;Flensburg", "GESM;männlich", 5),
        ("01002;Kiel", "GESM;männlich", "-"),
        ("01001;Flensburg", ";Insgesamt", 9),
    ):
        text += f"\n2019;KREISE;Kreise;{area};GES;Geschlecht;{sex};{count}{after}"
    people = "Kreis,Geschlecht,Einwohner\n01001,m,100\n01002,m,200\n"
    assert rows(text, people) == [["01001", "2019", "male", 5, 100], ["01002", "2019", "male", 0, 200]]
