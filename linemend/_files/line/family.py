"""Planned splits and merges: each lot's parents, from the schedule's columns or from the lots' names."""

import re
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

from linemend._files.findings import Findings
from linemend._files.line.schedule_file import Routes, ScheduleFile
from models.line import Line
from models.parsing.names import shown, unknown

_BETWEEN_LOTS = re.compile(r"\s*[+|&,;/\n\u3001\uff0c]\s*")
_CHILD_LOT = re.compile(r"(.+)[._-]\w{1,2}")
_NO_LOT = ("-", "0", "n/a", "na", "none", "null")
_TURN_OFF = "set {} = [] under [mapping.fields]"
_Link = tuple[str, str, int]
"""A child, its parent, and the row that says so."""


def read_parents(file: ScheduleFile, line: Line, findings: Findings) -> dict[str, list[str]]:
    routes = file.routes()
    links = list(_stated(file, routes, findings))
    if not links and line.mapping.fields.get("split_from") != ():
        links = list(_implied_by_names(routes))
        findings.cautions += [
            f"{file.table.where(row)}: lot {shown(child)} is taken to come from lot {shown(parent)}, by its "
            f"name and times; if it does not, {_TURN_OFF.format('split_from')}"
            for child, parent, row in links
        ]
    rows: dict[str, dict[str, int]] = {}
    for child, parent, row in links:
        rows.setdefault(child, {}).setdefault(parent, row)
    try:
        TopologicalSorter(rows).prepare()
    except CycleError as error:
        cycle = error.args[1]
        findings.errors.append(
            f"{file.table.where(rows[cycle[1]][cycle[0]])}: the splits and merges form a cycle, "
            f"{' -> '.join(map(shown, cycle[:10]))}; a lot cannot descend from itself"
        )
        return {}
    parents: dict[str, list[str]] = {}
    for child, named in rows.items():
        for parent, row in named.items():
            if routes[child][0][1].start >= routes[parent][-1][1].start:
                parents.setdefault(child, []).append(parent)
            else:
                findings.cautions.append(
                    f"{file.table.where(row)}: lot {shown(child)} begins before the last step of its parent "
                    f"{shown(parent)}, so plans do not tie the two; give a lot that goes on after a split or "
                    "merge a new name from there"
                )
    return parents


def _stated(file: ScheduleFile, routes: Routes, findings: Findings) -> Iterator[_Link]:
    lots = {*routes, *file.refused_lots}
    for (lot, field, text), row in file.relatives.items():
        if lot not in routes or (text not in lots and text.lower() in _NO_LOT):
            continue
        for name in [text] if text in lots else filter(None, _BETWEEN_LOTS.split(text)):
            if name not in lots:
                # Looking for a near name among thousands, for thousands of rows, would take minutes.
                fault = unknown("lot", name, routes if len(findings.errors) < 20 else ())
                findings.errors.append(
                    f"{file.table.where(row)}: {field} of lot {shown(lot)} names an {fault}; add its rows, "
                    f"or if the column means something else, {_TURN_OFF.format(field)}"
                )
            elif name != lot and name in routes:
                yield (name, lot, row) if field == "merged_into" else (lot, name, row)


def _implied_by_names(routes: Routes) -> Iterator[_Link]:
    """`L1+L2` after L1 and L2, and `L1.1` with `L1.2` going on from where L1 ends."""
    children: dict[str, list[_Link]] = {}
    for lot, route in routes.items():
        row, first = route[0]
        parts = _BETWEEN_LOTS.split(lot)
        if len(parts) > 1 and all(
            name in routes and routes[name][-1][1].start <= first.start for name in parts
        ):
            yield from ((lot, name, row) for name in dict.fromkeys(parts))
        elif (child := _CHILD_LOT.fullmatch(lot)) and (parent := routes.get(child[1])):
            goes_on = first.operation not in {step.operation for _, step in parent}
            if goes_on and first.start >= parent[-1][1].finish:
                children.setdefault(child[1], []).append((lot, child[1], row))
    for links in children.values():
        if len(links) > 1:
            yield from links
