"""What is wrong with a set of files, gathered so that all of it can be told in one go."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from models.errors import InputError

log = logging.getLogger("linemend.files")
_MOST_LISTED = 50
_MOST_LOGGED = 5


@dataclass
class Findings:
    errors: list[str] = field(default_factory=list)
    """Nothing can be planned until these are corrected."""
    flaws: list[str] = field(default_factory=list)
    """The master schedule cannot be run as it stands, but it can be planned on."""
    cautions: list[str] = field(default_factory=list)
    """Something was assumed or ignored. Every command says so."""
    notes: list[str] = field(default_factory=list)
    """Worth a look. Only `check` says so."""
    has_ambiguous_dates: bool = False

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Note an unreadable file as an error, and go on to the next."""
        try:
            yield
        except InputError as error:
            self.errors.append(str(error))

    def settle(self) -> None:
        """Raise the errors, or log what the user should know."""
        if len(self.errors) == 1:
            raise InputError(self.errors[0])
        if self.errors:
            lines = [f"{len(self.errors):,} problems:", *_first(self.errors, _MOST_LISTED)]
            raise InputError("\n  ".join(lines))
        for message in _first(self.cautions + self.flaws, _MOST_LOGGED):
            log.warning("Warning: %s", message)


def _first(messages: list[str], most: int) -> list[str]:
    rest = len(messages) - most
    return messages[:most] + ([f"and {rest:,} more, which `linemend check` lists"] if rest > 0 else [])
