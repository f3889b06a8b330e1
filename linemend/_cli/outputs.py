"""What the commands that write have in common."""

from pathlib import Path

import click

from linemend._files.output.writing import allow_replacing_others
from models.errors import InputError


def _force(context: click.Context, parameter: click.Parameter, is_given: bool) -> bool:
    if is_given:
        allow_replacing_others()
    return is_given


_HELP = "Replace files that linemend did not write. An input is never replaced."
force_option = click.option("--force", is_flag=True, callback=_force, expose_value=False, help=_HELP)
force_folder_option = click.option(
    "--force", is_flag=True, callback=_force, help="Write into the folder even if it is not empty."
)


def require_free(folder: Path, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    if folder.exists() and any(folder.iterdir()) and not force:
        raise InputError(f"{folder}: not empty; name another folder, or pass --force to replace its files")
