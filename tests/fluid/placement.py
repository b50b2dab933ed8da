from hcte import Scenario
from hcte.fluid.steady import on_shares


def place(network, hops, shares, demands, up):
    """The traffic when all demand is sent, and each link's load in bit/s."""
    scenario = Scenario(network, demands)
    traffic = on_shares(scenario, hops.destinations, shares, up, demands.rates_bps, hops)
    return traffic, traffic.offer() * network.capacities_bps
