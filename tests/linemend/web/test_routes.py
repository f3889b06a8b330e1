import csv
import io
import json
import re
from base64 import b64encode
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import quote, urlsplit

import pytest

from linemend._web.settings import WebSettings
from models.errors import InputError
from tests.conftest import ROOT
from tests.linemend.web.conftest import fetch
from tests.small_shift import MOVER, STUCK, SmallShift

SHIFT = SmallShift()
DATA_ROUTES = ["/", "/api/lines", "/api/lines/small", "/api/lines/small/dispatch.csv", "/metrics"]


@pytest.fixture
def incident(site):
    site.fleet.add(SHIFT, SHIFT.to_failure())
    return site


def test_the_json_describes_the_incident(incident):
    incident.start()
    (summary,) = json.loads(fetch(incident, "/api/lines")[1])["lines"]
    detail = json.loads(fetch(incident, "/api/lines/small")[1])
    assert summary.items() <= detail.items()
    assert (summary["time"], summary["stale"]) == ("2026-01-07T00:50:00Z", False)
    assert (summary["machines_down"], summary["lots_at_risk"], summary["lots_violated"]) == (1, 1, 0)
    assert summary["incident"]["revision"] == 1
    assert detail["machines"][1] == {
        "operations": ["O2"],
        **{"id": "B1", "operation": "O2", "assumed": False, "long_failure": True, "planned_for": True},
        **{"down_since": "2026-01-07T00:50:00Z", "expected_up": "2026-01-07T03:50:00Z"},
    }
    (risk,) = (risk for risk in detail["risks"] if risk["level"] != "ok")
    assert (
        risk.items()
        >= {
            **{"lot": STUCK, "window": "W1", "operation": "O2", "machine": "B1", "level": "at-risk"},
            **{"deadline": "2026-01-07T04:00:00Z", "projected_start": "2026-01-07T03:50:00Z"},
            **{"held": False, "lost_cause": None, "visit": 1, "store_by": None},
        }.items()
    )
    (moved,) = (step for step in detail["steps"] if step["change"] == "moved")
    assert moved.pop("reason")
    assert (
        moved.items()
        >= {
            **{"lot": MOVER, "group": "G", "operation": "O2", "machine": "B2", "status": "waiting"},
            **{"start": "2026-01-07T00:50:00Z", "finish": "2026-01-07T01:30:00Z", "conversion_minutes": 0},
            **{"master_start": "2026-01-07T01:00:00Z", "master_finish": "2026-01-07T01:40:00Z"},
            **{"master_machine": "B1", "latest_start": "2026-01-07T03:40:00Z", "change": "moved"},
        }.items()
    )
    assert detail["plans"][0]["total_delay_minutes"] == 150


def test_the_csv_is_in_plant_time_and_holds_no_formula(incident):
    incident.start()
    rows = list(csv.DictReader(io.StringIO(fetch(incident, "/api/lines/small/dispatch.csv")[1])))
    assert [(row["machine"], row["lot"], row["start"], row["change"]) for row in rows] == [
        ("A1", "L3", "2026-01-07T08:40:00+08:00", ""),
        ("B1", "'" + STUCK, "2026-01-07T11:50:00+08:00", "later"),
        ("B2", MOVER, "2026-01-07T08:50:00+08:00", "moved"),
        ("B2", "L3", "2026-01-07T09:30:00+08:00", "later"),
    ]


@pytest.mark.parametrize("name", ["fab/2", 'a"b\r\nX: y', "{线} 50%"])
def test_any_line_name_can_be_asked_for(site, name):
    shift = SmallShift(name)
    site.fleet.add(shift, shift.to_failure())
    site.start()
    segment = quote(name, safe="")
    assert json.loads(fetch(site, f"/api/lines/{segment}")[1])["line"] == name
    assert fetch(site, f"/api/lines/{segment}/dispatch.csv")[0] == 200
    assert f"api/lines/{segment}/dispatch.csv" in fetch(site, f"/?line={segment}")[1]


def test_a_line_with_no_telemetry_yet_is_served(site):
    site.fleet.add(SHIFT)
    site.start()
    assert [fetch(site, path)[0] for path in DATA_ROUTES] == [200] * len(DATA_ROUTES)
    assert "Waiting for telemetry" in fetch(site, "/")[1]


def test_a_line_that_is_not_here_is_named(site):
    site.start()
    assert "has no lines now" in fetch(site, "/")[1]
    status, text = fetch(site, "/?line=%3Cb%3E")
    assert status == 404 and "no line “&lt;b&gt;”" in text
    assert fetch(site, "/api/lines/x") == (404, '{"error":"this worker has no line \'x\'"}')


def test_a_lot_has_its_route_and_windows(incident):
    incident.start()
    lot = json.loads(fetch(incident, f"/api/lines/small/lots/{quote(MOVER, safe='')}")[1])
    assert [(step["operation"], step["machine"], step["status"]) for step in lot["steps"]] == [
        ("O1", "A1", "done"),
        ("O2", "B2", "waiting"),
    ]
    assert [(window["window"], window["deadline"]) for window in lot["windows"]] == [
        ("W1", "2026-01-07T03:40:00Z")
    ]
    assert fetch(incident, "/api/lines/small/lots/L9") == (404, '{"error":"this line has no lot \'L9\'"}')


def test_the_routes_that_read_take_no_post(incident):
    incident.start()
    assert {fetch(incident, path, "POST")[0] for path in DATA_ROUTES} == {405}


def test_probes_follow_the_source_and_need_no_token(incident):
    incident.start(token="s3cret")
    assert (fetch(incident, "/healthz")[0], fetch(incident, "/readyz")[0]) == (200, 200)
    incident.fleet.is_ready = False
    assert (fetch(incident, "/healthz")[0], fetch(incident, "/readyz")[0]) == (200, 503)
    incident.fleet.is_healthy = False
    assert fetch(incident, "/healthz")[0] == 503


@pytest.mark.parametrize(
    ("authorization", "status"),
    [
        ("Bearer s3:cret", 200),
        ("Basic " + b64encode(b"anyone:s3:cret").decode(), 200),
        ("", 401),
        ("Bearer s3", 401),
        ("Bearer \xff", 401),
        ("Basic not-base64", 401),
        ("s3:cret", 401),
    ],
)
def test_a_token_guards_every_route_with_data(incident, authorization, status):
    incident.start(token="s3:cret")
    assert {fetch(incident, path, Authorization=authorization)[0] for path in DATA_ROUTES} == {status}


@pytest.mark.parametrize(
    ("host", "is_open", "status"),
    [
        ("localhost:80", False, 200),
        ("[::1]:1", False, 200),
        ("plant.test", False, 403),
        ("plant.test", True, 200),
    ],
)
def test_without_a_token_only_loopback_names_are_served(incident, host, is_open, status):
    incident.start(open=is_open)
    assert fetch(incident, "/api/lines", Host=host)[0] == status


def test_a_busy_port_names_the_flag(site):
    port = urlsplit(site.start()).port
    with pytest.raises(InputError, match=rf"port {port}: .*--web-port"):
        site.start(port=port)


@pytest.mark.parametrize(
    ("settings", "flag"),
    [
        ({"host": "0.0.0.0"}, "--web-open"),
        ({"host": "::"}, "--web-open"),
        ({"host": "localhost.plant.test"}, "--web-open"),
        ({"host": "", "open": True}, "--web-host"),
        ({"port": 65536}, "--web-port"),
        ({"host": "0.0.0.0", "token": ""}, "--web-token"),
        ({"token": "two words"}, "--web-token"),
        ({"command_token": "two words"}, "--web-command-token"),
        ({"token": "same", "command_token": "same"}, "must differ"),
    ],
)
def test_bad_settings_name_the_flag(settings, flag):
    with pytest.raises(InputError, match=flag) as raised:
        WebSettings(**settings)
    assert "two words" not in str(raised.value)


def test_a_token_or_the_opt_out_allows_any_address():
    assert "s3cret" not in repr(WebSettings(host="0.0.0.0", token="s3cret"))
    assert WebSettings(host="0.0.0.0", open=True).token is None


def test_the_manual_names_every_field(incident):
    def names(value):
        if isinstance(value, dict):
            return {*value, *(name for inner in value.values() for name in names(inner))}
        return {name for inner in value for name in names(inner)} if isinstance(value, list) else set()

    incident.start()
    line = json.loads(fetch(incident, "/api/lines/small")[1])
    lot = json.loads(fetch(incident, "/api/lines/small/lots/L3")[1])
    manual = (ROOT / "docs" / "routes.md").read_text("utf-8")
    assert names([line | {"plans": []}, lot]) - set(re.findall(r"`(\w+)(?:\[\])?`", manual)) == set()


@pytest.mark.parametrize(("command_token", "policy"), [(None, None), ("t", "SAMEORIGIN")])
def test_only_a_read_only_page_may_be_framed_by_another_site(incident, command_token, policy):
    with closing(HTTPConnection(urlsplit(incident.start(command_token=command_token)).netloc)) as connection:
        connection.request("GET", "/")
        assert connection.getresponse().getheader("X-Frame-Options") == policy
