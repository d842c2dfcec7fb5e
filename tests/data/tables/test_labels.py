import datetime
import random

import pytest

from lexismap.tables.intervals import parse_interval
from lexismap_data.tables.common.vocabulary import role_named, role_suggested
from lexismap_data.tables.spelling.ages import parse_age, read_ages
from lexismap_data.tables.spelling.periods import AmbiguousDates, parse_period, read_periods

RANGES = ["{}-{}", "{} to {}", "{}–{} years", "Y{:03}_{:03}", "Y{}-{}", "de {} a {} años", "{} à {} ans", "[{},{}]"]
RANGES += ["{:02}-{:02}", "Aged {} - {} yrs", "{} bis {} Jahre", "age_{}_{}", "{} a {} anos"]
OPEN = ["{}+", "{} years and over", "{}+ years", ">={}", "≥ {}", "Y_GE{}", "Y{:03}_999", "{} y más", "{} ans ou plus"]
OPEN += ["{} anos e mais", "{} Jahre und älter", "{} plus", "{} años y más"]
BELOW = ["<{}", "< {} years", "under {}", "Y_LT{}", "Menos de {} años", "moins de {} ans", "unter {} Jahre", "0-<{}"]


def test_any_age_group_is_read_in_any_spelling():
    rng = random.Random(1)
    for _ in range(300):
        low, case = rng.randrange(1, 100), rng.choice([str, str.upper, str.lower])
        high = low + rng.randrange(1, 20)
        assert parse_age(case(rng.choice(RANGES).format(low, high))) == f"{low}-{high}"
        assert parse_age(case(rng.choice(OPEN).format(low))) == f"{low}+"
        assert parse_age(case(rng.choice(BELOW).format(high))) == f"0-{high - 1}"
        assert parse_age(f"{low} bis unter {high + 1} Jahre") == f"{low}-{high}"


@pytest.mark.parametrize(
    ("age", "dates"),
    [
        ("1-4", ["4-Jan", "Jan-04", "01-Apr", "2021-01-04", "2021-04-01", "04/01/2021", "04-janv", "4-ene"]),
        ("5-9", ["9-May", "05-Sep", "2019-09-05 00:00:00", "05. Sep"]),
        ("10-14", ["14-Oct", "Oct-14", "Okt 14", "2014-10-01", "2023-10-14"]),
    ],
)
def test_ages_that_became_dates(age, dates):
    assert {parse_age(date) for date in dates} == {age}


def test_over_85_follows_on_from_the_group_before():
    assert read_ages(["80-84", ">85"])[">85"] == "85+"
    assert read_ages(["80-84", ">84"])[">84"] == "85+"


@pytest.mark.parametrize("label", ["9-5", "1-5 months", "0-6 days", "999", "adults", "2.5", "-3", "<0"])
def test_what_is_no_age_in_years_is_not_guessed(label):
    assert parse_age(label) is None


def test_any_day_is_read_in_any_spelling():
    rng = random.Random(2)
    for _ in range(100):
        day = datetime.date(1970, 1, 1) + datetime.timedelta(rng.randrange(19000))
        for form in (
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%d.%m.%Y",
            "%d %B %Y",
            "%b %d, %Y",
            "%Y%m%d",
            "%d-%b-%y",
            "%Y-%m-%dT08:30:00Z",
        ):
            assert parse_period(day.strftime(form)) == str(day), form
        assert parse_period(day.strftime("%m/%d/%Y"), day_first=False) == str(day)
        for form in ("%Y-%m", "%Y/%m", "%YM%m", "%B %Y", "%b., %Y", "%m/%Y", "%b-%y"):
            assert parse_period(day.strftime(form)) == str(day)[:7], form
        for form in ("%GW%V", "%G-W%V", "Week %V, %G", "KW %V %G"):
            assert parse_period(day.strftime(form)) == day.strftime("%G-W%V"), form
        for form in ("{0}Q{1}", "Q{1} {0}", "CY{0}Q{1}", "{0} T{1}", "{1}º trimestre de {0}"):
            quarter = (day.month + 2) // 3
            assert parse_period(form.format(day.year, quarter)) == f"{day.year}-Q{quarter}", form


@pytest.mark.parametrize(
    ("labels", "periods"),
    [
        (["2010/11", "2011/12"], ["2010/11", "2011/12"]),
        (["2010-11", "2011-12"], ["2010/11", "2011/12"]),
        (["2010-11", "2010-12"], ["2010-11", "2010-12"]),
        (["2000-04", "2005-09"], ["2000-2004", "2005-2009"]),
        (["1995-99", "2019/2020"], ["1995-1999", "2019/20"]),
        (["2020 (provisional)", "2019.0", "1955 to 1959"], ["2020", "2019", "1955-1959"]),
        (["01/02/2020", "13/02/2020"], ["2020-02-01", "2020-02-13"]),
        (["01/02/2020", "02/13/2020"], ["2020-01-02", "2020-02-13"]),
        (["2019-02-30", "2019W54", "2019-2015"], [None, None, None]),
    ],
)
def test_a_column_settles_its_own_labels(labels, periods):
    assert list(read_periods(labels).values()) == periods


def test_day_and_month_are_never_guessed():
    with pytest.raises(AmbiguousDates):
        read_periods(["01/02/2020", "03/04/2020"])


def test_random_text_gives_a_canonical_label_or_none():
    rng = random.Random(3)
    pieces = [
        "1",
        "4",
        "12",
        "85",
        "2019",
        "20",
        "-",
        "/",
        "+",
        "<",
        " ",
        "Q",
        "W",
        "jan",
        "y",
        "_",
        ".",
        "to",
        "٣",
        "²",
    ]
    for _ in range(5000):
        text = "".join(rng.choices(pieces, k=rng.randrange(1, 6)))
        for parse, axis in ((parse_age, "age"), (parse_period, "period")):
            if (label := parse(text)) is not None:
                assert parse_interval(label, axis), text


@pytest.mark.parametrize(
    "name", ["drinking_age", "Median age", "Population density", "Year of birth", "Cause of death", "% of deaths"]
)
def test_a_column_about_a_role_does_not_get_it(name):
    assert role_named(name) is role_suggested(name) is None
