import json
import re
import subprocess
from urllib.request import urlopen

import pytest

from tests.conftest import LINEMEND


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


def test_serve_plays_the_failure_and_stops_cleanly(tmp_path):
    command = [LINEMEND, "demo", "--kind", "paper", "--serve", "--web-port", "0", "--speed", "1200"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = next(text for text in demo.stdout if text.startswith("Control room:")).split()[-1]
            next(text for text in demo.stdout if "(failure)" in text)
            with urlopen(url) as page, urlopen(url + "metrics") as metrics:
                assert b"Dispatch lists" in page.read()
                assert re.search(rb"linemend_plan_latency_seconds_count\S+ [1-9]", metrics.read())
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
