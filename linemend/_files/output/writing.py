"""The one way in which linemend writes a file.

An output never replaces an input, and without --force it never replaces a file that linemend did not write.
It is written under another name and then renamed, so that a full disk leaves the old file whole.
"""

import errno
import io
import os
import re
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from models.errors import InputError

IsOwn = Callable[[Path], bool]
"""Whether the file that is there is linemend's own earlier output."""

_LINE_FILE = re.compile(
    r"line\.toml|(?:schedule|routes|conversions|qualifi\w*)\.(?:[ct]sv|txt|xls.?|ods)(?:\.gz)?", re.IGNORECASE
)


@dataclass
class _Guard:
    force: bool = False
    inputs: list[Path] = field(default_factory=list)
    claimed: set[Path] = field(default_factory=set)
    first_schedules: set[Path] = field(default_factory=set)


_guard: ContextVar[_Guard | None] = ContextVar("guard", default=None)


@contextmanager
def guarded() -> Iterator[None]:
    """Every command runs inside this. Outside it, as in a test that sets up files, nothing is refused."""
    token = _guard.set(_Guard())
    try:
        yield
    finally:
        _guard.reset(token)


def protect(*inputs: Path) -> None:
    """These files, and the line's files in these folders, are inputs. So is every file that has been read."""
    if guard := _guard.get():
        guard.inputs += inputs


def allow_first_schedule(folder: Path) -> None:
    """A line folder that has no schedule may be given its `schedule.csv`."""
    names = [name for name in os.listdir(folder) if _LINE_FILE.fullmatch(name)] if folder.is_dir() else []
    if (guard := _guard.get()) and not any(name.lower().startswith("schedule.") for name in names):
        guard.first_schedules.add(_real(folder / "schedule.csv"))


def allow_replacing_others() -> None:
    if guard := _guard.get():
        guard.force = True


def claim(path: Path | None, is_own: IsOwn | None = None) -> None:
    """Refuse now, and not after a long run, what could not be written."""
    guard = _guard.get()
    if guard is None or path is None or _is_stream(path):
        return
    _refuse_input(path, guard)
    target = _real(path)
    if target in guard.claimed:
        raise InputError(f"{path}: named for two outputs; give each a file of its own")
    _refuse_unwritable(path)
    is_free = not target.exists() or target.stat().st_size == 0
    if not (is_free or guard.force or (is_own and is_own(target))):
        raise InputError(
            f"{path}: already exists, and is not this command's own output as linemend wrote it; "
            "name another place, or pass --force to replace it"
        )
    guard.claimed.add(target)


@contextmanager
def replacing(path: str | Path) -> Iterator[BinaryIO]:
    """The file takes its name only once the block has ended well. A link keeps pointing to it."""
    path = Path(path)
    if _is_stream(path):
        with path.open("ab") as stream:
            yield stream
        return
    target = _cleared(path)
    temporary = target.with_name(f".linemend-{secrets.token_hex(4)}.tmp")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        if error.filename not in (None, str(temporary)):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def write_files(contents: Mapping[Path, bytes]) -> None:
    """All of them or, if one is refused or does not fit, none."""
    for path in contents:
        _check(path)
    with ExitStack() as stack:
        for path, data in contents.items():
            file = stack.enter_context(replacing(path))
            file.write(data)
            file.flush()


def growing(path: Path) -> BinaryIO:
    """A new file that is written in place, so that it can be read while it grows."""
    return _cleared(path).open("xb")


@contextmanager
def whole_output() -> Iterator[None]:
    """A command whose standard output did not all arrive exits 2."""
    out, has_failed = sys.stdout, False
    # With PYTHONUNBUFFERED, Python drops the rest of a short write, so a full disk would go unnoticed.
    if isinstance(out, io.TextIOWrapper) and isinstance(out.buffer, io.RawIOBase):
        sys.stdout = open(out.fileno(), "w", 1, out.encoding, out.errors, closefd=False)  # noqa: SIM115
    try:
        yield
    except SystemExit as ending:
        has_failed = bool(ending.code)
        raise
    finally:
        try:
            if sys.stdout:
                sys.stdout.flush()
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), out.fileno())  # or Python tries again, and exits 120
            if not (has_failed or isinstance(error, BrokenPipeError)):
                print(f"Error: standard output: {error.strerror}", file=sys.stderr)
                raise SystemExit(2) from None


def _check(path: Path) -> None:
    if guard := _guard.get():
        if _real(path) in guard.claimed:
            _refuse_input(path, guard)
        else:
            claim(path)


def _cleared(path: Path) -> Path:
    _check(path)
    _real(path).parent.mkdir(parents=True, exist_ok=True)
    return _real(path)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_same(one: Path, other: Path) -> bool:
    """Through links of both kinds, and on a disk that ignores case."""
    try:
        return _real(one).samefile(_real(other))
    except OSError:
        return _real(one) == _real(other)


def _is_stream(path: Path) -> bool:
    """Such as /dev/stdout, which is written to and cannot be replaced, even where it leads to a file."""
    is_own_stream = re.fullmatch(r"/dev/(?:stdout|stderr|fd/[12])", str(path))
    return bool(is_own_stream) or path.is_char_device() or path.is_fifo()


def _refuse_input(path: Path, guard: _Guard) -> None:
    if _real(path) in guard.first_schedules:
        return
    for given in guard.inputs:
        files = [given]
        if given.is_dir():  # a new conversions.csv would be an input of the next run
            names = {path.name, _real(path).name, *os.listdir(given)}
            files = [given / name for name in sorted(names) if _LINE_FILE.fullmatch(name)]
        for file in files:
            if _is_same(path, file):
                what = "an input" if str(file) == str(path) else f"the input {file}"
                raise InputError(f"{path}: this is {what}, which is never overwritten; name another place")


def _refuse_unwritable(path: Path) -> None:
    target = _real(path)
    folder = next(parent for parent in target.parents if parent.exists())
    if target.is_dir():
        raise InputError(f"{path}: {os.strerror(errno.EISDIR)}")
    if not folder.is_dir():
        raise InputError(f"{path}: {folder} is not a folder")
    if not os.access(folder, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"{path}: {os.strerror(errno.EACCES)}")
