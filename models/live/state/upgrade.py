"""Table entries of earlier releases, as this release keeps them."""

from typing import Any

from models.live.state.head import Need
from models.live.state.lots import DISPLACED

Entry = dict[str, Any]
_MOVES = {"arrived": "arrive", "started": "start", "finished": "finish", "displaced": DISPLACED}


def upgrade_lot(entry: Entry) -> Entry:
    """Its visits and flags become the reports that would have made them."""
    if "reports" in entry:
        return entry
    reports: list[tuple[float, str, str | None, str | None]] = []
    for operation, visit in entry["visits"].items():
        for field, move in _MOVES.items():
            if visit.get(field) is not None:
                reports.append(
                    (visit[field], move, operation, None if move == "arrive" else visit["machine"])
                )
    reports += [
        (entry[at], move, None, None)
        for at, move in (("held_at", "hold"), ("released_at", "release"))
        if entry[at]
    ]
    if entry["scrapped"]:
        reports.append((entry["newest"], "scrap", None, None))
    return {**entry, "visits": {}, "reports": sorted(reports, key=lambda report: report[0])}


def upgrade_machine(entry: Entry) -> Entry:
    if entry.get("last_lot") is None:
        return entry
    return {**entry, "starts": [(entry["last_start"], entry["last_lot"])], "occupants": [entry["last_lot"]]}


def upgrade_head(entry: Entry) -> Entry:
    needs = (
        need if "subject" in need else {**need, "subject": _subject(key, need["operation"])}
        for key, need in entry["needs"].items()
    )
    keyed = {Need(need["operation"], need["cause"], subject=need["subject"]).key: need for need in needs}
    entry = {**entry, "needs": keyed}
    if "off_master" in entry:
        return entry
    incident, chain = entry["incident"], entry["chain"]
    return {
        **entry,
        "off_master": bool(incident and incident["open"]),
        "off_master_since": incident["opened"] if incident else 0.0,
        "reviewed_at": entry["planned_at"],
        "chain": chain and {**chain, "reasons": chain["needs"]},
    }


def _subject(key: str, operation: str) -> str:
    """It was part of the need's key."""
    kind, _, rest = key.partition("/")
    return rest.removesuffix(f"/{operation}") if kind == "machine" else rest * (kind in ("return", "closed"))
