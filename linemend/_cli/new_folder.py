"""The guard of commands that write a line folder."""

from pathlib import Path

import click

from models.errors import InputError

force_option = click.option("--force", is_flag=True, help="Write into the folder even if it is not empty.")


def require_free(folder: Path, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    if folder.exists() and any(folder.iterdir()) and not force:
        raise InputError(f"{folder}: not empty; name another folder, or pass --force to replace its files")
