"""Errors that a user can fix."""


class InputError(ValueError):
    """Bad input. The message names the file, the row or field, and the cause."""
