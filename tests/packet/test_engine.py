import signal
import threading
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hcte
from hcte import Demand, InputError, Network
from hcte.engines.packet.engine import PacketSimulation
from hcte.model.events import Event
from hcte.schemes.registry import find_scheme
from tests.networks import network_of, scenario_of, scenarios

TRIANGLE = network_of(("A", "B", 10, 1), ("A", "C", 10, 2), ("C", "B", 10, 2))
SETTINGS = st.fixed_dictionaries(
    {
        "routing.nexthops": st.sampled_from(["lfid", "downward", "mara"]),
        "routing.reconvergence": st.sampled_from(["0s", "1s"]),
        "control.step": st.just("5%"),
        "queue.aqm": st.sampled_from(["codel", "red", "none"]),
        "queue.ecn": st.booleans(),
        "queue.buffer": st.sampled_from(["2ms", "50ms"]),
        "queue.min_buffer_packets": st.just(2),
        "packets.splitting": st.sampled_from(["packet", "flow", "flowlet"]),
        "packets.control_loss": st.sampled_from([0, 0.3]),
    }
)


@st.composite
def troubled(draw):
    scenario = draw(scenarios())
    links = [(link.source, link.target) for link in scenario.network.links]
    subject = st.sampled_from(links + [(name,) for name in scenario.network.names])
    events = []
    for routers, at_s, span_s in draw(
        st.lists(st.tuples(subject, st.floats(0, 15), st.floats(0.01, 9)), max_size=4)
    ):
        events += [Event(at_s, False, routers), Event(at_s + span_s, True, routers)]
    return replace(scenario, events=tuple(events), engine="packet").with_parameters(draw(SETTINGS))


@pytest.mark.parametrize("scheme", ["sp", "ecmp", "pi", "hcte", "hcte-plus"])
@given(scenario=troubled())
def test_every_packet_is_accounted_for_and_none_loops(scheme, scenario):
    counters = hcte.run(scenario, scheme).counters
    ends = ("delivered_packets", "dropped_packets", "in_flight_packets")
    assert counters["sent_packets"] == sum(counters[end] for end in ends) > 0
    assert counters["looped_packets"] == 0
    # Only the packets under way at a change can be turned round, and no link holds more than 200.
    assert counters["dropped_rerouted"] <= len(scenario.events) * 200


def test_one_seed_gives_one_result():
    scenario = scenario_of(TRIANGLE, Demand("A", "B", flows=5), duration_s=30)
    first, again, other = (hcte.run(scenario, seed=seed).to_dict() for seed in (1, 1, 2))
    assert first | {"timing": 0} == again | {"timing": 0}
    assert first["counters"] != other["counters"]


@pytest.mark.parametrize("engine", ["packet", "flow"])
def test_demands_that_take_turns_within_the_closing_window_are_carried_in_full(engine):
    demands = Demand("A", "B", 4e6, stop_s=390), Demand("A", "B", 2e6, start_s=390)
    summary = hcte.run(scenario_of(TRIANGLE, *demands), engine=engine).summary
    assert summary["carried_share"] == pytest.approx(1, rel=0.01)
    assert summary["completion_time_s"] == pytest.approx(80e6 / 2e6, rel=0.01)


def test_a_demand_that_is_cut_off_is_reported_and_the_rest_runs():
    demands = Demand("A", "B", 2e6), Demand("A", "C", 2e6)
    result = hcte.run(scenario_of(TRIANGLE, *demands, events=(Event(5, False, ("C",)),)))
    assert result.demands["cut_off"].tolist() == [False, True]
    assert result.demands["throughput_bps"] == pytest.approx([2e6, 0], rel=0.01)
    assert "A to C" in result.notes[0]


@pytest.mark.parametrize("scheme", ["hcte", "hcte-plus", "pi"])
@pytest.mark.parametrize("constant", [False, True])
def test_overflow_takes_the_detour_also_when_queues_drop(scheme, constant):
    scenario = scenario_of(TRIANGLE, Demand("A", "B", 15e6, 10, constant=constant))
    result = hcte.run(scenario.with_parameters({"queue.ecn": False}), scheme)
    assert result.summary["carried_share"] > 0.98


@pytest.mark.parametrize("scheme", ["hcte", "hcte-plus"])
def test_one_way_links_carry_traffic_and_detours(scheme):
    both_ways = network_of(("A", "B", 10, 20), ("A", "C", 10, 15), ("C", "B", 10, 15))
    network = Network(both_ways.routers, both_ways.links[::2])
    result = hcte.run(scenario_of(network, Demand("A", "B", flows=10)), scheme)
    assert result.summary["throughput_bps"] > 18.5e6


def test_plus_repoints_idle_routers_to_find_a_detour():
    """The shortest paths of X and Y lead back through A, and LFID lets A use neither."""
    links = [("A", "D", 10, 1), ("A", "X", 50, 1), ("X", "Y", 50, 1), ("Y", "A", 50, 1)]
    network = network_of(*links, ("Y", "Z", 50, 1), ("Z", "X", 50, 1), ("Z", "D", 30, 9))
    scenario = scenario_of(network, Demand("A", "D", flows=10), duration_s=60)
    # The paths differ elevenfold in delay, which costs standard TCP a few percent.
    result = hcte.run(scenario.with_parameters({"packets.reordering": "unbounded"}), "hcte-plus")
    assert result.summary["throughput_bps"] > 0.97 * 40e6


def test_ctrl_c_keeps_what_was_simulated():
    def interrupt(done, _):
        if done == 20:
            signal.raise_signal(signal.SIGINT)

    result = hcte.run(scenario_of(TRIANGLE, Demand("A", "B", 2e6)), progress=interrupt)
    assert (result.partial, result.simulated_s) == (True, 20)
    assert result.summary["throughput_bps"] == pytest.approx(2e6, rel=0.01)


def test_a_scale_that_leaves_no_capacity_is_refused():
    with pytest.raises(InputError, match="Raise --scale"):
        hcte.run(scenario_of(TRIANGLE, Demand("A", "B")), scale=1e-9)


def test_a_dead_end_of_one_destination_excuses_no_loop_toward_another():
    demands = Demand("A", "B", 1e6), Demand("A", "C", 1e6)
    scenario = scenario_of(TRIANGLE, *demands, events=(Event(9, False, ("A", "C")),), duration_s=5)
    simulation = PacketSimulation(find_scheme("hcte-plus").start(scenario))
    simulation.driver.ranked.ranks.turned_s[1, 0] = 2
    simulation.run(threading.Event(), lambda *_: None)
    # The last is for the packets in tunnels.
    assert (simulation.world.switched_ps > 0).tolist() == [False, True, False]
