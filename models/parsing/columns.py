"""The columns of a line folder's tables, and the other headings that they go by."""

LATER_SCHEDULE_FIELDS = ("ship_date", "order", "resources", "visit", "setup_minutes", "expected_minutes")
"""An older schedule may have something else under these names, so a column that does not fit is unused."""
SCHEDULE_FIELDS = (
    *("lot", "group", "operation", "machine", "start", "finish", "process_minutes", "duration"),
    *("qualified", "ready", "weight", "recipe", "quantity", "rest_minutes", *LATER_SCHEDULE_FIELDS),
)
ROUTE_FIELDS = (
    *("group", "seq", "operation", "machine", "qualified", "process_minutes", "duration", "units_per_hour"),
    *("setup_minutes", "rest_minutes", "recipe", "resources"),
)
LOT_FIELDS = ("lot", "group", "operation", "visit", "ready", "ship_date", "order", "weight", "quantity")
GENEALOGY_FIELDS = ("split_from", "merged_from", "merged_into")
CONVERSION_FIELDS = ("operation", "from", "to", "minutes", "machine")
TIME_FIELDS = ("time", "start", "finish", "ready", "expected_up")

FIELD_SYNONYMS = {
    "line": ("line id",),
    "time": ("timestamp", "event time", "date time"),
    "lot": ("lot id", "lot no", "lot number"),
    "group": ("product group",),
    "operation": ("operation id",),
    "machine": ("machine id", "equipment", "equipment id"),
    "state": ("e10 state", "machine state", "equipment state"),
    "start": ("start time", "track in"),
    "finish": ("finish time", "end", "end time", "track out"),
    "ready": ("ready time",),
    "qualified": ("qualified machines",),
    "from": ("from group",),
    "to": ("to group",),
    "split_from": ("parent lot", "parent lot id"),
    "merged_into": ("merged to", "merged with"),
    "status": ("row status", "record status", "transaction status", "posting status"),
}
