"""Small networks for tests."""

from dataclasses import replace

from hypothesis import strategies as st

from hcte.model.demands import Demand, Demands
from hcte.model.network import Link, Network, Router
from hcte.model.scenario import Scenario


def network_of(*links):
    """From (a, b, Mbit/s, ms), each in both directions."""
    names = dict.fromkeys(name for link in links for name in link[:2])
    directed = [
        Link(source, target, mbps * 1e6, ms / 1e3)
        for a, b, mbps, ms in links
        for source, target in ((a, b), (b, a))
    ]
    return Network(tuple(map(Router, names)), tuple(directed))


def scenario_of(network, *demands, **fields):
    return Scenario(network, Demands.of(network, demands), **fields)


def split_backbone():
    """Without A-B, area 0 is split, and only areas 1 and 2 join its ends."""
    network = network_of(("A", "B", 10, 1), ("A", "C", 1, 1), ("C", "B", 1, 1))
    links = (replace(k, metric=1, area=str(n // 2)) for n, k in enumerate(network.links))
    return scenario_of(replace(network, links=tuple(links)), Demand("A", "B", 2e6, flows=20))


@st.composite
def networks(draw, max_routers=8, max_chords=12):
    """Connected, with ties and with zero-length, asymmetric and parallel links."""
    count = draw(st.integers(2, max_routers))
    router = st.integers(0, count - 1)
    pairs = [(n, draw(st.integers(0, n - 1))) for n in range(1, count)]
    chords = draw(st.lists(st.tuples(router, router), max_size=max_chords))
    pairs += [(a, b) for a, b in chords if a != b]
    quality = st.tuples(st.sampled_from([5e6, 10e6, 20e6]), st.sampled_from([0, 1e-3, 2e-3, 7e-3]))
    links = []
    for a, b in pairs:
        forth = draw(quality)
        back = draw(st.just(forth) | quality)
        links += [Link(f"r{a}", f"r{b}", *forth), Link(f"r{b}", f"r{a}", *back)]
    return Network(tuple(Router(f"r{n}") for n in range(count)), tuple(links))


@st.composite
def networks_with_metrics(draw, max_routers=8):
    """With metrics that tie often, differ by direction, and have nothing to do with the delays."""
    network = draw(networks(max_routers))
    links = (replace(link, metric=draw(st.sampled_from([1, 1, 1, 2, 3]))) for link in network.links)
    return replace(network, links=tuple(links))


@st.composite
def scenarios(draw, max_routers=8, duration_s=20.0, max_chords=12):
    """A random network with up to four demands, capped or not."""
    network = draw(networks(max_routers, max_chords))
    pair = st.permutations(list(network.names)).map(lambda names: names[:2])
    rate = st.sampled_from([2e6, 15e6, float("inf")])
    rows = draw(st.lists(st.tuples(pair, rate, st.integers(1, 4)), min_size=1, max_size=4))
    demands = [Demand(*ends, rate_bps, flows) for ends, rate_bps, flows in rows]
    return scenario_of(network, *demands, duration_s=duration_s)
