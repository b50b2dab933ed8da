"""Steady UDP flows through a lab, which show gaps in delivery and loops."""

import random
import select
import socket
import threading
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from itertools import pairwise
from typing import NamedTuple

from hcte.linux.agent.config import Kernel
from hcte.linux.counters import NftCounters, counter_name
from hcte.linux.lab.wiring import Wiring

PERIOD_S = 0.1
_PORT = 9
# A looping packet must expire before a full queue drops it.
_TTL = 12
# Expiries that are further apart than this belong to different loops.
_QUIET_S = 0.35
# A packet that has passed eight routers has looped. This counts those that an agent steers.
_COUNTING = f"""table inet probes {{
  counter {counter_name(0)} {{}}
  chain looped {{
    type filter hook forward priority -600;
    udp dport {_PORT} ip ttl <= {_TTL - 8} meta mark {Kernel().mark} counter name {counter_name(0)}
  }}
}}"""


class Span(NamedTuple):
    start_s: float
    end_s: float

    @property
    def seconds(self) -> float:
        return self.end_s - self.start_s

    def overlaps(self, other: "Span", margin_s: float) -> bool:
        return self.start_s < other.end_s + margin_s and other.start_s < self.end_s + margin_s


class Probes:
    """Each pair is a sending node and an address. Every node in `receivers` takes what arrives."""

    def __init__(
        self,
        wiring: Wiring,
        pairs: list[tuple[str, str]],
        receivers: Iterable[str],
        flows: int,
        size_bytes: int,
    ) -> None:
        self._stack, self._size_bytes = ExitStack(), size_bytes

        def udp(node: str) -> socket.socket:
            opened = wiring.spaces.call(node, lambda: socket.socket(type=socket.SOCK_DGRAM))
            opened.setblocking(False)
            opened.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, _TTL)
            return self._stack.enter_context(opened)

        self._flows = [(pair, udp(pair[0])) for pair in pairs for _ in range(flows)]
        self._sinks = [udp(node) for node in receivers]
        for sink in self._sinks:
            sink.bind(("", _PORT))
        # Files that stay open are read without entering each router's namespace.
        self._statistics = [
            self._stack.enter_context(wiring.spaces.call(node, _open_statistics))
            for node in wiring.routers
        ]
        self._counters = []
        for node in wiring.routers:
            wiring.spaces.batch(node, "nft", [_COUNTING])
            counters = wiring.spaces.call(node, lambda: NftCounters("probes", 1))
            self._counters.append(self._stack.enter_context(closing(counters)))
        self._arrivals_s: list[list[float]] = [[] for _ in self._flows]
        self._expiries: list[Span] = []
        self._steered_loops: list[Span] = []
        self._stop, self._thread = threading.Event(), threading.Thread(target=self._run)

    def __enter__(self) -> "Probes":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._stack.close()

    def gaps(self, since_s: float, least_s: float = 0.5) -> dict[tuple[str, str], list[Span]]:
        """By pair: the times in which one of its flows delivered nothing."""
        gaps, now_s = defaultdict(list), time.monotonic()
        for (pair, _), arrivals_s in zip(self._flows, self._arrivals_s, strict=True):
            times_s = [since_s, *(s for s in list(arrivals_s) if since_s < s < now_s), now_s]
            gaps[pair] += [Span(a, b) for a, b in pairwise(times_s) if b - a > least_s]
        return gaps

    def longest_gap_s(self, since_s: float) -> float:
        return max((g.seconds for own in self.gaps(since_s).values() for g in own), default=0.0)

    def loops(self, since_s: float, *, steered: bool = False) -> list[Span]:
        """The times in which TTLs kept expiring, or in which an agent steered looping packets."""
        loops: list[Span] = []
        spans = list(self._steered_loops if steered else self._expiries)
        for span in (span for span in spans if span.end_s > since_s):
            is_same = loops and span.start_s < loops[-1].end_s + _QUIET_S
            loops.append(Span(loops.pop().start_s if is_same else span.start_s, span.end_s))
        return loops

    def delivered_share(self, span_s: float) -> float:
        before = sum(map(len, self._arrivals_s))
        time.sleep(span_s)
        return (sum(map(len, self._arrivals_s)) - before) * PERIOD_S / span_s / len(self._flows)

    def _run(self) -> None:
        order, expired = list(range(len(self._flows))), self._expired()
        looped = self._looped_bytes()
        due_s = read_s = time.monotonic()
        while not self._stop.is_set():
            # In a fixed order, a full queue would drop the same flows each time.
            random.shuffle(order)
            due_s = max(due_s, time.monotonic() - PERIOD_S)
            for part in range(5):
                for n in order[part::5]:
                    (_, address), sender = self._flows[n]
                    with suppress(OSError):
                        sender.sendto(n.to_bytes(2).ljust(self._size_bytes), (address, _PORT))
                due_s += PERIOD_S / 5
                self._stop.wait(due_s - time.monotonic())
                self._receive()
            earlier, expired = expired, self._expired()
            earlier_s, read_s = read_s, time.monotonic()
            if expired > earlier:
                self._expiries.append(Span(earlier_s, read_s))
            earlier, looped = looped, self._looped_bytes()
            if looped > earlier:
                self._steered_loops.append(Span(earlier_s, read_s))

    def _looped_bytes(self) -> int:
        return sum(counters.read_bytes()[0] for counters in self._counters)

    def _receive(self) -> None:
        for sink in select.select(self._sinks, [], [], 0)[0]:
            with suppress(BlockingIOError):
                while True:
                    self._arrivals_s[int.from_bytes(sink.recv(2))].append(time.monotonic())

    def _expired(self) -> int:
        """The kernel counts an expired TTL as a header error."""
        total = 0
        for file in self._statistics:
            file.seek(0)
            names, values = (line.split() for line in file.read().splitlines()[:2])
            total += int(values[names.index(b"InHdrErrors")])
        return total


def _open_statistics():
    return open("/proc/thread-self/net/snmp", "rb", buffering=0)
