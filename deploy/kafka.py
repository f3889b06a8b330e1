"""Start a one-node Apache Kafka on loopback, for development and tests: `python -m deploy.kafka`."""

import argparse
import base64
import fcntl
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

VERSION = "4.1.0"
_LOGGER = "org.slf4j:slf4j-simple:1.7.36"
_POM = """<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>linemend</groupId><artifactId>local</artifactId><version>1</version>
  <dependencies>{}</dependencies>
</project>
"""
_DEPENDENCY = "<dependency><groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version></dependency>"
_DEPENDENCY_PLUGIN = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1"
_START_SECONDS = 240


class KafkaUnavailable(RuntimeError):
    pass


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def jars() -> Path:
    """Kafka and its dependencies."""
    return cached_jars(f"kafka-{VERSION}", f"org.apache.kafka:kafka_2.13:{VERSION}")


def cached_jars(name: str, *artifacts: str) -> Path:
    """These Maven artifacts, as GROUP:NAME:VERSION, with their dependencies and a logger."""

    def fetch(scratch: Path, folder: Path) -> None:
        needs = (_DEPENDENCY.format(*artifact.split(":")) for artifact in (*artifacts, _LOGGER))
        (scratch / "pom.xml").write_text(_POM.format("".join(needs)))
        maven(scratch, "copy-dependencies", f"-DoutputDirectory={folder}", "-DincludeScope=runtime")

    return cached(name, fetch)


def cached(name: str, fetch: Callable[[Path, Path], None]) -> Path:
    """A folder in the user's cache. The first call has `fetch` fill it, given a scratch folder and it."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "linemend"
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (cache / name).exists():
            with tempfile.TemporaryDirectory(dir=cache) as scratch:
                fetch(Path(scratch), Path(scratch) / name)
                (Path(scratch) / name).rename(cache / name)
    return cache / name


def maven(folder: Path, goal: str, *options: str) -> None:
    _run([_tool("mvn"), "-q", "-B", *options, f"{_DEPENDENCY_PLUGIN}:{goal}"], folder)


def small_java(heap_megabytes: int) -> list[str]:
    """One quick compiler and one collector thread start sooner and leave the cores to the workers."""
    return [_tool("java"), f"-Xmx{heap_megabytes}m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]


class LocalKafka:
    """Its data lives in `folder`, so it can be stopped and started again."""

    def __init__(
        self,
        folder: Path,
        port: int | None = None,
        properties: Mapping[str, str] | None = None,
        format_options: Sequence[str] = (),
        protocol: str = "PLAINTEXT",
    ) -> None:
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._folder = folder
        self._format_options = format_options
        self._process: subprocess.Popen[bytes] | None = None
        controller, internal = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
        self.controller = controller
        self.cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        self.properties = {
            "process.roles": "broker,controller",
            "node.id": "1",
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "inter.broker.listener.name": "INTERNAL",
            "listeners": f"CLIENT://{self.address},INTERNAL://{internal},CONTROLLER://{controller}",
            "advertised.listeners": f"CLIENT://{self.address},INTERNAL://{internal}",
            "listener.security.protocol.map": f"CLIENT:{protocol},INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT",
            "log.dirs": str(folder / "data"),
            "offsets.topic.replication.factor": "1",
            "offsets.topic.num.partitions": "1",
            "transaction.state.log.replication.factor": "1",
            "transaction.state.log.min.isr": "1",
            "transaction.state.log.num.partitions": "1",
            "log.cleaner.dedupe.buffer.size": str(2**24),
            "log.cleaner.backoff.ms": "500",
            "group.initial.rebalance.delay.ms": "0",
            "group.min.session.timeout.ms": "1000",
            **(properties or {}),
        }

    def __enter__(self) -> "LocalKafka":
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def start(self) -> None:
        self.launch()
        self.wait_until_started()

    def launch(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        settings = self._folder / "server.properties"
        settings.write_text("".join(f"{name}={value}\n" for name, value in self.properties.items()))
        java = [*small_java(768), "-cp", f"{jars()}/*"]
        if not (self._folder / "data").exists():
            formatting = ["format", f"--cluster-id={self.cluster_id}", "-c", str(settings)]
            _run([*java, "kafka.tools.StorageTool", *formatting, *self._format_options], self._folder)
        with (self._folder / "kafka.log").open("wb") as output:
            self._process = subprocess.Popen(
                [*java, "kafka.Kafka", str(settings)], stdout=output, stderr=subprocess.STDOUT
            )

    def wait_until_started(self) -> None:
        assert self._process is not None
        log, deadline = self._folder / "kafka.log", time.monotonic() + _START_SECONDS
        while b"Kafka Server started" not in log.read_bytes():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise KafkaUnavailable(f"Kafka did not start on {self.address}:\n{log.read_text()[-3000:]}")
            time.sleep(0.1)

    def stop(self) -> None:
        if self._process is not None:
            self._process.terminate()
            try:
                self._process.wait(30)
            except subprocess.TimeoutExpired:
                self.kill()

    def kill(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def send_signal(self, number: int) -> None:
        if self._process is not None:
            self._process.send_signal(number)

    def wait(self) -> None:
        if self._process is not None:
            self._process.wait()


class LocalCluster:
    """Three nodes that are each a broker and a controller. Every topic has three replicas."""

    def __init__(self, folder: Path, properties: Mapping[str, str] | None = None) -> None:
        self.nodes = {number: LocalKafka(folder / f"node-{number}") for number in (1, 2, 3)}
        self.address = ",".join(node.address for node in self.nodes.values())
        shared = {
            "controller.quorum.voters": ",".join(f"{n}@{node.controller}" for n, node in self.nodes.items()),
            "default.replication.factor": "3",
            "min.insync.replicas": "2",
            "offsets.topic.replication.factor": "3",
            "transaction.state.log.replication.factor": "3",
            "transaction.state.log.min.isr": "2",
            **(properties or {}),
        }
        for number, node in self.nodes.items():
            node.cluster_id = self.nodes[1].cluster_id
            node.properties |= {**shared, "node.id": str(number)}

    def __enter__(self) -> "LocalCluster":
        try:
            for node in self.nodes.values():
                node.launch()
            for node in self.nodes.values():
                node.wait_until_started()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        for node in self.nodes.values():
            node.kill()  # the last to stop gracefully would wait for a quorum


def _tool(name: str) -> str:
    path = shutil.which(name)
    if path is None:
        raise KafkaUnavailable(
            f"`{name}` is not on the PATH. Install Java 17 or later and Maven "
            "(on Debian or Ubuntu: apt-get install default-jre-headless maven)."
        )
    return path


def _run(command: list[str], folder: Path) -> None:
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if result.returncode:
        raise KafkaUnavailable(f"{Path(command[0]).name} failed:\n{(result.stdout + result.stderr)[-3000:]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092)
    port = parser.parse_args().port
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="linemend-kafka-") as scratch:
        kafka = LocalKafka(Path(scratch), port)
        try:
            kafka.start()
            print(f"Kafka {VERSION} is on {kafka.address}. Ctrl-C stops it and deletes its data.", flush=True)
            kafka.wait()
        except KafkaUnavailable as error:
            sys.exit(str(error))
        except KeyboardInterrupt:
            pass
        finally:
            kafka.stop()


if __name__ == "__main__":
    main()
