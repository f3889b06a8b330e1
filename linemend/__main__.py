"""The `linemend` command."""

import io
import os
import sys

from linemend._isolation import prefer_own_packages


def main() -> None:
    prefer_own_packages()
    from linemend._cli.root import root

    _buffer_output()
    try:
        root(prog_name="linemend")
    except SystemExit as ending:
        _flush_output(has_failed=bool(ending.code))
        raise


def _buffer_output() -> None:
    """With PYTHONUNBUFFERED, Python drops the rest of a short write, so a full disk would go unnoticed."""
    out = sys.stdout
    if isinstance(out, io.TextIOWrapper) and isinstance(out.buffer, io.RawIOBase):
        sys.stdout = open(out.fileno(), "w", 1, out.encoding, out.errors, closefd=False)  # noqa: SIM115


def _flush_output(has_failed: bool) -> None:
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again, and exits 120
        if not (has_failed or isinstance(error, BrokenPipeError)):
            print(f"Error: standard output: {error.strerror}", file=sys.stderr)
            raise SystemExit(2) from None


if __name__ == "__main__":
    main()
