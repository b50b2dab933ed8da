"""What a controller can read and set, on both engines. docs/reference/controller.md has it all."""

import math
from typing import NamedTuple

import numpy as np
import pytest

import hcte
from hcte import Demand, Network
from hcte.model.events import Event
from tests.networks import network_of, scenario_of

pytestmark = pytest.mark.parametrize("engine", ["packet", "flow"])

# The directed links are A-B, B-A, A-C, C-A, C-B and B-C, and the routers A, B and C.
TRIANGLE = network_of(("A", "B", 20, 5), ("A", "C", 50, 30), ("C", "B", 50, 30))
AB, BA, AC, CA, CB, BC = range(6)


def sending(mbps, duration_s=10, **fields):
    demand = Demand("A", "B", mbps * 1e6, constant=True)
    return scenario_of(TRIANGLE, demand, duration_s=duration_s, **fields)


def run(controller, scenario, engine, **registering):
    hcte.register_scheme("mine", controller=controller, **registering)
    return hcte.run(scenario, "mine", engine=engine)


def mbps_toward_b(result):
    """The links back carry only ACKs."""
    return (result.links["utilization"] * result.links["capacity_bps"])[[AB, AC, CB]] / 1e6


@pytest.mark.parametrize("scale", [1, 0.5])
def test_every_array_and_every_field_of_an_entry(engine, scale):
    """A sends 30 Mbit/s into a link of 20, which drops a third."""
    seen = {}

    class Look(hcte.Controller):
        interval_s = 2

        def tick(self, now_s):
            public = (name for name, value in vars(hcte.Routers).items() if type(value) is property)
            seen.update({name: getattr(self.routers, name) for name in public})
            entry = next(self.entries())
            seen["entry"] = entry.router, entry.destination, entry.traffic_bps, entry.hops

    run(Look, sending(30, 9, scale=scale), engine)
    drops_per_s = pytest.approx(10e6 * scale / 12_000, rel=0.05)
    assert seen["destinations"].tolist() == [1]
    assert seen["up"].all()
    assert seen["metrics"] / 1e9 == pytest.approx(seen["network"].delays_s)
    assert np.flatnonzero(seen["next_hops"]).tolist() == [AB, AC, CA, CB]
    assert seen["costs"][0, [AB, AC, CA, CB]] / 1e6 == pytest.approx([5, 60, 35, 30])
    assert seen["shares"].tolist() == [[1, 0, 0, 0, 1, 0]]
    assert seen["loads"][[AB, AC, CB]] == pytest.approx([1.5, 0, 0], abs=0.03)
    assert seen["marks_per_s"].tolist() == [drops_per_s, 0, 0, 0, 0, 0]
    assert seen["traffic_bps"][0, [0, 2]] == pytest.approx([30e6, 0], rel=0.01)
    assert seen["ingress_bps"][0] == pytest.approx([30e6, 0, 0], rel=0.01)
    assert seen["entry"] == (
        *("A", "B", pytest.approx(30e6, rel=0.01)),
        [
            ("B", 1, 5_000_000, 20e6, pytest.approx(1.5, abs=0.03), drops_per_s, None),
            ("C", 0, 60_000_000, 50e6, 0, 0, None),
        ],
    )


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_only_the_ratios_of_one_routers_weights_matter(engine, unit):
    class Fixed(hcte.Controller):
        def start(self):
            self.routers.set_shares([3 * unit, 0, unit, 0, 1, 0])

    found = mbps_toward_b(run(Fixed, sending(8), engine))
    assert found == pytest.approx([6, 2, 2], abs=0.05)


class Note(NamedTuple):
    link: int
    sent_s: float
    is_odd: bool


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("one_way", [False, True])
def test_a_message_crosses_any_link_in_either_direction(engine, backward, one_way):
    network = Network(TRIANGLE.routers, TRIANGLE.links[::2]) if one_way else TRIANGLE
    links, received = np.arange(len(network.links)), []

    class Talk(hcte.Controller):
        interval_s = 0.5
        message = Note

        def tick(self, now_s):
            received.append(self.routers.receive(backward=backward))
            if now_s == 0.5:
                self.routers.send(Note(links, now_s, links % 2), links != 1, backward=backward)

    result = run(Talk, scenario_of(network, Demand("A", "B", 1e6), duration_s=1.7), engine)
    (_, early), (notes, arrived), (_, late) = received
    assert not early.any()
    assert not late.any()
    assert arrived.tolist() == [(links != 1).tolist()]
    assert notes.link[arrived].tolist() == links[links != 1].tolist()
    assert notes.is_odd[arrived].tolist() == (links[links != 1] % 2).tolist()
    assert notes.sent_s.tolist() == [(0.5 * (links != 1)).tolist()]
    assert result.counters["probe_bytes"] == (len(links) - 1) * (60 + 24)


def test_tunnels_carry_what_the_ingress_may_send(engine):
    class Tunnelled(hcte.Controller):
        interval_s = 1

        def start(self):
            self.routers.set_tunnels([0, 0], [1, 1], [1, 1], [1, 2], [AB, AC, CB])
            self.limits_bps = np.full((1, 3), math.inf)

        def tick(self, now_s):
            # The same array with other values must count as a change.
            self.limits_bps[0, 0] = 12e6 if now_s < 3 else 8e6
            self.routers.limit_ingress(self.limits_bps)
            self.routers.weigh_tunnels([1, 3])
            self.routers.count_control_bytes(10)

        def report(self):
            return hcte.Report({"shares": self.routers.tunnel_shares.tolist()}, ("A note.",))

    result = run(Tunnelled, sending(16, 10.5), engine)
    assert mbps_toward_b(result) == pytest.approx([2, 6, 6], abs=0.05)
    assert (result.details["shares"], result.counters["probe_bytes"]) == ([0.25, 0.75], 100)
    assert "A note." in result.notes


def test_new_metrics_move_all_traffic(engine):
    class Reweigh(hcte.Controller):
        interval_s = 1

        def tick(self, now_s):
            self.routers.set_metrics([9, 9, 1, 1, 1, 1])

    result = run(Reweigh, sending(8), engine, nexthops="shortest")
    assert mbps_toward_b(result) == pytest.approx([0, 8, 8], abs=0.05)


def test_the_hooks_come_in_order_and_after_the_repair(engine):
    calls = []

    def noting(hook):
        def note(self, now_s=None):
            capacity_bps = self.routers.network.capacities_bps[AC]
            calls.append((hook, now_s, self.routers.shares[0, AC], capacity_bps / 1e6))

        return note

    hooks = "start", "links_changed", "routes_changed", "capacities_changed"
    events = [{"at": "2s", "fail": ["A", "B"]}, {"at": "5s", "link": ["A", "C"], "capacity": "40%"}]
    loaded = hcte.load_scenario({"topology": TRIANGLE, "events": events})
    scenario = sending(8, events=loaded.events)
    run(
        type("Noting", (hcte.Controller,), {hook: noting(hook) for hook in hooks}), scenario, engine
    )
    assert calls == [
        ("start", None, 0, 50),
        ("routes_changed", 0, 0, 50),
        ("links_changed", 2, 1, 50),
        ("routes_changed", 3, 1, 50),
        ("capacities_changed", 5, 1, 20),
    ]


class Rebalance(hcte.Controller):
    """It does nothing but at 100, 200 and 300 s."""

    interval_s = 0.5
    due_s = 100.0

    def tick(self, now_s):
        if now_s >= self.due_s:
            TURNS.append(now_s)
            self.due_s += 100
            self.routers.set_shares([20, 0, 50 * (now_s > 250), 0, 1, 0])


class RebalanceAndSaySo(Rebalance):
    @property
    def idle_until_s(self):
        return self.due_s


TURNS = []


@pytest.mark.parametrize("controller", [Rebalance, RebalanceAndSaySo])
def test_no_turn_is_skipped_that_a_controller_may_need(engine, controller):
    TURNS.clear()
    result = run(controller, sending(60, 390, scale=0.05), engine)
    assert TURNS == [100, 200, 300]
    assert result.summary["throughput_bps"] == pytest.approx(60e6, rel=0.01)
    if engine == "flow":
        assert (result.details["computed_s"] < 300) == (controller is RebalanceAndSaySo)


def test_an_interval_may_change_at_any_tick(engine):
    ticks = []

    class Slowing(hcte.Controller):
        interval_s = 0.25

        def tick(self, now_s):
            ticks.append((now_s, self.routers.loads[AB]))
            self.interval_s = {0.5: 4, 8.5: 0.5, 9.5: math.inf}.get(now_s, self.interval_s)

    run(Slowing, sending(10, 20), engine)
    assert ticks == [(s, pytest.approx(0.5, abs=0.02)) for s in (0.25, 0.5, 4.5, 8.5, 9, 9.5)]


def test_a_controller_may_name_its_attributes_freely_and_skip_super(engine):
    class Careless(hcte.Controller):
        interval_s = 1
        labels = reacts = ranks = needs = uses_probes = least_pending = "mine"
        response_s = countdown_s = "mine"

        def start(self):
            self.routers = self.plane = self.report = self.links_changed = {}

        def tick(self, now_s):
            assert [entry.router for entry in self.entries()] == ["A", "B", "C"]

    result = run(Careless, sending(8, events=(Event(2, False, ("A", "B")),)), engine)
    assert result.summary["throughput_bps"] == pytest.approx(8e6, rel=0.01)


# Toward D, the shares below lead round A, B and C.
RING = network_of(*((a, b, 100, 1) for a, b in ("AB", "BC", "CA", "CD", "AE", "BE")))


class Circling(hcte.Controller):
    def routes_changed(self, now_s):
        weights = self.routers.next_hops * 1.0
        weights[0] = [1, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0]
        self.routers.set_shares(weights)


def test_a_loop_is_counted(engine):
    scenario = scenario_of(RING, Demand("A", "D", 12e6, constant=True), duration_s=4)
    result = run(Circling, scenario, engine, needs=["any_neighbor"])
    assert result.counters["looped_packets"] == pytest.approx(4 * 1000 / 2, rel=0.02)
    assert any("loop" in note for note in result.notes)


def test_a_switch_for_one_destination_excuses_no_loop_toward_another(engine):
    """Each tick turns the traffic toward E between A's two ways, and leaves D's next hops alone."""

    class Switching(Circling):
        interval_s = 0.001

        def tick(self, now_s):
            self.routers.set_metrics([1] * 8 + [5 if round(now_s * 1000) % 2 else 1, 9, 1, 1])
            self.routes_changed(now_s)

    demands = Demand("A", "D", 12e6, constant=True), Demand("A", "E", 1e6, constant=True)
    scenario = scenario_of(RING, *demands, duration_s=0.5)
    result = run(Switching, scenario, engine, nexthops="shortest", needs=["any_neighbor"])
    assert result.counters["looped_packets"] == pytest.approx(0.5 * 1000 / 2, rel=0.05)
