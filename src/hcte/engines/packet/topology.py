"""Carries failures and repairs of links into the running engine."""

import numpy as np

from hcte.control.tables import NO_LINK
from hcte.engines.packet.pool import drop
from hcte.engines.packet.records import LINK_DOWN, NEVER, World, wide
from hcte.jit import inlined


def set_links(world: World) -> None:
    """Take over which ports are up. The loop does the rest before its next event."""
    ports = world.tables.ports
    # A twin shares the fate of its link.
    up = np.where(ports["link"] == NO_LINK, ports["up"][ports["back"]], ports["up"])
    world.queues["up"][world.channel_of_port] = up
    world.channels["calm_ps"] = -1
    world.tables.entries["changed"] = True
    world.run[0].links_changed = True


@inlined
def lose_what_is_on_failed_links(world: World, now_ps: int) -> None:
    for number in range(len(world.channels)):
        channel = world.channels[number]
        if not world.queues[number].up:
            while channel.first:
                lost = wide(channel.first)
                channel.first = world.packets[lost].next
                drop(world, lost, LINK_DOWN)
            world.due_ps[number] = NEVER
            unsent_ps = max(0, channel.free_ps - now_ps)
            channel.busy_ps -= unsent_ps
            channel.free_ps -= unsent_ps
