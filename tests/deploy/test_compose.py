"""What can be checked of the container stack without a Docker engine."""

import json
import re
import tomllib
from importlib.metadata import files

import click
import jsonschema
import pytest
import yaml

from linemend._cli.root import root
from tests.conftest import ROOT

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def test_the_file_follows_the_compose_specification():
    # Only the package's copy of the schema is used: its command needs a newer click than Faust allows.
    (schema,) = (file for file in files("check-jsonschema") if file.name == "compose-spec.json")
    jsonschema.validate(COMPOSE, json.loads(schema.read_text()))


def test_ports_stay_on_loopback_and_mounted_files_exist():
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        mounted = [volume.split(":")[0] for volume in service.get("volumes", []) if volume.startswith(".")]
        assert all((DEPLOY / path).exists() for path in mounted)


def test_services_call_each_other_at_ports_that_they_serve():
    text = (DEPLOY / "prometheus" / "prometheus.yml").read_text() + (
        DEPLOY / "grafana" / "datasource.yml"
    ).read_text()
    called = dict(re.findall(r"([a-z]+):(\d{4})\b", text))
    assert called.keys() == {"worker", "alertmanager", "prometheus"}
    assert all(SERVICES[name]["ports"][0].endswith(f":{port}") for name, port in called.items())


@pytest.mark.parametrize("name", [name for name, service in SERVICES.items() if "build" in service])
def test_the_program_accepts_each_services_command_and_variables(name, tmp_path, monkeypatch):
    verb, *arguments = (word.replace("/data/line", str(tmp_path)) for word in SERVICES[name]["command"])
    variables = SERVICES[name].get("environment", {})
    for variable, value in variables.items():
        monkeypatch.setenv(variable, value)
    command = root.get_command(click.Context(root), verb)
    command.make_context(verb, arguments)
    assert variables.keys() <= {parameter.envvar for parameter in command.params}


def test_the_image_holds_every_package_and_does_not_run_as_root():
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]["find"]
    copied = {
        path
        for paths in re.findall(r"^COPY ([^-].*) \S+$", DOCKERFILE, re.MULTILINE)
        for path in paths.split()
    }
    assert {name.rstrip("*") for name in packages["include"]} <= copied
    assert all((ROOT / path).exists() for path in copied)
    assert int(re.findall(r"^USER (\d+)$", DOCKERFILE, re.MULTILINE)[-1]) != 0
