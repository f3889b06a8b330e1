"""The columns and sheets that are not used, though they seem to matter."""

import re
from collections.abc import Iterator

from linemend._files.tables.table import Layout, Table
from models.line import Line
from models.parsing.names import fold, shown
from models.telemetry.vocabulary import is_void

_OTHER_TABLE = re.compile(r"qual|conver|changeover", re.IGNORECASE)
_MEANINGS = {
    "ship_date": (
        "says when a lot must be done",
        r"(?:lot|order|customer|requested)?(?:due|deadline|needby|shipby|"
        r"(?:ship|shipping|shipment|delivery|promised?|commit)(?=date|time))"
        r"(?:date)?(?:time|by)?|liefertermin|交期|納期",
    ),
    "resources": (
        "names tools or people that machines share, add [[resources]] and",
        r"(?:required|secondary|shared)?(?:resource|tool(?:ing)?|mou?ld(?:tool|chase)?|chase|"
        r"(?:load|burnin|test)board|fixture|jig|socket|probecard|werkzeug|crew)s?(?:id|no|name)?",
    ),
    "weight": (
        "is the cost of a minute's delay",
        r"(?:lot|order)?prio(?:rity|rität)?|(?:hot|rush|urgent)(?:lot)?",
    ),
    "qualified": (
        "lists the machines that may run a step",
        r"(?:alt|alternate|alternative|backup|other|possible|capable)"
        r"(?:machine|equipment|tool|resource)s?|alternatives",
    ),
    "ready": (
        "is the earliest that a step can start",
        r"(?:earliest(?:start)?|notbefore|release(?=date|time)|availablefrom|material(?:ready|available))"
        r"(?:date)?(?:time)?",
    ),
    "rest_minutes": (
        "is the least wait after the step before",
        r"(?:transfer|transport|move|cool(?:ing|down)?|rest|minwait)(?:time|minutes|mins?|hours)",
    ),
}
"""For a field: what it means, and headings that may mean the same, but not so surely as to be read."""
_WINDOW = re.compile(
    r"(?:max(?:imum)?(?:queue|wait|q)|q(?=time)|timewindow|floorlife)"
    r"(?:time)?(?:limit)?(?:minutes|mins?|hours)?"
)


def doubts(table: Table, line: Line, layout: Layout) -> Iterator[str]:
    for heading in dict.fromkeys(table.unused_columns()):
        place = table.header.index(heading)
        name, texts = layout.plain_name(heading), {row[place].strip() for _, row in table.rows}
        if name in ("start", "finish") and name in table.places:
            yield (
                f"columns {shown(table.heading(name))} and {shown(heading)} could each be the {name}, and "
                f"the first is used; to choose, set {name} under [mapping.fields]"
            )
        elif heading in line.operations_of:
            yield f"column {shown(heading)} is not used; if it qualifies a machine, move it to qualified.csv"
        elif line.mapping.fields.get("status") != () and any(map(is_void, texts)):
            yield (
                f"column {shown(heading)} marks some rows as cancelled, but they are planned; to leave them "
                f"out, set status = {shown(heading)} under [mapping.fields]"
            )
        elif texts - {"", "0", "-"} and (remedy := _remedy(heading, texts, table, line, layout)):
            yield f"column {shown(heading)} is not used; if it {remedy}"
    for sheet in filter(_OTHER_TABLE.search, table.other_sheets):
        yield f"sheet {shown(sheet)} is not read with the schedule; it needs a file of its own"


def _remedy(heading: str, texts: set[str], table: Table, line: Line, layout: Layout) -> str | None:
    """For a column that would change the plan if it meant what its heading says."""
    name = fold(layout.plain_name(heading))
    if _WINDOW.fullmatch(name) and not line.windows:
        return "limits a lot's wait, add [[windows]] to line.toml"
    for ours, (meaning, headings) in _MEANINGS.items():
        is_settled = ours in table.places or ours not in layout.fields or line.mapping.fields.get(ours) == ()
        is_idle = (ours == "weight" and len(texts) == 1) or (
            ours == "resources" and texts <= {text.strip() for text in table.column("machine")}
        )
        if re.fullmatch(headings, name) and not (is_settled or is_idle):
            comma = "" if meaning.endswith(" and") else ","
            return (
                f"{meaning}{comma} set {ours} = {shown(heading)} under [mapping.fields]; if not, {ours} = []"
            )
    return None
