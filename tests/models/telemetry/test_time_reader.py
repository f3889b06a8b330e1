import pytest

from models.telemetry.mapping import Format
from models.telemetry.names import BadValue
from models.telemetry.time_reader import TimeReader
from models.times import from_rfc3339, rfc3339

MOMENT = from_rfc3339("2026-01-27T15:47:00Z")


def berlin(span=None, **settings):
    return TimeReader("Europe/Berlin", Format(**settings), span)


@pytest.mark.parametrize(
    "value",
    [
        *("2026-01-27T15:47:00Z", "2026-01-27t15:47:00z", "2026-01-27 15:47:00.000000000+00:00"),
        *("2026-01-27T21:17+05:30", "2026-01-27 10:47:00 -0500", "2026-01-27 23:47 GMT+8"),
        *("2026-01-27 15:47:00 UTC", "2026-01-27 16:47 CET", "Tue, 27 Jan 2026 15:47:00 GMT"),
        *("2026-01-27 16:47", "2026/1/27 16:47:00", "2026年1月27日 16:47", "2026-01-27T16.47+01:00"),
        *("27.01.2026 16:47", "27.1.26, 16:47 Uhr", "27/01/2026 16:47", "1/27/2026 4:47:00\u202fPM"),
        *("27-JAN-26 04.47.00.000000 PM", "27. Januar 2026 16:47", "January 27th, 2026 at 4:47 p.m."),
        *("20260127T154700Z", "20260127 164700", 20260127164700, "202601271647"),
        *(1769528820, "1769528820", 1769528820.0, 1769528820000, 1769528820000000, 1769528820000000000),
        *(46049.69930555556, "46049,69931", "1.76952882E+09"),
    ],
)
def test_every_spelling_gives_the_very_same_float(value):
    assert berlin().read(value) == MOMENT


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("1/27/2026 12:05 AM", "2026-01-26T23:05:00Z"),
        ("1/27/2026 12:05 PM", "2026-01-27T11:05:00Z"),
        ("27.01.2026 24:00", "2026-01-27T23:00:00Z"),
        ("07.01.2026 04:47:00,25", "2026-01-07T03:47:00.250Z"),
        ("03/03/2026 10:00", "2026-03-03T09:00:00Z"),
        ("2026-10-25 02:30 CEST", "2026-10-25T00:30:00Z"),
        ("2026-10-25 02:30 CET", "2026-10-25T01:30:00Z"),
        (1769528820123, "2026-01-27T15:47:00.123Z"),
    ],
)
def test_awkward_times(value, expected):
    assert berlin().read(value) == from_rfc3339(expected)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("03/04/2026 10:00", "date_order"),
        ("2026-10-25 02:30", "repeated_hour"),
        ("2026-03-29 02:30", "does not exist in Europe/Berlin"),
        ("2026-01-27 10:00 EST", "not Europe/Berlin"),
        ("2026-02-30 10:00", "not a real date"),
        ("2026-01-27 25:00", "not a real date"),
        ("2026-01-27", "no time of day"),
        ("1.76953E+09", "lost digits"),
        ("9999-12-31T23:59:59Z", "outside the years"),
        ("0001-01-01T00:00:00+14:00", "outside the years"),
        *((value, "not a date and time") for value in ("soon", "04:47", 0, -5, 1e300, True, [], "9" * 999)),
    ],
)
def test_refusals_name_their_cause(value, cause):
    with pytest.raises(BadValue, match=cause):
        berlin().read(value)


@pytest.mark.parametrize(
    ("settings", "value", "expected"),
    [
        ({"date_order": "day-first"}, "03/04/2026 10:00", "2026-04-03T08:00:00Z"),
        ({"date_order": "month-first"}, "03/04/2026 10:00", "2026-03-04T09:00:00Z"),
        ({"date_order": "year-first"}, "26/04/03 10:00", "2026-04-03T08:00:00Z"),
        ({"repeated_hour": "first"}, "2026-10-25 02:30", "2026-10-25T00:30:00Z"),
        ({"repeated_hour": "second"}, "2026-10-25 02:30", "2026-10-25T01:30:00Z"),
    ],
)
def test_a_setting_settles_it(settings, value, expected):
    assert rfc3339(berlin(**settings).read(value)) == expected


@pytest.mark.parametrize(
    ("texts", "order"),
    [
        (["03/04/2026 10:00", "13/04/2026 10:00"], "day-first"),
        (["03/04/2026 10:00", "3/14/2026"], "month-first"),
        (["26/01/06 10:00", "26/01/07 10:00"], "year-first"),
        (["03/04/2026 10:00", "04/04/2026 10:00"], None),
        (["13/04/2026", "04/13/2026"], None),
        (["13.04.2026", "03/04/2026"], None),
    ],
)
def test_other_dates_in_the_file_settle_the_order(texts, order):
    assert berlin().settled_by(texts).format.date_order == order


def test_the_span_settles_the_order_and_outvotes_one_mistyped_date():
    april = from_rfc3339("2026-04-03T00:00:00Z")
    reader = berlin((april, april + 1440))
    assert rfc3339(reader.read("04/03/2026 10:00")) == "2026-04-03T08:00:00Z"
    assert reader.settled_by(["03/04/2026", "03/14/2026"]).format.date_order == "day-first"
    with pytest.raises(BadValue, match="date_order"):
        reader.read("08/09/2026 10:00")
