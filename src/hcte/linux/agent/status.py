"""The socket that `hcte agent status` asks. It takes no input, and answers with one document.

Its name is abstract, so it belongs to the network namespace, as the routes do. That also keeps
a second agent out.
"""

import errno
import json
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from hcte.model.errors import InputError

FORMAT = 1

_ADDRESS = "\0hcte-agent"
_TIMEOUT_S = 5.0


@contextmanager
def listen() -> Iterator[socket.socket]:
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(_ADDRESS)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise
            raise InputError("an agent already runs on this router. Stop it first.") from None
        try:
            yield listener
        finally:
            with suppress(OSError):
                listener.shutdown(socket.SHUT_RDWR)


def serve(listener: socket.socket, status: Callable[[], dict[str, Any]]) -> None:
    """Answer on a thread, so that a slow reader cannot hold up the router."""

    def answer() -> None:
        with suppress(OSError):  # the listener was shut
            while True:
                with listener.accept()[0] as client, suppress(OSError):
                    client.settimeout(1.0)
                    client.sendall(json.dumps(status(), allow_nan=False).encode())

    listener.listen()
    threading.Thread(target=answer, daemon=True).start()


def read_status() -> dict[str, Any]:
    """Return the status of the agent in the caller's network namespace."""
    if sys.platform != "linux":
        raise InputError("agents run on Linux only.")
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(_TIMEOUT_S)
        try:
            client.connect(_ADDRESS)
            document = json.loads(b"".join(iter(lambda: client.recv(1 << 16), b"")))
        except (OSError, ValueError):
            raise InputError(
                "no agent answers in this network namespace. Start one with `hcte agent CONFIG`."
            ) from None
    if document["format"] > FORMAT:
        raise InputError("the agent is newer than this command. Upgrade hcte.")
    return document
