"""What the benchmarks on Kafka share: a real broker, and line folders for its workers."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from linemend._files.line.folder import write_line_folder
from models.line import Line
from models.recovery.solve import warm_up
from models.schedule import Schedule
from tests.rig import Rig, real_broker

PARTITIONS = 4


@contextmanager
def kafka_rig() -> Iterator[Rig]:
    warm_up()
    with (
        tempfile.TemporaryDirectory() as scratch,
        real_broker(Path(scratch, "kafka")) as broker,
        Rig(broker, scratch, PARTITIONS) as rig,
    ):
        yield rig


def save_as(rig: Rig, line_id: str, line: Line, schedule: Schedule) -> Path:
    folder: Path = rig.folder / line_id
    write_line_folder(folder, replace(line, id=line_id), schedule)
    return folder
