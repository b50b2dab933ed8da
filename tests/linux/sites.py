"""Agents' configurations for any network."""

from hcte.linux.agent.config import Config
from hcte.linux.agent.site import site_of


def config_for(network, name, **changes):
    """Link n leaves by the interface lN, and router n has one prefix."""
    return {
        "router": name,
        "topology": "topology.yaml",
        "key_file": "key",
        "neighbors": [
            {
                "router": link.target,
                "interface": f"l{n}",
                "addresses": [f"198.19.{n}.1", "fe80::1"],
                "circuit": network.between(name, link.target).index(n) + 1,
            }
            for n, link in enumerate(network.links)
            if link.source == name
        ],
        "prefixes": {name: f"198.18.{n}.0/24" for n, name in enumerate(network.names)},
    } | changes


def site_for(network, name, **changes):
    return site_of(Config.model_validate(config_for(network, name, **changes)), network)
