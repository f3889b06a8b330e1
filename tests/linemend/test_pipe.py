import json
import os
import socket
import subprocess

from models.telemetry.decoder import MAX_RECORD_BYTES
from tests.conftest import CASES
from tests.rig import LINEMEND

SHIFT = CASES / "paper-shift"
EVENTS = (SHIFT / "events.jsonl").read_text().splitlines()
LAST = max(json.loads(event)["time"] for event in EVENTS)


def tick(time):
    return json.dumps({"type": "tick", "time": time})


def start_pipe():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([LINEMEND, "pipe", SHIFT], text=True, **pipes)


def ask(child, *lines):
    print(*lines, sep="\n", file=child.stdin, flush=True)
    answers = [json.loads(child.stdout.readline())]
    while answers[-1]["type"] != "status":
        answers.append(json.loads(child.stdout.readline()))
    return answers


def test_a_driver_gets_its_answers_at_once_and_bad_lines_stop_nothing():
    with start_pipe() as child:
        *letters, status = ask(child, "{oops", "", "x" * 3 * MAX_RECORD_BYTES, "[1]", tick("soon"))
        assert [letter["source"] for letter in letters] == ["stdin:1", "stdin:3", "stdin:4", "stdin:5"]
        assert "longer than the limit" in letters[1]["reason"] and "'soon'" in letters[3]["reason"]
        assert (status["time"], status["incident"]) == (None, None)

        *outputs, status = ask(child, *EVENTS, tick(LAST))
        [plan] = [output for output in outputs if output["type"] == "recovery-plan"]
        assert round(plan["total_delay_minutes"]) == 556
        assert (status["time"], status["incident"]) == (LAST, plan["incident"])

        child.stdin.close()
        assert (child.stdout.read(), child.stderr.read(), child.wait()) == ("", "", 0)


def test_it_ends_quietly_when_its_reader_leaves():
    with start_pipe() as child:
        child.stdout.close()
        print(tick(LAST), file=child.stdin, flush=True)
        assert (child.stderr.read(), child.wait()) == ("", 0)


def test_it_serves_only_when_its_own_flag_says_so(cli, inline_cli):
    for_a_worker = os.environ | {"LINEMEND_WEB_PORT": "0", "LINEMEND_WEB_HOST": " "}
    result = cli("pipe", SHIFT, input="", env=for_a_worker)
    assert (result.returncode, result.stderr) == (0, "")
    result = inline_cli("pipe", SHIFT, "--web-token", "secret")
    assert (result.returncode, result.stderr) == (2, "Error: --web-token: needs --web-port\n")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = inline_cli("pipe", SHIFT, "--web-port", taken.getsockname()[1])
    assert result.returncode == 2 and "cannot serve" in result.stderr
