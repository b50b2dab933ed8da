"""The agent's process: its signals, its status and its loop."""

import logging
import os
import select
import signal
import socket
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from hcte.linux import programs
from hcte.linux.agent import status
from hcte.linux.agent.claim import Claim
from hcte.linux.agent.igp.follower import Follower
from hcte.linux.agent.site import Site, load_site, read_config, read_key
from hcte.linux.agent.steering import Host, Steering
from hcte.linux.agent.traffic import Traffic
from hcte.linux.agent.watch import Watch
from hcte.linux.netlink import Netlink

_log = logging.getLogger("hcte.agent")


class Configured:
    """An agent whose network is given by its file. It has the methods of a `Follower`."""

    def __init__(self, site: Site, host: Host, stack: ExitStack) -> None:
        self._steering, self._watch = Steering(site, host, stack), host.watch
        self.status, self.work = self._steering.status, self._steering.work
        self.watched = [self._steering.selector]
        self.has_left = False

    def start(self) -> None:
        self._watch.cover(prefix for own in self._steering.prefixes for prefix in own)
        self._steering.start()

    def leave(self) -> None:
        self._steering.say_goodbye()
        self.has_left = True


def run_agent(path: Path) -> None:
    """Run until SIGINT or SIGTERM. Only those remove the routes: after an error they stay."""
    config = read_config(path)
    site = None if config.igp else load_site(path)
    key = read_key(path.parent / config.key_file)
    programs.require("the agent", ["nft", "ip"] if config.igp else ["nft"], ["CAP_NET_ADMIN"])
    # Held while working, so that other threads see a whole state.
    working, started_s = threading.Lock(), time.monotonic()
    with ExitStack() as stack:
        listener = stack.enter_context(status.listen())
        netlink = stack.enter_context(closing(Netlink()))
        watch = stack.enter_context(closing(Watch(config, netlink)))
        host = Host(key, netlink, Claim(config, netlink), watch)
        agent = (
            Configured(site, host, stack)
            if site
            else Follower(config, path.parent / config.frr, host, stack)
        )

        def document() -> dict[str, Any]:
            with working:
                return {
                    "format": status.FORMAT,
                    "scheme": config.scheme,
                    "pid": os.getpid(),
                    "uptime_s": time.monotonic() - started_s,
                    "cpu_s": time.process_time(),
                    "kernel_updates": host.claim.updates,
                } | agent.status()

        if config.metrics is not None:
            from hcte.linux.agent.metrics import serve_metrics

            stack.enter_context(serve_metrics(config.metrics, document))
        status.serve(listener, document)
        stop = _socket_for_signals(stack)
        agent.start()
        _run(agent, stop, working)
        host.claim.clear()
        Traffic.remove()
    _log.info("Stopped, and removed the agent's routes.")


def _socket_for_signals(stack: ExitStack) -> socket.socket:
    stop, alarm = map(stack.enter_context, socket.socketpair())
    for number in (signal.SIGINT, signal.SIGTERM):
        previous = signal.signal(number, lambda *_: alarm.send(b"!"))
        stack.callback(signal.signal, number, previous)
    return stop


def _run(agent: Configured | Follower, stop: socket.socket, working: "threading.Lock") -> None:
    wake_s = 0.0
    while not agent.has_left:
        watched: list[Any] = [stop, *agent.watched]
        ready = select.select(watched, [], [], max(wake_s - time.monotonic(), 0))[0]
        with working:
            if stop in ready:
                stop.recv(64)
                agent.leave()
            if not agent.has_left:
                wake_s = agent.work()
