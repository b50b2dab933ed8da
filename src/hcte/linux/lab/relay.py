"""Links with delay, for a kernel without netem: `python relay.py FD:FD:SECONDS ...`.

Frames that are read from the first tap device of each argument are written to the second, that
much later. It imports nothing of the package, so that it starts at once.
"""

import fcntl
import os
import select
import struct
import sys
import time
from collections import deque
from contextlib import suppress

_TUNSETIFF = 0x400454CA
_TAP_WITHOUT_HEADER = 0x1002
_STEP_S = 0.0005


def open_tap(name: str) -> int:
    """Open a tap device in the calling thread's namespace.

    The device lasts as long as the descriptor.
    """
    tap = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    try:
        fcntl.ioctl(tap, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _TAP_WITHOUT_HEADER))
    except OSError:
        os.close(tap)
        raise
    return tap


def relay(wires: dict[int, tuple[int, float]]) -> None:
    under_way: dict[int, deque[tuple[float, bytes]]] = {tap: deque() for tap in wires}
    poller = select.epoll()
    for tap in wires:
        poller.register(tap, select.EPOLLIN)
    while True:
        # It works in steps, since waking for each frame would cost more than passing it on.
        time.sleep(_STEP_S)
        for tap, _ in poller.poll(0 if any(under_way.values()) else None):
            due_s = time.monotonic() + wires[tap][1] - _STEP_S
            with suppress(OSError):  # no more frames
                while True:
                    under_way[tap].append((due_s, os.read(tap, 65536)))
        now_s = time.monotonic()
        for tap, frames in under_way.items():
            while frames and frames[0][0] <= now_s:
                with suppress(OSError):  # the far end is down
                    os.write(wires[tap][0], frames.popleft()[1])


if __name__ == "__main__":
    # A late relay adds delay, and then a burst. `nice` would count only within its own session.
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    parts = (argument.split(":") for argument in sys.argv[1:])
    relay({int(near): (int(far), float(delay_s)) for near, far, delay_s in parts})
