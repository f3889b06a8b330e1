"""Settings from flags, variables and a file, and secrets in logs."""

import logging

import click
import orjson
import pytest
from click.testing import CliRunner

from linemend._cli.kafka_options import kafka_options
from models.errors import InputError
from streams.logs import CalmClient, JsonFormatter


def settings(*flags, **variables):
    found = []

    @click.command()
    @kafka_options
    def command(kafka):
        found.append(kafka)

    CliRunner().invoke(command, list(map(str, flags)), env=variables, catch_exceptions=False)
    return found[0]


def test_a_flag_wins_over_a_variable_which_wins_over_the_file(tmp_path):
    path = tmp_path / "kafka.toml"
    text = 'broker = ["a:1", "b:2"]\nprefix = "file-"\npartitions = 7\nreplication = 2\ntls = true\n'
    path.write_text(text + 'clock = "events"\n[topic]\nlot-move = "mes.moves"\n', "utf-8-sig")
    kafka = settings(
        "--partitions", 9, LINEMEND_CONFIG=str(path), LINEMEND_PREFIX="x-", LINEMEND_PARTITIONS="8"
    )
    assert (kafka.brokers, kafka.partitions, kafka.replication, kafka.protocol) == (
        ("a:1", "b:2"),
        9,
        2,
        "SSL",
    )
    assert (kafka.topic("lot-move"), kafka.topic("window-risk")) == ("mes.moves", "x-window-risk")


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        (["--broker", "nowhere"], "HOST:PORT"),
        (["--broker", "me:secret@host:9092"], "'host:9092' is not"),
        (["--topic", "lot-moves=x"], "lot-moves"),
        (["--topic", "lot-move=a", "--topic", "dead-letter=a"], "both read and written"),
        (["--prefix", "a b"], "letters, digits"),
        (["--sasl-username", "me"], "sasl_password"),
    ],
)
def test_a_bad_setting_is_named(flags, told):
    with pytest.raises(InputError, match=told):
        settings(*flags)


def test_a_misspelt_setting_in_the_file_is_named_with_the_nearest(tmp_path):
    (tmp_path / "kafka.toml").write_text('sasl_pasword = "secret"')
    with pytest.raises(InputError, match=r"sasl_pasword.*sasl_password") as raised:
        settings("--config", tmp_path / "kafka.toml")
    assert "secret" not in str(raised.value)


def test_a_secret_reaches_no_part_of_a_log_line():
    secret = 'pa"ss\\word'
    error = ValueError(secret)
    record = logging.makeLogRecord(
        {"msg": "as %s", "args": (secret,), "lines": [secret], "exc_info": (ValueError, error, None)}
    )
    record.levelname = "ERROR"
    entry = orjson.loads(JsonFormatter([secret]).format(record))
    assert [entry["message"], entry["lines"], entry["error"]] == [
        "as [hidden]",
        ["[hidden]"],
        "ValueError: [hidden]",
    ]
    login = ["--sasl-mechanism", "plain", "--sasl-username", "me"]
    assert "hunter2" not in repr(settings(*login, LINEMEND_SASL_PASSWORD="hunter2"))


def test_the_kafka_client_repeats_itself_every_ten_seconds_at_most():
    def passed(name):
        rule = CalmClient()
        return [rule.filter(logging.makeLogRecord({"name": name, "created": at})) for at in (0, 9, 11)]

    assert passed("aiokafka.client") == [True, False, True]
    assert passed("linemend") == [True, True, True]
