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

from hcte.linux.agent import status
from hcte.linux.agent.config import Config
from hcte.linux.agent.forwarding import Assignment
from hcte.linux.agent.host import Host, Overlaps
from hcte.linux.agent.igp.follower import Follower
from hcte.linux.agent.igp.observer import Observer
from hcte.linux.agent.kernel.host import KernelHost, flush_kernel, require_kernel
from hcte.linux.agent.site import Site, load_site, read_config, read_key
from hcte.linux.agent.steering import Steering
from hcte.linux.agent.watchdog import Watchdog

_log = logging.getLogger("hcte.agent")


class Configured:
    """An agent whose network is given by its file. It has the methods of a `Follower`."""

    def __init__(self, site: Site, key: bytes, host: Host, stack: ExitStack) -> None:
        self._steering = Steering(site, key, host, stack)
        self._watch = host.routes
        self.status = self._steering.status
        self.watched = [self._steering.selector]
        self._overlaps: Overlaps | None = None
        self.has_left = False

    def start(self) -> None:
        self._watch.index({prefix: None for own in self._steering.site.prefixes for prefix in own})
        self._watch.scan()
        self._assign()
        self._steering.start()

    def work(self) -> float:
        self._assign()
        return self._steering.work()

    def _assign(self) -> None:
        if (overlaps := self._watch.overlaps) is not self._overlaps:
            self._overlaps = overlaps
            left = overlaps.overruled
            prefixes = [[p for p in own if p not in left] for own in self._steering.site.prefixes]
            self._steering.assignment = Assignment(prefixes, overlaps.within | left)

    def leave(self) -> None:
        self._steering.say_goodbye()
        self.has_left = True


def run_agent(path: Path) -> None:
    """Run until SIGINT or SIGTERM. Without an IGP, the routes stay after an error."""
    config = read_config(path)
    site = None if config.igp else load_site(path)
    key = read_key(path.parent / config.key_file)
    require_kernel("the agent")
    # Held while working, so that other threads see a whole state.
    working = threading.Lock()
    started_s = time.monotonic()
    with ExitStack() as stack:
        listener = stack.enter_context(status.listen())
        host = KernelHost(config, stack)
        agent: Configured | Follower | Observer
        if site:
            agent = Configured(site, key, host, stack)
        elif config.mode == "watch":
            agent = Observer(config, path.parent / config.frr, host, stack)
        else:
            host.claim.read({}, exclusive=True)
            agent = Follower(config, path.parent / config.frr, key, host, stack)

        def document() -> dict[str, Any]:
            with working:
                return {
                    "format": status.FORMAT,
                    "scheme": config.scheme,
                    "mode": config.mode,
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
        if config.igp:
            host.remove_all()  # only an agent without an IGP takes over from an earlier one
        agent.start()
        _run(agent, host, stop, working, stack.enter_context(closing(Watchdog())))
        host.remove_all()
    _log.info("Stopped, and removed the agent's routes.")


def flush(path: Path | None) -> int:
    """Remove all that an agent has left, and count it. A file gives its own numbers."""
    return flush_kernel(read_config(path) if path else Config(key_file="", igp="ospf"))


def _socket_for_signals(stack: ExitStack) -> socket.socket:
    stop, alarm = map(stack.enter_context, socket.socketpair())
    for number in (signal.SIGINT, signal.SIGTERM):
        previous = signal.signal(number, lambda *_: alarm.send(b"!"))
        stack.callback(signal.signal, number, previous)
    return stop


def _run(
    agent: Configured | Follower | Observer,
    host: KernelHost,
    stop: socket.socket,
    working: "threading.Lock",
    watchdog: Watchdog,
) -> None:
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
        host.routes.check()
        watchdog.feed()
