"""`linemend topics`: what an administrator must set up."""

import shlex
from collections.abc import Iterable
from pathlib import Path

import click

from linemend._cli.kafka_options import kafka_options
from linemend._files.line.folder import read_line_folder
from models.telemetry.events import LINE_COMMAND
from streams.kafka.cluster.layout import Topic, own_topics, public_topics
from streams.kafka.cluster.settings import KafkaSettings


@click.command()
@click.argument("folders", metavar="LINE_DIR...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--principal", metavar="User:NAME", help="Who the workers are. Default: the SASL user.")
@click.option("--page-commands", is_flag=True, help="The page will send commands (--web-command-token).")
@kafka_options
def command(
    folders: tuple[Path, ...], principal: str | None, page_commands: bool, kafka: KafkaSettings
) -> None:
    """Print a script that creates the workers' topics and grants their least rights. It needs no broker."""
    from streams.kafka.checkpoint.tables import ALL_TABLES

    lines = [read_line_folder(folder)[0] for folder in folders]
    operations = sorted({operation.id for line in lines for operation in line.operations})
    public, own = public_topics(kafka), own_topics(kafka, operations, ALL_TABLES)
    principal = principal or f"User:{kafka.sasl_username or 'linemend'}"

    def allow(rights: Iterable[str], *resources: str) -> str:
        granted = [word for right in rights for word in ("--operation", right)]
        return _call("kafka-acls.sh", kafka, "--add", "--allow-principal", principal, *granted, *resources)

    by_rights: dict[tuple[str, ...], list[str]] = {}
    for topic in (*public, *own):
        rights = topic.worker_rights
        rights += ("Write",) if page_commands and topic.name == kafka.topic(LINE_COMMAND) else ()
        rights += ("DescribeConfigs",) if "cleanup.policy" in topic.configs else ()
        by_rights.setdefault(rights, []).extend(("--topic", topic.name))
    prefixed = ("--resource-pattern-type", "prefixed")
    script = [
        "#!/bin/sh",
        "# Run it with Kafka's bin folder on the PATH. It passes on arguments, such as --command-config.",
        "set -e",
        "\n# Input and output. These may have any number of partitions.",
        *(_create(topic, kafka) for topic in public),
        "\n# The workers' own. All must have the same number of partitions, and it must never change.",
        *(_create(topic, kafka) for topic in own),
        "\n# The least rights of a worker.",
        *(allow(rights, *topics) for rights, topics in by_rights.items()),
        allow(["Read"], "--group", kafka.group),
        allow(["Write"], "--transactional-id", kafka.transactional_id(""), *prefixed),
    ]
    click.echo("\n".join(script))


def _create(topic: Topic, kafka: KafkaSettings) -> str:
    words = ["--create", "--if-not-exists", "--topic", topic.name, "--partitions", str(kafka.partitions)]
    words += ["--replication-factor", str(kafka.replication)] if kafka.replication else []
    words += [word for name, value in topic.configs.items() for word in ("--config", f"{name}={value}")]
    return _call("kafka-topics.sh", kafka, *words)


def _call(tool: str, kafka: KafkaSettings, *words: str) -> str:
    return shlex.join([tool, "--bootstrap-server", ",".join(kafka.brokers), *words]) + ' "$@"'
