"""Who may read the page."""

from base64 import b64decode
from hmac import compare_digest

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler, Middleware

from linemend._web.settings import WebSettings, is_loopback

_PROBES = ("/healthz", "/readyz")


def guard(settings: WebSettings) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path in _PROBES:
            return await handler(request)
        if settings.token is not None:
            if not compare_digest(_offered_token(request), settings.token.encode()):
                raise web.HTTPUnauthorized(
                    text="Give the token as the password (with any user name), or as a bearer token.\n",
                    headers={hdrs.WWW_AUTHENTICATE: 'Basic realm="linemend"'},
                )
        elif not settings.open and not _addressed_to_loopback(request):
            # Otherwise a web site could point its own name at 127.0.0.1 and read the line from a browser.
            raise web.HTTPForbidden(
                text="To serve a name other than localhost, set --web-token or --web-open.\n"
            )
        return await handler(request)

    return check


def _offered_token(request: web.Request) -> bytes:
    scheme, _, credentials = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
    try:
        if scheme.lower() == "basic":
            return b64decode(credentials).partition(b":")[2]
        return credentials.strip().encode() if scheme.lower() == "bearer" else b""
    except ValueError:
        return b""


def _addressed_to_loopback(request: web.Request) -> bool:
    try:
        return is_loopback(request.url.host or "")
    except ValueError:
        return False
