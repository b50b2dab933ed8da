"""Lets in only the user who started the server, and only from its own page."""

import re
import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Any port will do, since SSH may forward another. A name that DNS can point here will not.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")
_HEADERS = {
    # Vega compiles its expressions, and sets styles.
    "Content-Security-Policy": "default-src 'none'; script-src 'self' 'unsafe-eval'; "
    "style-src 'self' 'unsafe-inline'; connect-src 'self'; img-src data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class AccessCheck:
    """Takes the token from the address, the header `Authorization` or a cookie, as Jupyter does."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app = app
        self._token = token
        self._cookie = f"hcte-{port}"  # browsers share a host's cookies among its ports

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = HTTPConnection(scope)
        refusal = self._refusal(request)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if not refusal and scope["path"] == "/":
                    cookie = f"{self._cookie}={self._token}; HttpOnly; SameSite=Strict; Path=/"
                    headers["Set-Cookie"] = cookie
            await send(message)

        app = PlainTextResponse(refusal, 403) if refusal else self._app
        await app(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection) -> str | None:
        headers = request.headers
        host = headers.get("host", "").lower()
        if not _LOOPBACK.fullmatch(host):
            return "This server answers only to 127.0.0.1 and localhost."
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return "This server answers only its own page."
        offered = [
            request.query_params.get("token", ""),
            headers.get("authorization", "").partition(" ")[2],
        ]
        # A browser also sends the cookie for the pages of other local servers.
        if headers.get("sec-fetch-site", "none") in ("none", "same-origin"):
            offered.append(request.cookies.get(self._cookie, ""))
        if any(secrets.compare_digest(each.encode(), self._token.encode()) for each in offered):
            return None
        return "The token is missing or wrong. Open the address that `hcte serve` printed."
