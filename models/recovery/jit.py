"""Compile kernels, and keep the machine code in the first folder that can take it."""

import contextlib
import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Without its runtime Numba counts no references, which would cost more than the kernels' own work.
_OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_HERE = Path(__file__).parent
_OWN_IMPORT = re.compile(rb"^from models\.recovery\.([\w.]+) import", re.MULTILINE)
_njit: Any = numba.njit  # its stubs lack the options above

# Casts inside a kernel, where every kind of integer is just an index.
int64 = cast(Callable[[Any], int], np.int64)
uint32 = cast(Callable[[Any], int], np.uint32)


def inner(function: Function) -> Function:
    """A kernel that only other kernels call."""
    return cast(Function, _ignoring_literals(_njit(no_cpython_wrapper=True, **_OPTIONS)(function)))


def inlined(function: Function) -> Function:
    """An inner kernel that is hot enough to copy into its callers."""
    return cast(
        Function, _ignoring_literals(_njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))
    )


def single_use(function: Function) -> Function:
    """An inner kernel with one caller, which is compiled only as a part of it.

    Any other kernel is optimised together with all that it calls, so each level of calls adds to the wait.
    """
    return cast(Function, _njit(no_cpython_wrapper=True, inline="always", **_OPTIONS)(function))


def entry(function: Function) -> Function:
    """A kernel that Python calls. It is cached together with everything it calls."""
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        kernel = _njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        config.CACHE_DIR = before
    if folder is not None and not config.DISABLE_JIT:
        _make_optional(kernel._cache)
    return cast(Function, kernel)


def _make_optional(files: Any) -> None:
    """A file that a power cut has spoilt, or a full disk, costs only a compilation."""
    load, save = files.load_overload, files.save_overload

    def load_or_forget(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # to unpickle damaged bytes can raise anything
            with contextlib.suppress(OSError):
                files.flush()
            return None

    def save_or_skip(*arguments: Any) -> None:
        with contextlib.suppress(Exception):  # it reads the index first, which may still be damaged
            save(*arguments)

    files.load_overload, files.save_overload = load_or_forget, save_or_skip


def _ignoring_literals(kernel: Any) -> Any:
    """Numba would compile a kernel again for each constant passed to it, and for each variable set to one."""
    resolve, plain = kernel.get_call_template, numba.types.unliteral
    kernel.get_call_template = lambda types, named: resolve(tuple(map(plain, types)), named)
    return kernel


def can_cache() -> bool:
    return _writable_folder("") is not None


@cache
def _cache_folder(package: Path) -> Path | None:
    """Numba notices a change to a kernel's own file only, so the folder is named after all that it rests on.

    That is the package's sources and the modules that they import from, whose constants are compiled in.
    """
    sources = [path.read_bytes() for path in sorted(package.glob("*.py"))]
    modules = sorted({name.decode() for source in sources for name in _OWN_IMPORT.findall(source)})
    imported = [_HERE.joinpath(*name.split(".")).with_suffix(".py") for name in modules]
    sources += [path.read_bytes() for path in imported if path.is_file()]
    return _writable_folder(f"{package.parent.name}-{hashlib.sha256(b''.join(sources)).hexdigest()[:16]}")


def _writable_folder(name: str) -> Path | None:
    for parent in _cache_parents():
        try:
            (parent / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=parent / name).close()
        except OSError:
            continue
        return parent / name
    return None


def _cache_parents() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _HERE / "__pycache__"
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if user_cache.is_absolute():
        yield user_cache / "linemend"
    if private := _private_temporary_folder():
        yield private


def _private_temporary_folder() -> Path | None:
    """Cached code is run, so a folder that another user could fill will not do."""
    try:
        folder = Path(tempfile.gettempdir(), f"linemend-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None
