"""Listens on loopback, serves the page's files, and opens a browser."""

import secrets
import socket
import threading
import webbrowser
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import uvicorn
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from hcte.model.errors import InputError
from hcte.model.scenario import Scenario
from hcte.report.html import drawing_libraries
from hcte.serve.api import Api, refuse, report_fault
from hcte.serve.guard import AccessCheck

USUAL_PORT = 8750
MOST_CONNECTIONS = 100
_ADDRESS = "127.0.0.1"


def serve(scenario: Scenario, port: int | None, scheme_files: list[Path], *, browse: bool) -> None:
    """Serve until Ctrl-C. The address is the first line that is printed."""
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        listener = stack.enter_context(_listen(port))
        api = stack.enter_context(closing(Api(scenario, scheme_files)))
        port = listener.getsockname()[1]
        token = secrets.token_urlsafe(32)
        address = f"http://{_ADDRESS}:{port}/?token={token}"
        settings = uvicorn.Config(
            AccessCheck(_application(api), token, listener.getsockname()[1]),
            lifespan="off",
            ws="none",
            log_config=None,
            log_level="critical",
            access_log=False,
            proxy_headers=False,
            limit_concurrency=MOST_CONNECTIONS,
            timeout_graceful_shutdown=1,
        )
        print(f"{address}\nOpen that address in a browser. Ctrl-C stops the server.", flush=True)
        if browse:
            _browse(address, Path(stack.enter_context(TemporaryDirectory(prefix="hcte-open-"))))
        uvicorn.Server(settings).run([listener])


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_ADDRESS, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        cause = str(error.strerror).partition(" (")[0].lower()
        raise InputError(f"--port {port}: {cause}. Give another, or 0 for any.") from None


def _application(api: Api) -> Starlette:
    def page(request: Request) -> Response:
        return FileResponse(Path(__file__).with_name("assets") / "index.html")

    def libraries(request: Request) -> Response:
        return Response(drawing_libraries(), media_type="text/javascript")

    routes = [
        Route("/", page),
        Route("/vega.js", libraries),
        Mount("/report", StaticFiles(packages=[("hcte.report", "assets")])),
        Mount("/page", StaticFiles(packages=[("hcte.serve", "assets")])),
        *api.routes,
    ]
    handlers = {InputError: refuse, ClientDisconnect: refuse, Exception: report_fault}
    return Starlette(routes=routes, exception_handlers=handlers)


def _browse(address: str, private: Path) -> None:
    """Open a file that leads to the address, since other users can read a browser's arguments."""
    opener = private / "open.html"
    opener.write_text(f'<!DOCTYPE html><meta http-equiv="refresh" content="0;url={address}">')
    threading.Thread(target=webbrowser.open, args=(opener.as_uri(),), daemon=True).start()
