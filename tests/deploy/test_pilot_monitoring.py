"""A pilot with no Kafka: `pipe --web-port` and `linemend rules`, on a real Prometheus."""

import json
import subprocess
from urllib.request import ProxyHandler, build_opener

import pytest

from linemend._files.line.folder import write_line_folder
from tests.deploy.prometheus import scraping
from tests.deploy.test_monitoring import PANEL_QUERIES
from tests.rig import LINEMEND
from tests.small_shift import STUCK, SmallShift

# Nothing is read from Kafka, and the line has too few runs to learn from.
NOT_HERE = ("linemend_consumer_lag", "linemend_blind", "linemend_process_time")


@pytest.mark.slow
def test_the_alert_names_the_lot_and_links_to_its_page_and_each_panel_has_data(tmp_path):
    shift = SmallShift()
    write_line_folder(tmp_path / "line", shift.line, shift.schedule)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        [LINEMEND, "pipe", tmp_path / "line", "--refine", "--web-port", "0"], text=True, **pipes
    ) as pipe:
        url = next(line for line in pipe.stderr if line.startswith("Control room:")).split()[-1]
        messages = [json.dumps(event.to_message()) for event in shift.to_failure()]
        print(*["{a burst before the first scrape"] * 50, *messages, sep="\n", file=pipe.stdin, flush=True)
        with scraping(url, tmp_path) as prometheus:
            prometheus.wait_for('ALERTS{alertname="LinemendWindowAtRisk", alertstate="firing"}')
            [told] = prometheus.annotations("LinemendWindowAtRisk")
            assert (
                told["summary"] == f"small: 1 lot(s) at risk of breaking window W1: {STUCK} (3h 10m 0s left)"
            )
            assert told["page"] == f"{url}?line=small"
            assert STUCK in build_opener(ProxyHandler({})).open(told["page"]).read().decode()

            assert prometheus.query("sum(linemend_mip_solves_total) == 1")
            queries = [query.replace("$line", ".*") for query in PANEL_QUERIES]
            empty = [query for query in queries if not prometheus.query(query)]
            assert [query for query in empty if not any(name in query for name in NOT_HERE)] == []
            [letters] = (query for query in queries if "dead_letters" in query)
            assert prometheus.query(f"{letters} == 50")
            alerts = {alert["alertname"] for alert in prometheus.query("ALERTS")}
            assert alerts == {"LinemendWindowAtRisk", "LinemendDeadLetters"}
        pipe.stdin.close()
        assert '"recovery-plan"' in pipe.stdout.read() and pipe.wait() == 0
