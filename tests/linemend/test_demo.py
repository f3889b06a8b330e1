import json
import re
import subprocess
from urllib.request import urlopen

import pytest

from tests.conftest import LINEMEND
from tests.rig import wait_for

MIP_RAN = rb'linemend_mip_solves_total{[^}]*outcome="(improved|no-gain)"[^}]*} [1-9]'


def read(url):
    with urlopen(url) as reply:
        return reply.read()


def test_it_runs_twice_and_its_files_replay(cli, tmp_path):
    first = cli("demo")
    assert first.returncode == 0, first.stderr
    assert re.fullmatch(r"Report: +linemend-demo.report\.html", first.stdout.splitlines()[-1])
    delay = {
        name: int(n.replace(",", ""))
        for name, n in re.findall(r"  (dispatch|wait|linemend) +([\d,]+)", first.stdout)
    }
    assert delay["linemend"] < delay["dispatch"] < delay["wait"]
    assert "The MIP ran" in first.stdout
    held = re.findall(r"  (L\d+) +MOULD-PLASMA at .* for window PLASMA-TO-MOULD", first.stdout)
    assert set(held) & set(re.search(r"Waiting spoils (.*), and linemend", first.stdout)[1].split(", "))
    assert re.search(r"  linemend +[\d,]+ +0 ", first.stdout)
    report = (tmp_path / "linemend-demo" / "report.html").read_text(encoding="utf-8")
    assert f"{delay['linemend']:,} min" in report and "SIMULATED" in report

    again = cli("demo", "--kind", "paper")
    assert again.returncode == 0 and "4 operations, 37 machines" in again.stdout
    replayed = cli("replay", "linemend-demo/line", "linemend-demo/events.jsonl", "--json")
    kinds = {json.loads(text)["type"] for text in replayed.stdout.splitlines()}
    assert "recovery-plan" in kinds and "dead-letter" not in kinds


def test_serve_plays_the_failure_runs_the_mip_and_stops_cleanly(tmp_path):
    command = [LINEMEND, "demo", "--kind", "paper", "--serve", "--web-port", "0", "--speed", "1200"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = next(text for text in demo.stdout if text.startswith("Control room:")).split()[-1]
            next(text for text in demo.stdout if "(failure)" in text)
            assert b"Dispatch lists" in read(url)
            assert re.search(rb"linemend_plan_latency_seconds_count\S+ [1-9]", read(url + "metrics"))
            wait_for(lambda: re.search(MIP_RAN, read(url + "metrics")), "the MIP")
        finally:
            demo.terminate()
    assert demo.returncode == 0


@pytest.mark.parametrize(
    ("flags", "named"),
    [(["--speed", "0"], "--speed"), (["--speed", "nan"], "--speed"), (["--web-port", "70000"], "--web-port")],
)
def test_bad_flags_are_refused_before_any_work(cli, tmp_path, flags, named):
    result = cli("demo", "--serve", *flags)
    assert result.returncode == 2 and named in result.stderr
    assert not list(tmp_path.iterdir())
