"""A router's part of the document that status and metrics are made from."""

from typing import Any

from hcte.control.tables import NOBODY
from hcte.linux.agent.channel import PeerSocket
from hcte.linux.agent.pricing import Gauge
from hcte.linux.agent.router import AgentRouter
from hcte.linux.agent.state import AgentRoute, State
from hcte.linux.agent.wire import Message


def snapshot(
    router: AgentRouter, channels: list[PeerSocket[Message]], gauges: list[Gauge]
) -> dict[str, Any]:
    state = router.state
    up = router.link_states.links_up()
    return {
        "router": router.site.config.router,
        "settled": router.is_settled(),
        "interval_s": state.interval_s,
        "links_down": [
            [link.source, link.target]
            for link, is_up in zip(router.site.network.links, up, strict=True)
            if not is_up and link.source < link.target
        ],
        "neighbors": [
            {
                "router": neighbor.router,
                "interface": neighbor.interface,
                "state": adjacency.condition,
                "utilization": gauge.utilization,
                "price": float(port.price),
                "sent_bytes": channel.sent_bytes,
                "received": channel.received,
                "rejected": dict(channel.rejected),
            }
            for neighbor, adjacency, port, gauge, channel in zip(
                router.site.neighbors, state.adjacencies, state.ports, gauges, channels, strict=True
            )
        ],
        "routes": [_route(route, state) for route in state.routes if not route.is_own],
    }


def _route(route: AgentRoute, state: State) -> dict[str, Any]:
    site = state.site
    split = state.split(route, NOBODY) if route.view is not None else []
    total = sum(share for _, share in split)
    decision = state.driver.hooks.explain(route.destination, site.router)
    for hop in decision["next_hops"] if decision else ():
        hop["interface"] = site.neighbors[site.links.index(hop.pop("link"))].interface
    return {
        "destination": site.network.names[site.destinations[route.destination]],
        "traffic_bps": sum(state.traffic_bps[route.destination]),
        "diverted": state.driver.hooks.is_diverted(route.destination, site.router),
        "decision": decision,
        "next_hops": [
            {
                "via": site.neighbors[n].router,
                "interface": site.neighbors[n].interface,
                "share": share / total,
            }
            for n, share in split
        ],
    }
