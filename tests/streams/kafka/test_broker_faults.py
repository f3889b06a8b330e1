"""Faults of the broker itself, on a Kafka of their own that asks for TLS and a login, and has ACLs."""

import shlex
import signal
import subprocess
import time
from itertools import pairwise, product

import pytest
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType
from kafka.admin import ACLResourcePatternType as Pattern

from deploy.kafka import LocalKafka
from tests.conftest import CASES
from tests.rig import Rig, wait_for
from tests.streams.kafka.faults import Plant, kill_repeatedly

PASSWORD = "s3cret-for-the-test"
PAPER = CASES / "paper-shift"
AS_WORKER = ("--sasl-mechanism", "PLAIN", "--sasl-username", "worker")
RESOURCES = {
    "--topic": ResourceType.TOPIC,
    "--group": ResourceType.GROUP,
    "--transactional-id": ResourceType.TRANSACTIONAL_ID,
}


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
    plain = f'{modules}.plain.PlainLoginModule required user_plant="{PASSWORD}" user_worker="{PASSWORD}";'
    properties = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:plant;User:ANONYMOUS",  # the second is the broker itself
        "group.min.session.timeout.ms": "6000",
        "transaction.max.timeout.ms": "20000",  # less than aiokafka asks for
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
    assert worker.metric("checkpoints_fenced") == 1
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
    plant.send(300)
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
    plant.send(300)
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
def test_an_unreachable_broker_is_named(cli, command, dead_address):
    run = cli(*command, PAPER, "--broker", dead_address)
    assert run.returncode == 2
    assert f"cannot reach Kafka at {dead_address}" in run.stderr
    assert "Traceback" not in run.stderr


def administer(rig, script, keep=lambda *names: True):
    """Do what the script of `linemend topics` asks of Kafka's tools, for the resources and rights to keep."""
    acls = []
    for tool, *words in filter(None, (shlex.split(line, comments=True) for line in script.splitlines())):

        def given(flag, words=words):
            return [value for name, value in pairwise(words) if name == flag]

        if tool == "kafka-topics.sh" and given("--topic")[0] not in rig.admin.list_topics():
            configs = dict(config.split("=") for config in given("--config"))
            shape = {"num_partitions": int(*given("--partitions")), "configs": configs}
            rig.admin.create_topics({given("--topic")[0]: shape})
        pattern = Pattern[(given("--resource-pattern-type") or ["literal"])[0].upper()]
        for (flag, kind), right in product(RESOURCES.items(), given("--operation")):
            operation = ACLOperation[right.replace("Configs", "_Configs").upper()]
            acls += [
                ACL(*given("--allow-principal"), "*", operation, ACLPermissionType.ALLOW, resource)
                for name in given(flag)
                if keep(flag, name.removeprefix(rig.settings.prefix), right)
                for resource in [ResourcePattern(kind, name, pattern)]
            ]
    assert not rig.admin.create_acls(acls)["failed"]


def test_a_worker_with_exactly_the_printed_rights_and_each_refusal_on_the_way_there(rig, cli, fading):
    folder, events = fading
    script = cli("topics", folder, *rig.flags, *AS_WORKER).stdout
    rig.send(events)

    administer(rig, script, lambda flag, name, right: name == "lot-move")
    hidden = cli("record", folder, "--out", "night", *rig.flags, *AS_WORKER)
    assert (hidden.returncode, "machine-state" in hidden.stderr) == (2, True)
    assert "not authorized to see it" in hidden.stderr

    administer(rig, script, lambda flag, name, right: flag == "--topic")
    rig.admin.delete_topics([lost := rig.settings.changelog("lots")])
    said = rig.start_worker(folder, *AS_WORKER).last_words(2)
    assert f"topic {lost}: missing, and Kafka refused to create it" in said and len(said) < 400

    administer(rig, script, lambda flag, name, right: flag == "--topic")
    said = rig.start_worker(folder, *AS_WORKER).last_words(2)
    assert f"refused the consumer group {rig.settings.group}: this login is not authorized" in said

    administer(rig, script)
    said = rig.start_worker(folder, *AS_WORKER, "--session-timeout", 5).last_words(2)
    assert "--session-timeout 5 is outside the broker's group.min.session.timeout.ms" in said

    worker = rig.start_worker(folder, *AS_WORKER)
    rig.wait_until_idle()
    assert rig.read("recovery-plan") and worker.metric("checkpoints_fenced") == 1
    assert [entry for entry in worker.logs() if entry["logger"].endswith((".topics", ".fence"))] == []


def test_the_rights_that_the_first_release_needed_still_serve(rig, cli):
    """No line-command, no transactions and no DescribeConfigs."""
    plant = Plant(rig, 9, ["line-a"])
    script = cli("topics", *plant.folders, *rig.flags, *AS_WORKER).stdout
    administer(
        rig, script, lambda *names: not {"line-command", "--transactional-id", "DescribeConfigs"} & {*names}
    )
    rig.admin.delete_topics([rig.settings.topic("line-command")])
    rig.flags += AS_WORKER
    assert kill_repeatedly(plant, ["before-commit"], 9) == {"before-commit": 1}
    plant.send()
    worker = plant.start_worker().wait_ready()
    plant.assert_undisturbed()
    assert worker.logs("commands are off") and worker.logs("checkpoints are not fenced")
    assert worker.metric("checkpoints_fenced") == 0 and rig.table("journal")
