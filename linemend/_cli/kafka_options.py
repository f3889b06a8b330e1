"""The settings of every command that talks to Kafka: from flags, then LINEMEND_* variables, then a file."""

import tomllib
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from linemend._files.tables.text import read_text
from models.errors import InputError
from models.parsing.names import unknown
from streams.kafka.cluster.settings import SASL_MECHANISMS, KafkaSettings

_MOST_CONFIG_BYTES = 2**20
_PEM = click.Path(path_type=Path, exists=True, dir_okay=False)
_KAFKA_SETTINGS = [field.name for field in fields(KafkaSettings) if field.name not in ("brokers", "topics")]
# One file serves every command, so each accepts the settings that only the worker uses.
_WORKER_SETTINGS = [
    *("clock", "strategy", "seed", "refine_seconds", "session_timeout", "start_from", "log_level"),
    *("web_host", "web_port", "web_token", "web_open", "web_command_token"),
    "max_transaction_seconds",
]


def setting(flag: str, **options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """A flag that its LINEMEND_* variable can set too."""
    variable = f"LINEMEND_{flag.lstrip('-').replace('-', '_').upper()}"
    return click.option(flag, envvar=variable, show_default="default" in options, **options)


def _read_config(context: click.Context, _: click.Parameter, path: Path | None) -> None:
    if path is None:
        return
    try:
        content = tomllib.loads(read_text(path, _MOST_CONFIG_BYTES, lambda message: None))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    values = {name.replace("-", "_"): value for name, value in content.items()}
    known = ["broker", "topic", *_KAFKA_SETTINGS, *_WORKER_SETTINGS]
    for name, value in values.items():
        if name not in known:
            raise InputError(f"{path}: {unknown('setting', name, known)}")
        values[name] = _as_flag(path, name, value)
    context.default_map = values


def _as_flag(path: Path, name: str, value: object) -> object:
    if name == "topic" and isinstance(value, dict):
        return [f"{topic}={own}" for topic, own in value.items()]
    if name == "broker" and isinstance(value, list):
        return ",".join(map(str, value))
    if name == "topic" or isinstance(value, dict | list):
        raise InputError(f"{path}: {name}: must be {'a table' if name == 'topic' else 'a single value'}")
    return str(path.parent / str(value)) if name.startswith("tls_") else str(value)


_OPTIONS = (
    setting(
        "--config",
        type=click.Path(path_type=Path),
        metavar="FILE.toml",
        is_eager=True,
        expose_value=False,
        callback=_read_config,
        help="Read these settings from a file. Each is also a variable: --tls-ca is LINEMEND_TLS_CA.",
    ),
    setting("--broker", default="127.0.0.1:9092", metavar="HOST:PORT", help="Separate several with commas."),
    setting("--prefix", metavar="TEXT", help="Starts every topic's name, and the consumer group's."),
    setting("--topic", multiple=True, metavar="TOPIC=NAME", help="Your name for a topic. May be repeated."),
    setting("--partitions", type=click.IntRange(1, 1000), default=4, metavar="N", help="For new topics."),
    setting("--replication", type=click.IntRange(1, 100), metavar="N", help="Default: the broker's."),
    setting("--tls", is_flag=True, help="Encrypt, trusting the system's certificates."),
    setting("--tls-ca", type=_PEM, help="Encrypt, trusting these certificates."),
    setting("--tls-cert", type=_PEM, help="A client certificate."),
    setting("--tls-key", type=_PEM, help="Its key."),
    setting(
        "--sasl-mechanism", type=click.Choice(SASL_MECHANISMS, case_sensitive=False), help="How to log in."
    ),
    setting("--sasl-username", help="The login's name."),
    setting("--sasl-password", help="Prefer LINEMEND_SASL_PASSWORD or the file: other users can see a flag."),
    setting("--schema-registry", metavar="URL", help="Read Avro and JSON that this registry frames."),
    setting("--schema-registry-username", help="The registry's login."),
    setting("--schema-registry-password", help="Prefer LINEMEND_SCHEMA_REGISTRY_PASSWORD or the file."),
)


def kafka_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the flags, and hands the command their sum as `kafka`."""

    @wraps(command)
    def with_settings(broker: str, topic: tuple[str, ...], **options: Any) -> None:
        given = {name: value for name in _KAFKA_SETTINGS if (value := options.pop(name)) is not None}
        brokers = tuple(address.strip().removeprefix("kafka://") for address in broker.split(","))
        command(kafka=KafkaSettings(brokers, topics=_topic_names(topic), **given), **options)

    for option in reversed(_OPTIONS):
        option(with_settings)
    return with_settings


def _topic_names(pairs: tuple[str, ...]) -> dict[str, str]:
    names = {}
    for pair in (pair for given in pairs for pair in given.split(",") if pair):
        topic, _, name = pair.partition("=")
        if not name:
            raise InputError(f"--topic: {pair!r} is not TOPIC=NAME, as in lot-move=mes.moves")
        names[topic] = name
    return names
