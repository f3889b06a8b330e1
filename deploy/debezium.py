"""PostgreSQL and Debezium on loopback, for tests: a table's changes go to Kafka as they do in a plant."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from deploy import kafka
from deploy.kafka import KafkaUnavailable, cached_jars, free_port, small_java

VERSION = "3.3.1.Final"
_START_SECONDS = 240


def jars() -> Path:
    """Kafka Connect, with Debezium's connector for PostgreSQL."""
    return cached_jars(
        f"debezium-{VERSION}",
        f"org.apache.kafka:connect-runtime:{kafka.VERSION}",
        f"io.debezium:debezium-connector-postgres:{VERSION}",
    )


class LocalPostgres:
    """It trusts whoever reaches its port, and its data goes when it stops."""

    def __init__(self) -> None:
        self.port = free_port()
        self._user = "nobody" if os.getuid() == 0 else None  # it refuses to run as root

    def __enter__(self) -> "LocalPostgres":
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="linemend-postgres-")))
            if self._user:
                shutil.chown(folder, self._user)
            init = [_postgres("initdb"), "--no-sync", "--auth=trust", "--username=plant", "data"]
            subprocess.run(init, cwd=folder, user=self._user, check=True, capture_output=True)
            settings = ["--wal_level=logical", "--listen_addresses=127.0.0.1", "--unix_socket_directories="]
            command = [
                _postgres("postgres"),
                "-D",
                "data",
                f"--port={self.port}",
                "--lc_messages=C",
                *settings,
            ]
            stack.enter_context(_running(command, folder, b"ready to accept connections", self._user))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def run(self, *statements: str) -> None:
        """Each is a transaction of its own."""
        login = ["--host=127.0.0.1", f"--port={self.port}", "--username=plant", "--dbname=postgres"]
        calls = [f"--command={statement}" for statement in statements]
        subprocess.run([_postgres("psql"), "-Xq", "--set=ON_ERROR_STOP=1", *login, *calls], check=True)


@contextmanager
def change_feed(
    database: LocalPostgres, broker: str, folder: Path, connectors: Mapping[str, Mapping[str, str]]
) -> Iterator[None]:
    """Each connector, given its name and settings, sends a snapshot and then every change."""
    folder.mkdir(parents=True, exist_ok=True)
    files = {
        "connect": {
            "bootstrap.servers": broker,
            "listeners": f"http://127.0.0.1:{free_port()}",
            "key.converter": "org.apache.kafka.connect.json.JsonConverter",
            "value.converter": "org.apache.kafka.connect.json.JsonConverter",
            "offset.storage.file.filename": "offsets",
            "plugin.discovery": "service_load",
        }
    }
    for name, settings in connectors.items():
        files[name] = {
            "name": name,
            "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
            "plugin.name": "pgoutput",
            "slot.name": name,
            "publication.name": name,
            "database.hostname": "127.0.0.1",
            "database.port": str(database.port),
            "database.user": "plant",
            "database.dbname": "postgres",
            **settings,
        }
    for name, settings in files.items():
        (folder / name).write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    java = [*small_java(384), "-cp", f"{jars()}/*", "org.apache.kafka.connect.cli.ConnectStandalone"]
    with _running([*java, *files], folder, b"Processing messages", times=len(connectors)):
        yield


@contextmanager
def _running(
    command: list[str], folder: Path, ready: bytes, user: str | None = None, times: int = 1
) -> Iterator[None]:
    log, deadline = folder / "server.log", time.monotonic() + _START_SECONDS
    with log.open("wb") as output:
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output, user=user)
    try:
        while log.read_bytes().count(ready) < times:
            if process.poll() is not None or time.monotonic() > deadline:
                raise KafkaUnavailable(f"{Path(command[0]).name} did not start:\n{log.read_text()[-3000:]}")
            time.sleep(0.1)
        yield
    finally:
        process.send_signal(signal.SIGQUIT if "postgres" in Path(command[0]).name else signal.SIGKILL)
        process.wait()


def _postgres(name: str) -> str:
    """Debian keeps the server's programs off the PATH."""
    path = shutil.which(name) or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default=None)
    if path is None:
        raise KafkaUnavailable(f"`{name}` was not found. On Debian or Ubuntu: apt-get install postgresql")
    return str(path)
