"""The control room's pages: a line, a lot, a machine, and the list of lines."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from urllib.parse import quote, urlencode

from linemend._drawing.html import Templates
from linemend._drawing.wording import PlantTime
from linemend._web import sentences
from linemend._web.board import Alarms, Board, Freshness
from linemend._web.charts import chart_of, sections_of
from linemend._web.instructions import change_of, is_to_come
from models.live.views import LineStatus, LotView

_TEMPLATES = Templates("linemend._web")


@dataclass(frozen=True)
class Frame:
    """What every page of a line is drawn from."""

    board: Board
    freshness: Freshness
    has_siblings: bool
    takes_commands: bool


def line_page(frame: Frame) -> str:
    return _render("line.html", frame, sections_of=sections_of)


def lot_page(frame: Frame, lot: LotView) -> str:
    return _render("lot.html", frame, lot=lot)


def search_page(frame: Frame, text: str, matches: Sequence[str]) -> str:
    return _render("search.html", frame, text=text, matches=matches)


def machine_page(frame: Frame, machine: str) -> str:
    return _render("machine.html", frame, machine=machine, chart_of=chart_of)


def overview_page(lines: Iterable[tuple[LineStatus, Freshness]], missing: str | None) -> str:
    read = [(Alarms(status), freshness) for status, freshness in lines]
    read.sort(key=lambda line: (line[0].urgency, line[1].stale), reverse=True)
    return _TEMPLATES.render("overview.html", lines=read, missing=missing, plant_time=PlantTime)


def lots_matching(text: str, lots: Iterable[str]) -> list[str]:
    """Every lot whose name holds the text in any case. L9 comes before L10."""
    wanted = text.strip().casefold()
    return sorted((lot for lot in lots if wanted in lot.casefold()), key=_padded)


def _padded(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _render(template: str, frame: Frame, **values: object) -> str:
    status = frame.board.status
    local = PlantTime(status.line.timezone, today=status.clock)

    def link(**query: str) -> str:
        return "?" + urlencode({"line": status.line.id, **query}, quote_via=quote)

    def choices(names: Iterable[str], machines: bool = True) -> list[tuple[str, str]]:
        return [
            (name, sentences.machine_choice(name, frame.board, local) if machines else name) for name in names
        ]

    return _TEMPLATES.render(
        template,
        choices=choices,
        board=frame.board,
        frame=frame,
        line=status.line,
        now=status.clock,
        local=local,
        link=link,
        machine_link=lambda machine: link(machine=machine),
        change_of=change_of,
        is_to_come=is_to_come,
        command_text=partial(sentences.command_text, local=local),
        change_text=partial(sentences.change_text, local=local),
        **values,
    )
