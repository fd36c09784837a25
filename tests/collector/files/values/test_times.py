from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.values.times import TimeReader, parse_moment
from gasledger.config.errors import InputError

MORNING = 1772427600_000  # date -d 2026-03-02T07:00+02:00 +%s
HOUR = 3_600_000


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("2026-03-02T07:00:00+02:00", 0), ("2026-03-02T05:00Z", 0), ("2026-03-02 07:00", 0),
        ("2026-03-02T10:30:00 05:30", 0), ("2026-03-02T07", 0), ("02.03.2026 7:00", 0),
        ("2026-03-02", -7), ("02.03.2026", -7), ("2026-03", -31), ("2026-03-02 24:00", 17),
    ],
)  # fmt: skip
def test_moments(text, hours):
    assert parse_moment(text, "Europe/Kyiv") == MORNING + hours * HOUR


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2026-10-25 03:30", "occurs twice.*offset"),
        ("2026-03-29 03:30", "does not exist"),
        ("2026-02-29", "not a valid time"),
        ("2026-13", "not a valid time"),
        ("2026-03-02 24:01", "not a valid time"),
        ("2026030207", "not a valid time"),
        ("01/02/2026", "not a time"),
        ("yesterday", "not a time"),
    ],
)
def test_refused_moments(text, message):
    with pytest.raises(InputError, match=message):
        parse_moment(text, "Europe/Kyiv")


@pytest.mark.parametrize("zone", ["Kyiv", "../etc", "Europe", "+25:00"])
def test_unknown_zones(zone):
    with pytest.raises(InputError, match="not a time zone"):
        parse_moment("2026-03-02", zone)


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ("1772427600", None), ("1772427600000", None), ("46083.29166666666", None),
        ("46083,29167", None), ("2 березня 2026 р. 07:00", None), ("Mar 2, 2026 7 AM", None),
        ("2026/3/2 7:00", None), ("26/03/02 07:00", "ymd"), ("3/2/26 7:00", "mdy"),
    ],
)  # fmt: skip
def test_forms_in_files(text, order):
    assert TimeReader(ReadOptions("+02:00", date_order=order)).read(text) == MORNING


def test_a_local_time_needs_a_zone():
    with pytest.raises(InputError, match="--timezone"):
        TimeReader(ReadOptions()).read("2026-03-02 07:00")


@given(st.dates(date(1970, 1, 1), date(2199, 12, 31)))
def test_the_calendar_agrees_with_the_standard_library(day):
    assert parse_moment(day.isoformat(), "UTC") == (day - date(1970, 1, 1)).days * 24 * HOUR
