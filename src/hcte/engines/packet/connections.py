"""Sized connections: admits them ahead of their time, and frees their records once they are done.

All this happens between two slices of the event loop, for some thousands of connections at once.
"""

import math

import numpy as np

from hcte.engines.packet.arrivals import BLOCK, Arrivals, arrivals_in_blocks
from hcte.engines.packet.completions import Completions
from hcte.engines.packet.flows import MAX_FLOWS, new_flows, rescheduled
from hcte.engines.packet.memory import with_more_flows
from hcte.engines.packet.records import NEVER, PS_PER_S, World, to_ps
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.errors import InputError
from hcte.model.scenario import Scenario

# Connections that start in this first part of a run meet an empty network, and do not count.
_WARM_UP = 0.25


class Connections:
    def __init__(self, scenario: Scenario, lasting_flows: int) -> None:
        self._scenario = scenario
        self._first = lasting_flows
        self._blocks = arrivals_in_blocks(scenario)
        self._admitted = 0
        self._unsampled: list[Arrivals] = []
        self._sizes_bytes = np.zeros(0)  # by record after the lasting flows; NaN if that is free
        self._end_ps = int(to_ps(scenario.duration_s))
        self._left_at_end: Integers = np.zeros(0, np.int64)  # by record: packets, as the run ended
        self.completions = Completions()
        self.admitted_until_s = 0.0

    def admit(self, world: World) -> World:
        """Put the next arrivals in. The flows' counts must have been collected."""
        self._retire(world)
        in_progress = int(np.count_nonzero(self._sizes_bytes >= 0))
        arrivals = self._next(in_progress // 2)
        count = len(arrivals.times_s)
        if self._first + in_progress > MAX_FLOWS:
            raise InputError(
                f"more than {MAX_FLOWS:,} connections are in progress, which is the packet "
                "engine's limit. The network is overloaded: shorten the run, or lower the rates."
            )
        if (lacking := in_progress + count - len(self._sizes_bytes)) > 0:
            added = max(lacking, min(len(self._sizes_bytes) // 2, BLOCK))
            self._sizes_bytes = np.append(self._sizes_bytes, np.full(added, np.nan))
            world = with_more_flows(world, added)
        free = np.flatnonzero(np.isnan(self._sizes_bytes))[:count]
        self._sizes_bytes[free] = arrivals.sizes_bytes
        destinations = world.tables.destinations
        starts_ps = to_ps(arrivals.times_s)
        flows = new_flows(self._scenario, destinations, arrivals.demands, starts_ps)
        flows["unsent"] = flows["unacknowledged"] = arrivals.packets
        world.flows[self._first + free] = flows
        world.flow_keys[self._first + free] = self._first + self._admitted + np.arange(count)
        self._admitted += count
        return rescheduled(world)

    def _next(self, count: int) -> Arrivals:
        """Return the next arrivals: at least one block, and more if that makes up for reordering
        timers.
        """
        blocks: list[Arrivals] = []
        while not blocks or (count > 0 and self.admitted_until_s < math.inf):
            block, self.admitted_until_s = next(self._blocks)
            blocks.append(block)
            count -= BLOCK
        self._unsampled += blocks
        return Arrivals(*map(np.concatenate, zip(*blocks, strict=True)))

    def _retire(self, world: World) -> None:
        flows = world.flows[self._first :]
        done = (self._sizes_bytes >= 0) & (flows["completed_ps"] < NEVER)
        counted = done & self._counted(world)
        completed_ps = flows["completed_ps"][counted]
        times_s = (completed_ps - flows["started_ps"][counted]) / PS_PER_S
        self.completions.add(self._sizes_bytes[counted], times_s, completed_ps > self._end_ps)
        self._sizes_bytes[done] = np.nan

    def _counted(self, world: World) -> Flags:
        started_ps = world.flows["started_ps"][self._first :]
        in_time = (started_ps >= _WARM_UP * to_ps(self._scenario.duration_s)) & (
            started_ps < self._end_ps
        )
        return in_time & (self._sizes_bytes >= 0)

    def take_arrived_packets(self, until_s: float) -> Floats:
        """Return, by demand, the packets of the connections that are new since the last call."""
        packets = np.zeros(len(self._scenario.demands))
        later = []
        for block in self._unsampled:
            count = block.times_s.searchsorted(until_s)
            packets += np.bincount(block.demands[:count], block.packets[:count], len(packets))
            if count < len(block.times_s):
                later.append(Arrivals._make(column[count:] for column in block))
        self._unsampled = later
        return packets

    def end_run(self, world: World, end_s: float) -> None:
        """Mark the end of the measured run.

        Later arrivals do not count. Note how far those that do have come.
        """
        self._end_ps = int(to_ps(end_s))
        self._left_at_end = world.flows["unacknowledged"][self._first :].copy()

    def awaits_any(self, world: World) -> bool:
        return bool(
            (self._counted(world) & (world.flows["completed_ps"][self._first :] == NEVER)).any()
        )

    def give_up(self, world: World, now_s: float) -> int:
        """Count the rest as if they kept the pace that they have had since the run ended.

        One that has made no progress is taken to have delivered one packet. Return their number.
        """
        self._retire(world)
        waiting = np.flatnonzero(self._counted(world))
        flows = world.flows[self._first :]
        left = flows["unacknowledged"][waiting]
        progress = np.maximum(self._left_at_end[waiting] - left, 1)
        remaining_s = left / progress * (now_s - self._end_ps / PS_PER_S)
        times_s = now_s - flows["started_ps"][waiting] / PS_PER_S + remaining_s
        self.completions.add(self._sizes_bytes[waiting], times_s, np.ones(len(left), np.bool_))
        return len(left)
