from zoneinfo import ZoneInfo

import pytest

from models.parsing.format import Format
from models.parsing.names import BadValue
from models.parsing.time_reader import TimeReader
from models.telemetry.event_mapping import EventMapping
from models.telemetry.vocabulary import time_fields
from models.times import from_rfc3339, rfc3339, to_datetime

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
        *(
            "2026/1/27 下午 04:47:00",
            "2026-01-27 오후 4:47:00",
            "2026/1/27 午後4:47",
            "2026/1/27 4:47:00 下午",
        ),
        *(
            "2026년 1월 27일 화요일 오후 4시 47분",
            "2026. 1. 27. 16:47",
            "2026年1月27日16时47分00秒",
            "2026年01月27日 星期二 16:47",
        ),
        *(
            "2026/01/27(火) 16:47",
            "\uff12\uff10\uff12\uff16/1/27\u300016\uff1a47",
            "27-1月 -26 04.47.00.000000 下午",
            "26年1月27日 16:47",
        ),
        *(
            "115/01/27 16:47",
            "民國115年1月27日 16:47",
            "1150127 1647",
            "1150127164700",
            "令和8年1月27日 16:47",
            "R8.1.27 16:47",
        ),
        *(
            "27/1/2569 16:47",
            "27 ม.ค. 69 16:47 น.",
            "2569-01-27T15:47:00Z",
            "25690127164700",
            "๒๗/๐๑/๒๕๖๙ ๑๖:๔๗",
        ),
        *(
            "2026/1/27 4:47 PTG",
            "27 Januari 2026 16:47",
            "4:47 CH 27/01/2026",
            "27 janv. 2026 16h47",
            "2026-Jan-27 16:47",
        ),
        *(
            "2026-01-27 1647",
            "27.01.2026 164700",
            "20260127 16:47",
            "2026-01-27-16.47.00.000000",
            "27JAN2026:16:47:00",
        ),
        *("2601271647", 2601271647, "260127164700", "27012026 1647", "2026-01-27 1647 hrs"),
        *(
            "2026012716470000",
            2026012716470000,
            "20260127164700000",
            "26012716470000",
            "2026-01-27T16:47:00.00+01:00",
        ),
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


def test_the_span_settles_only_what_the_file_leaves_open():
    april = from_rfc3339("2026-04-03T00:00:00Z")
    reader = berlin((april, april + 1440))
    assert rfc3339(reader.read("04/03/2026 10:00")) == "2026-04-03T08:00:00Z"
    assert reader.settled_by(["03/04/2026", "03/14/2026"]).format.date_order == "month-first"
    with_a_typo = ["03/04/2026"] * 20 + ["03/14/2026"]
    assert reader.settled_by(with_a_typo).format.date_order == "day-first"
    with pytest.raises(BadValue, match="date_order"):
        reader.read("08/09/2026 10:00")


@pytest.mark.parametrize(
    ("zone", "texts", "expected"),
    [
        ("Asia/Seoul", ["26/03/04 08:00"], "2026-03-04"),
        ("UTC", ["26.03.04 08:00"], "2026-03-04"),
        ("Asia/Tokyo", ["26/3/4 8:00"], "2026-03-04"),
        ("Asia/Tokyo", ["26/03/18 08:00"], "2026-03-18"),
        ("Asia/Seoul", ["26.03.24 08:00", "26.03.25 08:00"], "2026-03-24"),
        ("Asia/Seoul", ["26/12/31 08:00", "27/01/01 08:00"], "2026-12-31"),
        ("Asia/Seoul", ["24/03/26 08:00", "25/03/26 08:00"], "2026-03-24"),
        ("Asia/Taipei", ["17/03/26 08:00"], "2026-03-17"),
        ("Europe/Berlin", ["25.03.26 08:00"], "2026-03-25"),
        ("Europe/Berlin", ["23.02.12 08:00"], "2012-02-23"),
        ("Asia/Bangkok", ["17/3/69 08:00"], "2026-03-17"),
        ("Asia/Bangkok", ["29/2/2567 08:00"], "2024-02-29"),
        ("UTC", ["03.04.2026 08:00", "03.25.2026 08:00"], "2026-03-04"),
        ("UTC", ["2603040800", "2603040861", "2603049999"], "2052-06-26"),
        ("UTC", ["1801011200"], "2027-01-27"),
        ("Asia/Seoul", ["26/03/25 08:00"], None),
        ("UTC", ["26/03/18 08:00"], None),
        ("UTC", ["260325 0800"], None),
        ("UTC", ["260325 0800", "260326 0800"], "2026-03-25"),
        ("UTC", ["04/03/26 08:00"], None),
    ],
)
def test_short_years_and_runs_of_digits(zone, texts, expected):
    reader = TimeReader(zone, Format()).settled_by(texts)
    if expected is None:
        with pytest.raises(BadValue, match="date_order"):
            reader.read(texts[0])
    else:
        assert to_datetime(reader.read(texts[0])).astimezone(ZoneInfo(zone)).date().isoformat() == expected


@pytest.mark.parametrize("zone", ["PST", "HKT", "SAST"])
def test_a_zone_is_not_taken_for_a_half_of_the_day(zone):
    place = {"PST": "America/Los_Angeles", "HKT": "Asia/Hong_Kong", "SAST": "Africa/Johannesburg"}[zone]
    reader = TimeReader(place, Format())
    assert reader.read(f"2026-01-27 04:47 {zone}") == reader.read("2026-01-27 04:47")


@pytest.mark.parametrize(
    "table",
    [
        "date,start,finish\n2026-03-04,22:30,00:30",
        "date,start,finish\n20260304,2230,30",
        "date,start,finish\n46085,0.9375,0.0208333333",
        "date,start,finish\n04.03.2026,223000,3000",
        "date,start,finish\n04.03.26,22.30,00.30",
        "date,start,finish\n2026/3/4,22:30,24:30",
        "date,start,finish\n2026/3/4,下午 10:30,上午 12:30",
        "date,start,finish\n2026-03-04 00:00:00,1899-12-30 22:30:00,1899-12-30 00:30:00",
        "date,start,finish\n2026-01-01,2026-03-04 22:30,2026-03-05 00:30",
        "start,finish\n2026-03-04 22:30,12:30 AM",
        "Start Date,Start Time,End Date,End Time\n2026/3/4,22:30,2026/3/5,0:30",
        "Start Date,Start Time,End Date,End Time\n2026/3/4,22:30,,0:30",
        "Start Date,Start Time,End Time\n2026/3/4,2230,0030",
        "Start,Start Time,Finish,Finish Time\n2026-03-04T00:00:00,22:30:00,2026-03-05T00:00:00,00:30:00",
        "Start Date,End Date\n2026-03-04 22:30,2026-03-05 00:30",
        "Beginn Datum,Beginn Zeit,End Date,End Time\n04.03.2026,22:30,05.03.2026,00:30",
    ],
)
def test_a_date_and_a_time_of_day_apart(table):
    header, cells = (row.split(",") for row in table.split("\n"))
    mapping = EventMapping({"start": ("Beginn Datum",)})
    places = mapping.locate(("start", "finish", *time_fields("start", "finish")), header)
    fields = {name: cells[place] for name, [place] in places.items() if cells[place]}
    reader = TimeReader("UTC", Format()).settled_by_table(
        lambda name: [fields[name]] if name in fields else []
    )
    start = reader.read_field(fields, "start")
    finish = reader.read_field(fields, "finish", after=start)
    assert (rfc3339(start), rfc3339(finish)) == ("2026-03-04T22:30:00Z", "2026-03-05T00:30:00Z")


def test_an_end_past_midnight_keeps_to_the_wall_clock_when_the_clocks_change():
    fields = {"date": "2026-03-28", "start": "22:00", "finish": "06:00"}
    start = berlin().read_field(fields, "start")
    assert berlin().read_field(fields, "finish", after=start) - start == 7 * 60


def test_a_lone_number_beside_a_date_is_refused():
    with pytest.raises(BadValue, match="start '8' may be an hour or a minute"):
        berlin().read_field({"date": "2026-03-04", "start": "8"}, "start")
