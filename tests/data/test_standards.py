import io

import openpyxl
import pandas as pd
import pytest

from lexismap import InputError
from lexismap_data.files import Upload
from lexismap_data.standards import STANDARDS, bundled_standard, read_standard


def read(text):
    return read_standard(Upload("mine.csv", text.encode()))


def test_the_bundled_standards_add_up():
    totals = {name: sum(bundled_standard(name).values()) for name in STANDARDS}
    assert totals == {name: 1e6 if name in ("who_2000_2025", "us_2000") else 1e5 for name in STANDARDS}
    with pytest.raises(InputError, match="Did you mean 'european_2013'"):
        bundled_standard("europe 2013")


def test_the_bundled_standards_are_the_references(shared):
    wanted = pd.read_csv(shared / "reference/standard-populations.csv", index_col="age")
    assert {name: bundled_standard(name) for name in STANDARDS} == wanted.to_dict()


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("age,weight\n0-14,20\n15-64,65\n65+,15\n", [20, 65, 15]),
        ("65+,15\n0-14,20\n15-64,65\n", [20, 65, 15]),
        (
            "Our standard\n\nAge\tShare\nUnder 15\t20%\n15 to 64 years\t65%\n65 and over\t15%\nTotal\t100%\n",
            [20, 65, 15],
        ),
        ("Alter;Anteil\n0-14;0,2\n15-64;0,65\n65+;0,15\n", [0.2, 0.65, 0.15]),
        ('age,people\n0-14,"12,000"\n15-64,"60,000"\n65+,500\n', [12000, 60000, 500]),
    ],
)
def test_a_users_standard(text, sizes):
    assert list(read(text).items()) == list(zip(["0-14", "15-64", "65+"], sizes, strict=True))


def test_a_workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in [("age", "weight"), (0, 1.125), ("1-64", 80), ("65+", 18.875)]:
        book.active.append(row)
    book.save(content)
    assert read_standard(Upload("mine.xlsx", content.getvalue())) == {"0": 1.125, "1-64": 80, "65+": 18.875}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "two columns"),
        ("age,weight\n", "two columns"),
        ("age,men,women\n0-14,1,2\n15+,3,4\n", "two columns"),
        ("age,weight\nyoung,1\n15+,3\n", "'young'"),
        ("age,weight\n0-14,1\n0-14,2\n15+,3\n", "more than one row for 0-14"),
        ("age,weight\n0-14,1\n10+,3\n", "overlap"),
        ("age,weight\n0-14,\n15+,3\n", "not a number at 0-14"),
        ("age,weight\n0-14,0\n15+,0\n", "is zero"),
        ("age,weight\n0-14,8.125\n15-64,80\n65+,11.875\n", "decimals or thousands"),
    ],
)
def test_files_that_are_no_standard(text, message):
    with pytest.raises(InputError, match=f"mine.csv cannot be used.*{message}"):
        read(text)
