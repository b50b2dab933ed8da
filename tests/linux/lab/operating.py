"""Works on the routers of a running lab. The guest uses this too, and has no pytest."""

import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np

from hcte.linux.links import read_interfaces, read_queues
from hcte.linux.netlink import Netlink


def eventually(condition, timeout_s=120):
    """Tests wait for a state and not for a time, so that a slow machine only takes longer."""
    deadline_s = time.monotonic() + timeout_s
    while not (outcome := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.1)
    return outcome


def steadily(condition, timeout_s=120):
    """Wait for the first window in which a condition holds. It must then hold in the next three."""
    eventually(condition, timeout_s)
    for window in range(3):
        assert condition(), f"it did not last for window {window + 1}"


def run_on(spaces, node, *command):
    inside = ["ip", "netns", "exec", spaces.name(node), *command]
    return subprocess.run(inside, capture_output=True, text=True, check=True).stdout


def sent_bps(spaces, node, links, span_s):
    """The rates at which a router sends on these of its links, over the next span of time."""

    def sent_bytes():
        with closing(spaces.call(node, Netlink)) as netlink:
            interfaces, queues = read_interfaces(netlink), read_queues(netlink)
        return np.array([queues[interfaces[f"l{link}"].ifindex].sent_bytes for link in links])

    before, started_s = sent_bytes(), time.monotonic()
    time.sleep(span_s)
    return 8 * (sent_bytes() - before) / (time.monotonic() - started_s)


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
