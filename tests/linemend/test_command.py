"""`linemend command`, through a worker."""

import pytest
from click.testing import CliRunner

from linemend._cli.root import root
from linemend._files.line.folder import write_line_folder
from tests.agents.small_line import down, line_of, move, places, schedule_of


@pytest.fixture
def folder(tmp_path):
    line = line_of("A1 A2 A3")
    rows = [("X", "A1", 10, 40, {"also": "A2 A3"}), ("Y", "A1", 40, 70)]
    write_line_folder(tmp_path / "small", line, schedule_of(line, *rows))
    return tmp_path / "small"


def test_each_command_takes_effect_and_survives_a_kill(rig, cli, folder):
    def command(*words):
        run = cli("command", folder, *words, *rig.flags)
        assert run.returncode == 0, run.stderr
        return run

    def machine_of_x():
        rig.wait_until_idle()
        return places(rig.read("recovery-plan")[-1])["X"][0]

    rig.send([move(-5, "X", "arrive"), down(0, "A1", 100)])
    worker = rig.start_worker(folder)
    command("bar", "X", "--machine", "A2", "--by", "Mei", "--note", "it scratches")
    assert machine_of_x() == "A3"
    command("pin", "X", "--operation", "O1", "--machine", "A1")
    command("weight", "Y", "--weight", "3")
    assert "not in the schedule" in command("clear", "NOBODY").stderr
    assert machine_of_x() == "A1"
    assert rig.read("recovery-plan")[-1]["cause"] == "command"
    assert ["NOBODY" in letter["reason"] for letter in rig.read("dead-letter")] == [True]
    assert [rig.read("line-command")[0][name] for name in ("by", "note")] == ["Mei", "it scratches"]

    worker.kill()
    assert rig.start_worker(folder).wait_ready().metric("commands_in_force") == 3
    command("clear", "X")
    assert machine_of_x() != "A1"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("pin X --machine A1", "pin needs --operation"),
        ("clear X --weight 2", "clear takes no --weight"),
        ("bar X --machine Z9", "unknown machine 'Z9'"),
        ("weight X --weight -1", "weight"),
        ("weight X --weight nan", "weight"),
    ],
)
def test_a_malformed_command_is_refused_before_kafka_is_asked(folder, words, cause):
    run = CliRunner().invoke(root, ["command", str(folder), *words.split(), "--broker", "127.0.0.1:1"])
    assert (run.exit_code, cause in run.stderr) == (2, True), run.stderr
