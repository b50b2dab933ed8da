"""Works on the routers of a running lab."""

import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager


def eventually(condition, timeout_s=120):
    deadline_s = time.monotonic() + timeout_s
    while not (outcome := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.1)
    return outcome


def run_on(spaces, node, *command):
    inside = ["ip", "netns", "exec", spaces.name(node), *command]
    return subprocess.run(inside, capture_output=True, text=True, check=True).stdout


@contextmanager
def under_traffic(testbed):
    """Plays the scenario meanwhile. No TTL may expire, and no connection be lost."""
    stop = threading.Event()
    with ThreadPoolExecutor(1) as player:
        playing = player.submit(testbed.play, stop)
        try:
            yield playing
        finally:
            stop.set()
    counters = playing.result().counters
    assert (counters["looped_packets"], counters["lost_connections"]) == (0, 0)
