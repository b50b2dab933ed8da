"""What one real agent costs while all of 100 destinations are active and shifting.

The agent runs in a network namespace. Its three neighbours are stand-ins in another, which speak
the protocol and report prices that never settle, so that every step also writes to the kernel.
"""

import json
import math
import secrets
import socket
import sys
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass

from benchmarks.lab import lab_can_run
from hcte.linux.agent import wire
from hcte.linux.agent.channel import PeerSocket
from hcte.linux.agent.site import load_site
from hcte.linux.agent.status import read_status
from hcte.linux.agent.steering import open_channel
from hcte.linux.lab.namespaces import Namespaces, namespaces
from hcte.schemes.plus.modes import MOST_BALANCING_STEPS, MOST_RETURNING_STEPS
from hcte.schemes.plus.ranks import SEQNO_STRIDE

DESTINATIONS = 100
NEIGHBORS = ("n0", "n1", "n2")
HUBS = ("hub0", "hub1")
STEP_S = 0.1
WARM_UP_S = 8.0
BALANCING = MOST_RETURNING_STEPS + MOST_BALANCING_STEPS  # as an advert says it


def write_configs(spaces: Namespaces, scheme: str) -> None:
    pairs = [(near, far) for near in NEIGHBORS for far in ("agent", *HUBS)]
    pairs += [(HUBS[n % 2], f"d{n}") for n in range(DESTINATIONS)]
    links = [{"between": pair, "capacity": "1Gbps", "delay": "1ms"} for pair in pairs]
    shared = {
        "topology": "topology.yaml",
        "scheme": scheme,
        "key_file": "key",
        "dead_after": "5s",
        "control": {"probe_all_interval": "0.1s"},  # every round probes every next hop
        "prefixes": {f"d{n}": f"198.18.{n}.0/24" for n in range(DESTINATIONS)},
    }

    def write(name: str, neighbors: list[tuple[str, str, str]]) -> None:
        listed = [
            dict(zip(("router", "interface", "addresses"), n, strict=True)) for n in neighbors
        ]
        config = shared | {"router": name, "neighbors": listed}
        (spaces.folder / f"{name}.yaml").write_text(json.dumps(config))

    (spaces.folder / "topology.yaml").write_text(json.dumps({"links": links}))
    (spaces.folder / "key").write_text(secrets.token_hex(32))
    write("agent", [(name, name, f"198.19.{n}.1") for n, name in enumerate(NEIGHBORS)])
    for n, name in enumerate(NEIGHBORS):
        write(name, [("agent", name, f"198.19.{n}.0"), *((h, h, "198.19.9.9") for h in HUBS)])


def build(spaces: Namespaces) -> None:
    spaces.add(["agent", "others"])
    peer = f"netns {spaces.name('others')}"
    spaces.batch("agent", "ip", [f"link add {n} type veth peer {n} {peer}" for n in NEIGHBORS])
    for end, node in enumerate(("agent", "others")):
        lines = ["link set lo up"]
        for n, name in enumerate(NEIGHBORS):
            lines += [f"address add 198.19.{n}.{end}/31 dev {name}", f"link set {name} up"]
        spaces.batch(node, "ip", lines)
    spaces.batch("agent", "tc", [f"qdisc add dev {name} root pfifo" for name in NEIGHBORS])


@dataclass
class StandIn:
    number: int
    channel: PeerSocket
    advertises: bool
    digest: bytes = bytes(8)
    probes: int = 0

    def price(self, row: int) -> float:
        return 2 + math.sin(time.monotonic() / 3 + row + 2.1 * self.number)

    def step(self, step: int) -> None:
        rows, sent = range(DESTINATIONS), wire.Message.of()
        rank = 2**40 + step * SEQNO_STRIDE
        for message in self.channel.receive():
            for flags, self.digest in message.hellos:
                if flags & wire.WANTS_RANKS:
                    sent.ranks[:] = [(row, rank, 0) for row in rows]
            sent.replies.extend((token, self.price(row)) for row, token, _ in message.probes)
            self.probes += len(message.probes) + len(message.adverts)
        if step % 2:
            sent.hellos.append((wire.READY, self.digest))
        if self.advertises:
            sent.adverts.extend((n, rank, self.price(n), 2e6, 1e5, BALANCING, False) for n in rows)
        elif step % 2:
            firsts = rows[:: wire.DESTINATIONS_PER_VIEW]
            sent.views.extend((self.digest, n, 2**64 - 1) for n in firsts)
            sent.marks.extend((row,) for row in rows)
        self.channel.send(wire.encode(sent))


def drive(stand_ins: list[StandIn], sender: socket.socket, seconds: float) -> None:
    end_s = time.monotonic() + seconds
    while (now_s := time.monotonic()) < end_s:
        step = int(now_s / STEP_S)
        for stand_in in stand_ins:
            stand_in.step(step)
        for n in [*range(DESTINATIONS)] * 2:
            try:
                sender.sendto(bytes(1000), (f"198.18.{n}.1", 9))
            except OSError:
                break  # there are no routes yet
        time.sleep(max((step + 1) * STEP_S - time.monotonic(), 0))


def measure(scheme: str, seconds: float) -> tuple[float, ...]:
    with namespaces() as spaces, ExitStack() as stack:
        write_configs(spaces, scheme)
        build(spaces)
        command = (sys.executable, "-m", "hcte", "agent", str(spaces.folder / "agent.yaml"))
        agent = spaces.start("agent", "agent", *command)
        key, stand_ins = (spaces.folder / "key").read_bytes(), []
        for n, name in enumerate(NEIGHBORS):
            site = load_site(spaces.folder / f"{name}.yaml")
            channel = spaces.call("others", lambda site=site: open_channel(site, 0, key))
            stand_ins.append(StandIn(n, stack.enter_context(closing(channel)), scheme != "hcte"))
        sender = spaces.call("agent", lambda: socket.socket(type=socket.SOCK_DGRAM))
        stack.enter_context(sender)
        for _ in range(300):
            if agent.poll() is not None or any(s.channel.received for s in stand_ins):
                break
            drive(stand_ins, sender, 1.0)
        drive(stand_ins, sender, WARM_UP_S)
        before, probes = spaces.call("agent", read_status), [s.probes for s in stand_ins]
        drive(stand_ins, sender, seconds)
        after = spaces.call("agent", read_status)

    def rate(first: dict, last: dict, key: str) -> float:
        return (last[key] - first[key]) / (after["uptime_s"] - before["uptime_s"])

    links = zip(before["neighbors"], after["neighbors"], strict=True)
    return (
        sum(route["traffic_bps"] > 0 for route in after["routes"]),
        max(s.probes - earlier for s, earlier in zip(stand_ins, probes, strict=True)) / seconds,
        rate(before, after, "kernel_updates"),
        max(rate(*link, "sent_bytes") for link in links) * 8 / 1000,
        rate(before, after, "cpu_s"),
    )


def main(seconds: float = 20.0) -> None:
    if not lab_can_run():
        return
    print("scheme     active  probes/s a hop  kernel updates/s  kbit/s a hop  of a core")
    for scheme in ("hcte", "hcte-plus"):
        active, probes, updates, kbps, cpu = measure(scheme, seconds)
        print(f"{scheme:10} {active:6} {probes:15.0f} {updates:17.0f} {kbps:13.1f} {cpu:10.1%}")


if __name__ == "__main__":
    main()
