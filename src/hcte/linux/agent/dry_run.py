"""What an agent would install, worked out without privileges and without asking the kernel."""

from pathlib import Path

from hcte.linux.agent.igp.epoch import site_for_all
from hcte.linux.agent.kernel.claim import protocol_for
from hcte.linux.agent.kernel.layout import KernelLayout
from hcte.linux.agent.kernel.objects import KernelObject
from hcte.linux.agent.kernel.traffic import ruleset
from hcte.linux.agent.site import load_site, read_config
from hcte.linux.agent.state import State


def dry_run(path: Path) -> str:
    """A shell script for the state with every link up, every agent running and no congestion."""
    config = read_config(path)
    site = site_for_all(config, path.parent / config.frr) if config.igp else load_site(path)
    layout = KernelLayout(site)
    if config.mode == "watch":
        return _loading(layout)
    state = State(site, site.start_driver())
    objects: list[KernelObject] = [*layout.throws(), *[layout.black_hole()] * layout.is_pinned]
    for port in range(len(site.links)):
        objects += layout.gateways(port, 0)
    for route in state.routes:
        if prefixes := layout.prefixes[route.destination]:
            route.trusted.update(range(len(route.hops)))
            weights = layout.weights(state.shares(route))
            objects += layout.groups(route.destination, weights)
            objects += layout.routes(route.destination, weights, prefixes)
    objects += layout.rules()
    commands = "".join(f"{item} protocol {protocol_for(item, config)}\n" for item in objects)
    return commands + _loading(layout)


def _loading(layout: KernelLayout) -> str:
    return f"nft -f - <<'END'\n{ruleset(layout)}END\n"
