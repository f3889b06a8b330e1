"""A real Prometheus with the rules that `linemend rules` prints, scraping one process."""

import json
import re
import subprocess
from contextlib import contextmanager, suppress
from urllib.error import HTTPError
from urllib.parse import urlencode, urlsplit
from urllib.request import ProxyHandler, build_opener

import yaml
from click.testing import CliRunner

from linemend._cli import rules
from tests.rig import wait_for


class Prometheus:
    def __init__(self, address):
        self._url = f"http://{address}/api/v1/"

    def query(self, expression):
        """The labels of each series found."""
        return [series["metric"] for series in self._get("query", query=expression)["result"]]

    def annotations(self, name):
        return [
            each["annotations"]
            for each in self._get("alerts")["alerts"]
            if each["labels"]["alertname"] == name
        ]

    def _get(self, route, **query):
        with build_opener(ProxyHandler({})).open(f"{self._url}{route}?{urlencode(query)}") as reply:
            return json.load(reply)["data"]

    def wait_for(self, expression):
        def found():
            with suppress(HTTPError):  # 503 while it starts
                return self.query(expression)

        return wait_for(found, expression, pause=0.25)


@contextmanager
def scraping(url, folder):
    config = {
        "global": {"scrape_interval": "2s", "evaluation_interval": "1s"},
        "rule_files": ["alerts.yml"],
        "scrape_configs": [{"job_name": "linemend", "static_configs": [{"targets": [urlsplit(url).netloc]}]}],
    }
    (folder / "alerts.yml").write_text(CliRunner().invoke(rules.command).stdout)
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", "--web.listen-address=127.0.0.1:0"]
    log = folder / "prometheus.log"

    def listening():
        assert process.poll() is None, log.read_text()
        return re.search(r'"Listening on".* address=(\S+)', log.read_text())

    with log.open("wb") as file, subprocess.Popen(["prometheus", *flags], cwd=folder, stderr=file) as process:
        try:
            yield Prometheus(wait_for(listening, "Prometheus to listen")[1])
        finally:
            process.kill()
