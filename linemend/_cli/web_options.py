"""The flags of every command that serves the control-room page."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from typing import Any

import click
from click.core import ParameterSource

from linemend._web.settings import WebSettings
from models.errors import InputError

_OPTIONS = (
    click.option(
        "--web-host",
        envvar="LINEMEND_WEB_HOST",
        default=WebSettings.host,
        show_default=True,
        help="Address of the page and /metrics. Beyond loopback it needs --web-token or --web-open.",
    ),
    click.option(
        "--web-port",
        envvar="LINEMEND_WEB_PORT",
        type=int,
        default=WebSettings.port,
        show_default=True,
        help="Their port. 0 picks a free one.",
    ),
    click.option(
        "--web-token",
        envvar="LINEMEND_WEB_TOKEN",
        help="Require this token. Prefer LINEMEND_WEB_TOKEN: other users can see a flag.",
    ),
    click.option(
        "--web-open", envvar="LINEMEND_WEB_OPEN", is_flag=True, help="Serve beyond loopback with no token."
    ),
    click.option(
        "--web-command-token",
        envvar="LINEMEND_WEB_COMMAND_TOKEN",
        help="Let whoever has this second token give commands on the page. Without it the page is read-only.",
    ),
)


def web_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the flags, and hands the command their sum as `web`."""
    return _with_options(command, lambda: True)


def optional_web_options(command: Callable[..., None]) -> Callable[..., None]:
    """As `web_options`, but `web` is None with no --web-port. Its variable may be meant for a worker."""
    return _with_options(command, _port_is_given)


def _port_is_given() -> bool:
    source = click.get_current_context().get_parameter_source
    given = [
        each.name for each in fields(WebSettings) if source(f"web_{each.name}") is ParameterSource.COMMANDLINE
    ]
    if given and "port" not in given:
        raise InputError(f"--web-{given[0].replace('_', '-')}: needs --web-port")
    return bool(given)


def _with_options(command: Callable[..., None], serves: Callable[[], bool]) -> Callable[..., None]:
    @wraps(command)
    def with_settings(**options: Any) -> None:
        settings = {field.name: options.pop(f"web_{field.name}") for field in fields(WebSettings)}
        command(web=WebSettings(**settings) if serves() else None, **options)

    for option in reversed(_OPTIONS):
        option(with_settings)
    return with_settings
