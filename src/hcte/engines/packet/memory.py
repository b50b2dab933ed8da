"""Fits the engine's memory to the packets in flight, and the connections in progress."""

from typing import Any

import numpy as np

from hcte.compiling.prefetch import CACHE_LINE_BYTES
from hcte.engines.packet.pool import is_running_low
from hcte.engines.packet.records import NEVER, History, World
from hcte.records import records

# With more packets than this in flight, prefetching far ahead saves more than it costs.
_CACHED_PACKETS = 8192


def refitted(world: World) -> World:
    if is_running_low(world):
        world = with_room_for_paths(_with_larger_pools(world))
    in_flight = len(world.packets) - world.run[0].spare_packets
    # Single events leave time enough to fetch the very next packet of a link.
    prefetches = in_flight > _CACHED_PACKETS and not len(world.tournament)
    if prefetches == bool(len(world.channel_histories)):
        return world
    return world._replace(
        channel_histories=records(History, len(world.channels) if prefetches else 0),
        flow_histories=records(History, len(world.flows) if prefetches else 0),
    )


def with_more_flows(world: World, added: int) -> World:
    """Return the world with more records for flows. The new records are free, and never wake."""
    flows = extended(world.flows, added)
    flows["wake_ps"][-added:] = NEVER
    histories = records(History, len(flows) if len(world.channel_histories) else 0)
    keys = extended(world.flow_keys, added)
    return world._replace(flows=flows, flow_keys=keys, flow_histories=histories)


def with_room_for_paths(world: World) -> World:
    """Return the world with room for the longest path.

    Paths are kept narrow, for the cache's sake, until a packet or a tunnel needs more.
    """
    run = world.run[0]
    width = world.paths.shape[1]
    tunnels = world.tables.tunnels
    longest = (tunnels["end_port"] - tunnels["first_port"]).max(initial=0)
    if not run.paths_are_full and longest < width:
        return world
    run.paths_are_full = False
    wider = np.zeros((0, width * max(2, longest // width + 1)), np.uint16)
    paths = extended(wider, len(world.paths))
    paths[:, :width] = world.paths
    return world._replace(paths=paths)


def _with_larger_pools(world: World) -> World:
    run = world.run
    reserve = world.constants.reserve
    grown = {}
    for pool, companions in (("packet", ("paths", "payloads", "probe_prices")), ("segment", ())):
        if run[f"spare_{pool}s"][0] >= reserve:
            continue
        size = len(getattr(world, f"{pool}s"))
        added = max(size // 2, reserve + 1024)
        for name in (f"{pool}s", *companions):
            grown[name] = extended(getattr(world, name), added)
        following = grown[f"{pool}s"]["next"][size:]
        following[:] = np.arange(size + 1, size + added + 1)
        following[-1] = run[f"free_{pool}"][0]
        run[f"free_{pool}"] = size
        run[f"spare_{pool}s"] += added
    return world._replace(**grown) if grown else world


def extended(array: Any, added: int) -> Any:
    """A longer copy that starts on a cache line, so that no record straddles more than it must."""
    shape = (len(array) + added, *array.shape[1:])
    size_bytes = int(np.prod(shape)) * array.itemsize
    raw = np.zeros(size_bytes + CACHE_LINE_BYTES, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE_BYTES
    raw[start : start + array.nbytes] = array.reshape(-1).view(np.uint8)
    return raw[start : start + size_bytes].view(array.dtype).reshape(shape)
