"""Who may ask, and what a browser may do with the answer."""

import base64
import hmac
import ipaddress
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_PROBES = ("/healthz", "/readyz")
# Plotly sets styles inline, and draws a heat map as a data: or blob: image.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'self'; "
    "img-src 'self' data: blob:"
)
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


@dataclass(frozen=True, slots=True)
class Access:
    """With neither a token nor `public`, only this machine is served. A token always applies."""

    token: str | None = None
    public: bool = False

    @property
    def local_only(self) -> bool:
        return self.token is None and not self.public

    def refusal(self, headers: Headers) -> Response | None:
        if self.token is not None:
            if hmac.compare_digest(_offered_token(headers), self.token.encode()):
                return None
            # Basic makes a browser ask for the token once, and send it with every request.
            return JSONResponse(
                {"detail": "Send the token as `Authorization: Bearer`, or as a Basic password."},
                status_code=401,
                headers={"WWW-Authenticate": 'Basic realm="routecast", charset="UTF-8"'},
            )
        # Any web page can point its own name at 127.0.0.1, but it cannot change the Host header.
        if self.local_only and not _names_this_machine(headers.get("host", "")):
            detail = (
                "This server answers only to localhost. Behind a proxy, use a token or --public."
            )
            return JSONResponse({"detail": detail}, status_code=403)
        return None


class Guard:
    """ASGI middleware that applies an Access, and sets the security headers."""

    def __init__(self, app: ASGIApp, access: Access, image_origin: str = "") -> None:
        self._app, self._access = app, access
        self._headers = _HEADERS | {"Content-Security-Policy": f"{_POLICY} {image_origin}".strip()}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        refusal = None
        if scope["type"] == "http" and scope["path"] not in _PROBES:
            refusal = self._access.refusal(Headers(scope=scope))
        await (refusal or self._app)(scope, receive, send_with_headers)


def _offered_token(headers: Headers) -> bytes:
    scheme, _, value = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return value.strip().encode("latin-1")  # the bytes as they were sent
    try:
        return base64.b64decode(value).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""


def _names_this_machine(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name.rpartition(".")[2] == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False
