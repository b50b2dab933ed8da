"""Two schemes of your own, next to the built-in ones. Run: python examples/own_scheme.py"""

import networkx

import hcte


def toward_wide_links(graph, destination):
    """Any neighbour that is closer by 1 / capacity. Distances only fall, so nothing can loop."""
    for _, _, link in graph.edges(data=True):
        link["weight"] = 1 / link["capacity_bps"]
    distance = networkx.shortest_path_length(graph, target=destination, weight="weight")
    return [(a, b) for a, b in graph.edges() if b in distance and distance[b] < distance[a]]


def toward_low_price(hops):
    """Move 1% of the traffic to the next hop of least price. They come cheapest first."""
    best = min(hops, key=lambda hop: hop.price)
    return [0.99 * hop.share + 0.01 * (hop is best) for hop in hops]


hcte.register_scheme("wide", nexthops=toward_wide_links)
hcte.register_scheme("eager", splitting=toward_low_price)

scenario = hcte.load_scenario("abilene")
for scheme in ("sp", "hcte", "wide", "eager"):
    result = hcte.run(scenario, scheme, duration="150s", scale=0.1)
    print(f"{scheme:10} {result.summary['throughput_bps'] / 1e6:4.0f} Mbit/s")
