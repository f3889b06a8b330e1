"""`linemend replay --refine`, on a failure whose first answer leaves something to gain."""

import json

import linemend
from benchmarks.problems import generate
from linemend._files.line.folder import write_line_folder
from linemend._files.recordings.recording import write_recording
from models.schedule import ConversionRule, Schedule, ScheduledStep
from tests.agents.small_line import T0, down, line_of, of_type, without_timing


def write_failure(folder, problem):
    """A line of one operation, whose schedule is the problem's plan in force."""
    line = line_of(" ".join(machine.id for machine in problem.machines))
    steps = []
    for lot in problem.lots:
        machine, start = lot.planned.machine, T0 + lot.planned.start
        finish = start + lot.process[machine]
        steps.append(
            ScheduledStep(lot.id, lot.group, "O1", machine, start, finish, lot.process, T0 + lot.ready)
        )
    rules = [
        ConversionRule("O1", rule.from_group, rule.to_group, rule.minutes) for rule in problem.conversions
    ]
    write_line_folder(folder, line, Schedule(line, steps, rules))
    failed = max(problem.machines, key=lambda machine: machine.available_at)
    write_recording(folder / "events.jsonl", [down(0, failed.id, failed.available_at)])


def test_the_second_stage_leaves_the_first_answer_alone_and_follows_it_with_a_better_plan(cli, tmp_path):
    write_failure(tmp_path, generate(machines=6, seed=3))
    result = cli("replay", tmp_path, "events.jsonl", "--json", "--refine")
    assert result.returncode == 0, result.stderr
    first, better = of_type("recovery-plan", map(json.loads, result.stdout.splitlines()))
    plain = of_type("recovery-plan", linemend.replay(tmp_path, tmp_path / "events.jsonl"))
    assert without_timing([first]) == without_timing(plain)
    assert (better["cause"], better["violations"]) == ("improved", [])
    assert better["total_delay_minutes"] < first["total_delay_minutes"]
    assert (first["solver"]["found_by"], better["solver"]["found_by"]) == ("search", "mip")
