from dataclasses import replace

import pytest

from hcte.model.errors import InputError
from hcte.routing.metrics import link_metrics
from tests.networks import network_of

NETWORK = network_of(("A", "B", 10, 0), ("B", "C", 15, 2.5), ("C", "A", 30, 1))


def test_delay_is_in_nanoseconds_with_a_floor():
    assert link_metrics(NETWORK, "delay")[::2].tolist() == [1, 2_500_000, 1_000_000]


def test_inverse_capacities_add_up_exactly():
    slow, middle, fast = link_metrics(NETWORK, "invcap")[::2]
    assert slow == middle + fast


@pytest.mark.parametrize("metrics", [(0.3, 0.1, 0.2), (3, 1, 2), (3e15, 1e15, 2e15)])
def test_the_files_metrics_keep_their_ties(metrics):
    links = (replace(link, metric=metrics[n // 2]) for n, link in enumerate(NETWORK.links))
    long, first, second = link_metrics(replace(NETWORK, links=tuple(links)), "igp")[::2]
    assert long == first + second < 2**41


def test_missing_metrics_are_named():
    with pytest.raises(InputError, match="no IGP metric, such as A to B"):
        link_metrics(NETWORK, "igp")
