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


def test_added_and_cancelled_lots_survive_a_kill_and_go_into_the_next_schedule(rig, inline_cli, folder):
    def run(*words):
        done = inline_cli(*words)
        assert done.returncode == 0, done.stderr
        return done

    (folder / "routes.csv").write_text("group,operation,process_minutes,qualified\nH,O1,25,A3\n")
    rig.send([move(-5, "X", "arrive"), down(0, "A1", 100)])
    worker = rig.start_worker(folder)
    run("command", folder, "add", "R", "--group", "H", "--ship-date", "2026-03-02 06:20", *rig.flags)
    run("command", folder, "cancel", "Y", *rig.flags)
    rig.wait_until_idle()
    assert places(rig.read("recovery-plan")[-1]) == {"X": ("A2", 10, 40), "R": ("A3", 0, 25)}
    worker.kill()
    rig.start_worker(folder)
    rig.send([move(1, "R", "start", machine="A3")])

    run("record", folder, "--out", "so-far", *rig.flags)
    assert (
        "R, due 2026-03-02 06:20: 6 minutes late"
        in run("plan", "so-far", "so-far/events.jsonl", "--out", "next.csv").stdout
    )
    run("publish-schedule", folder, "next.csv", *rig.flags)
    rig.wait_until_idle()
    plan = rig.read("recovery-plan")[-1]
    assert (plan["cause"], plan["total_delay_minutes"], rig.read("dead-letter")) == ("schedule", 0, [])
    assert places(plan) == {"X": ("A2", 10, 40), "R": ("A3", 1, 26)}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("add R", "add needs --group"),
        ("ship X", "ship needs --ship-date"),
        ("add R --group G --operation O9", "unknown operation 'O9'"),
        ("hold X --until soon", "until"),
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
