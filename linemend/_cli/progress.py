"""Show how far long work has got, on standard error. Short work shows nothing."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

import click

_QUIET_SECONDS = 5.0
_TERMINAL_SECONDS, _LOG_SECONDS = 0.5, 15.0
_ERASE = "\r" + " " * 60 + "\r"


@contextmanager
def progress(verb: str) -> Iterator[Callable[[str, float], None]]:
    """Yields a function that takes what is being worked on, and the share of that which is done."""
    in_place, due, shown = sys.stderr.isatty(), monotonic() + _QUIET_SECONDS, False

    def show(name: str, share: float) -> None:
        nonlocal due, shown
        if (now := monotonic()) >= due:
            due, shown = now + (_TERMINAL_SECONDS if in_place else _LOG_SECONDS), True
            click.echo(f"{_ERASE * in_place}{verb} {name}: {share:.0%}", nl=not in_place, err=True)

    try:
        yield show
    finally:
        if shown and in_place:
            click.echo(_ERASE, nl=False, err=True)
