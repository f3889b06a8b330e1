"""A planned machine that is not among a step's qualified ones: taken off the list, or left out as obvious."""

import re
from dataclasses import replace

from linemend._files.findings import Findings
from linemend._files.line.schedule_file import ScheduleFile
from models.parsing.names import shown

_ALTERNATIVES = re.compile(
    r"(?<![a-z])alt|other|back.?up|fall.?back|second|spare|ausweich|ersatz|替|备|備", re.I
)
_NEARLY_ALL = 0.9


def settle_unlisted(file: ScheduleFile, findings: Findings) -> None:
    unlisted = [number for number, is_on_list in file.is_on_list.items() if not is_on_list]
    are_alternatives = _lists_alternatives(file, unlisted)
    for number in unlisted:
        step = file.steps[number]
        is_barred = not are_alternatives and len(step.process) > 1
        if is_barred:
            file.steps[number] = replace(step, unqualified=True)
        findings.flaws.append(
            f"{file.table.where(number)}: lot {shown(step.lot)} is planned on {shown(step.machine)}, which "
            "is not among its qualified machines; "
            + ("plans move it to one that is" if is_barred else "it is taken to be one")
        )


def _lists_alternatives(file: ScheduleFile, unlisted: list[int]) -> bool:
    """The heading says so, or leaving the planned machine out is the rule and not the exception."""
    if _ALTERNATIVES.search(file.table.heading("qualified")):
        return True
    is_usual = len(unlisted) >= _NEARLY_ALL * len(file.is_on_list)
    return is_usual and (len(unlisted) > 2 or len({file.steps[n].machine for n in unlisted}) > 1)
