"""Tells systemd that the main loop runs, by the protocol of sd_notify(3)."""

import os
import socket
import time
from contextlib import suppress

_FEEDING_S = 1.0


class Watchdog:
    """Tells systemd that the main loop is alive. Outside a unit it does nothing."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._due_s = 0.0

    def close(self) -> None:
        self._socket.close()

    def feed(self) -> None:
        if self._address and (now_s := time.monotonic()) >= self._due_s:
            self._due_s = now_s + _FEEDING_S
            with suppress(OSError):
                self._socket.sendto(b"READY=1\nWATCHDOG=1", self._address)
