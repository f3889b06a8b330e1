"""The flags of every command that serves the control-room page."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from linemend._web.settings import WebSettings

_Command = TypeVar("_Command", bound=Callable[..., Any])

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
)


def web_options(command: _Command) -> _Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
