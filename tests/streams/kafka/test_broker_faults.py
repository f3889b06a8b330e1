"""Faults of the broker itself, on a Kafka of their own that asks for TLS and a login."""

import signal
import subprocess
import time

import pytest

from deploy.kafka import LocalKafka, free_port
from tests.conftest import CASES
from tests.rig import Rig, wait_for
from tests.streams.kafka.faults import Plant

PASSWORD = "s3cret-for-the-test"
PAPER = CASES / "paper-shift"


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secure-kafka")
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        ["openssl", *request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True
    )
    (folder / "both.pem").write_bytes(key.read_bytes() + certificate.read_bytes())
    listener, modules = "listener.name.client", "org.apache.kafka.common.security"
    plain = f'{modules}.plain.PlainLoginModule required user_plant="{PASSWORD}";'
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(folder / "both.pem"),
        "sasl.enabled.mechanisms": "SCRAM-SHA-512,PLAIN",
        f"{listener}.scram-sha-512.sasl.jaas.config": f"{modules}.scram.ScramLoginModule required;",
        f"{listener}.plain.sasl.jaas.config": plain,
    }
    login = ["--add-scram", f"SCRAM-SHA-512=[name=plant,password={PASSWORD}]"]
    with LocalKafka(folder, None, properties, login, "SASL_SSL") as kafka:
        yield kafka, certificate


@pytest.fixture
def rig(secure, tmp_path):
    """Its commands take their settings from a file."""
    kafka, certificate = secure
    login = {"sasl_mechanism": "SCRAM-SHA-512", "sasl_username": "plant", "sasl_password": PASSWORD}
    lines = [f'{name} = "{value}"' for name, value in {**login, "tls_ca": certificate}.items()]
    (tmp_path / "kafka.toml").write_text("\n".join(lines))
    with Rig(kafka.address, tmp_path, tls_ca=certificate, **login) as rig:
        rig.flags += ["--config", str(tmp_path / "kafka.toml")]
        yield rig


def test_every_command_logs_in_and_shows_no_secret(rig, cli):
    worker = rig.start_worker(PAPER, env={"LINEMEND_SASL_MECHANISM": "PLAIN"})
    runs = [
        cli("publish-schedule", PAPER, *rig.flags),
        cli("feed", PAPER, PAPER / "events.jsonl", *rig.flags),
        cli("record", PAPER, "--out", "recorded", *rig.flags),
    ]
    assert [run.returncode for run in runs] == [0, 0, 0], [run.stderr for run in runs]
    assert rig.wait_for_messages("recovery-plan")[0]["wait_delay_minutes"] == 1967.5
    assert worker.stop() == 0
    assert PASSWORD not in worker.log_path.read_text() + "".join(run.stdout + run.stderr for run in runs)


def test_a_wrong_password_is_named_and_not_shown(rig, cli):
    run = cli("worker", PAPER, *rig.flags, "--sasl-password", "not-the-password")
    assert run.returncode == 2
    assert "login" in run.stderr
    assert "not-the-password" not in run.stderr and "Traceback" not in run.stderr


def test_a_broker_restart_loses_nothing(rig, secure):
    kafka, _ = secure
    plant = Plant(rig, 5)
    worker = plant.start_worker().wait_ready()
    plant.send(500)
    worker.wait_for_log("plan published")
    kafka.kill()
    wait_for(lambda: worker.get("/readyz")[0] == 503, "the worker to report the outage")
    kafka.start()
    plant.send()
    plant.assert_undisturbed()
    assert worker.get("/readyz")[0] == 200


def test_no_offset_is_committed_for_writes_that_a_stalled_broker_has_not_confirmed(rig, secure):
    kafka, _ = secure
    plant = Plant(rig, 6)
    worker = plant.start_worker().wait_ready()
    plant.send(600)
    worker.wait_for_log("plan published")
    kafka.send_signal(signal.SIGSTOP)
    try:
        time.sleep(2)
        worker.kill()
    finally:
        kafka.send_signal(signal.SIGCONT)
    plant.send()
    plant.start_worker()
    plant.assert_undisturbed()


@pytest.mark.parametrize("command", [["worker"], ["record", "--out", "recorded"]])
def test_an_unreachable_broker_is_named(cli, command):
    address = f"127.0.0.1:{free_port()}"
    run = cli(*command, PAPER, "--broker", address)
    assert run.returncode == 2
    assert f"cannot reach Kafka at {address}" in run.stderr
    assert "Traceback" not in run.stderr
