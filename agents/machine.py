"""The machine agent: keeps each machine's availability."""

from models.live.live_line import LiveLine
from models.live.machines import Report
from models.live.triggers import review_machine
from models.telemetry.events import MachineState


def on_machine_state(live: LiveLine, event: MachineState) -> None:
    state = live.state
    machine = state.machines[event.machine]
    down = event.state == "down"
    if not machine.report(Report(event.time, down, event.expected_up if down else None)):
        return
    state.changed_machines.add(event.machine)
    if machine.down_since is None:
        live.down.discard(event.machine)
    else:
        live.down.add(event.machine)
    review_machine(state, event.machine)
    live.projection.machine_changed(event.machine)
