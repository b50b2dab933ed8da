"""Fits the engine's memory to the packets in flight, and the connections in progress."""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from hcte.engines.packet.records import NEVER, History, World
from hcte.records import records

# With more packets than this in flight, prefetching saves more than it costs.
_CACHED_PACKETS = 8192


def refitted(world: World) -> World:
    world = _with_larger_pools(world)
    prefetches = len(world.packets) - world.run[0].spare_packets > _CACHED_PACKETS
    if prefetches == bool(len(world.channel_histories)):
        return world
    return world._replace(
        channel_histories=records(History, len(world.channels) if prefetches else 0),
        flow_histories=records(History, len(world.flows) if prefetches else 0),
    )


def with_more_flows(world: World, added: int) -> World:
    """The new records are free, and never wake."""
    flows: Any = _extended(cast(Any, world.flows), added)
    flows["wake_ps"][-added:] = NEVER
    histories = records(History, len(flows) if len(world.channel_histories) else 0)
    keys = _extended(world.flow_keys, added)
    return world._replace(flows=flows, flow_keys=keys, flow_histories=histories)


def _with_larger_pools(world: World) -> World:
    run, reserve = world.run, world.constants.reserve
    grown = {}
    for pool, companions in (("packet", ("paths", "payloads", "probe_prices")), ("segment", ())):
        if run[f"spare_{pool}s"][0] >= reserve:
            continue
        size = len(getattr(world, f"{pool}s"))
        added = max(size // 2, reserve + 1024)
        for name in (f"{pool}s", *companions):
            grown[name] = _extended(getattr(world, name), added)
        grown[f"{pool}s"]["next"][size:] = [*range(size + 1, size + added), run[f"free_{pool}"][0]]
        run[f"free_{pool}"] = size
        run[f"spare_{pool}s"] += added
    return world._replace(**grown) if grown else world  # type: ignore[arg-type]


def _extended(array: NDArray[Any], added: int) -> NDArray[Any]:
    """A longer copy that starts on a cache line, so that no packet straddles two."""
    shape = (len(array) + added, *array.shape[1:])
    raw = np.zeros(int(np.prod(shape)) * array.itemsize + 64, np.uint8)
    start = -raw.ctypes.data % 64
    raw[start : start + array.nbytes] = array.reshape(-1).view(np.uint8)
    return raw[start : start + len(raw) - 64].view(array.dtype).reshape(shape)
