"""How much input is too much. Each limit is far above a real plant's needs."""

from models.errors import InputError

MB = 2**20
MAX_SETTINGS_BYTES = 1 * MB
MAX_SETTINGS_NESTING = 32
MAX_TABLE_BYTES = 128 * MB
"""For whatever is read whole: a table, packed or unpacked, or a JSON array."""
MAX_WORKBOOK_UNPACKED_BYTES = 256 * MB
MAX_RECORDING_BYTES = 16 * 1024 * MB
MAX_ROWS = 1_000_000
MAX_SCHEDULE_ROWS = 250_000
MAX_SHEET_CELLS = 20_000_000
MAX_TABLE_LINE_CHARACTERS = 100_000
MAX_LEADING_BAD_RECORDS = 100_000
MAX_GZIP_RATIO = 500
GZIP_ALLOWANCE_BYTES = 16 * MB
"""Unpacked data up to this size may exceed the ratio."""


def too_large(name: object, limit: int, what: str = "the file") -> InputError:
    return InputError(f"{name}: {what} is larger than the limit of {limit // MB:,} MB")


def too_many_rows(name: object, limit: int) -> InputError:
    return InputError(f"{name}: more rows than the limit of {limit:,}")
