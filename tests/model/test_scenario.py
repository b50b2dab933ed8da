import pytest

from hcte import Demand, InputError
from hcte.model.events import Event
from hcte.model.parameters import Parameters
from tests.networks import network_of, scenario_of

NETWORK = network_of(("A", "B", 10, 1), ("A", "B", 10, 1), ("B", "C", 10, 1))


def up_after(*events):
    return scenario_of(NETWORK, events=events).links_up_at(10).astype(int).tolist()


def test_a_failure_takes_all_parallel_links_unless_it_names_one():
    assert up_after(Event(1, False, ("B", "A"))) == [0, 0, 0, 0, 1, 1]
    assert up_after(Event(1, False, ("B", "A"), circuit=2)) == [1, 1, 0, 0, 1, 1]


def test_restoring_a_router_leaves_its_failed_link_down():
    events = Event(1, False, ("B", "C")), Event(2, False, ("B",)), Event(3, True, ("B",))
    assert up_after(*events) == [1, 1, 1, 1, 0, 0]


def test_an_event_on_a_missing_link_names_the_neighbours():
    with pytest.raises(InputError, match=r"no link A-C\. A has links to B"):
        up_after(Event(1, False, ("A", "C")))


@pytest.mark.parametrize(
    ("demand", "cause"),
    [
        (Demand("A", "c"), "Did you mean 'C'"),
        (Demand("A", "A"), "two different"),
        (Demand("A", "B", start_s=5, stop_s=5), "stop must come after"),
        (Demand("A", "B", constant=True), "needs a rate"),
    ],
)
def test_bad_demands(demand, cause):
    with pytest.raises(InputError, match=cause):
        scenario_of(NETWORK, demand)


def test_parameters_change_by_dotted_key():
    assert Parameters().changed({"Control.Step": "0.2%"}).control.step == 0.002
    with pytest.raises(InputError, match=r"control\.stp: .*Did you mean 'step'"):
        Parameters().changed({"control.stp": "0.2%"})
