"""The kernel's objects that are the agent's own. It touches no others."""

import errno
import os
from collections.abc import Iterable, Sequence

from hcte.linux.agent.config import Config
from hcte.linux.agent.kernel.layout import reserved_ids, reserved_tables
from hcte.linux.agent.kernel.objects import (
    Gateway,
    KernelObject,
    KernelRoute,
    NextHopGroup,
    read_nexthops,
    read_routes,
    read_rules,
)
from hcte.linux.interfaces import Interface
from hcte.linux.netlink import Netlink
from hcte.model.errors import InputError

# FRR 10.7 adopts the next hops that it finds when it starts. The agent then takes other ids.
_ID_RANGES = 8


def protocol_for(item: KernelObject, config: Config) -> int:
    return config.route_protocol if isinstance(item, KernelRoute) else config.kernel.protocol


class Claim:
    """Finds and removes the agent's own objects in the kernel.

    An object is the agent's if it has the agent's protocol and one of its numbers.
    """

    def __init__(self, config: Config, netlink: Netlink) -> None:
        self._config = config
        self._kernel = config.kernel
        self._netlink = netlink
        self._ids = ids = reserved_ids(config.kernel)
        if config.igp:
            self._ids = range(ids.start, ids.start + _ID_RANGES * len(ids))
        self.updates = 0

    def with_free_ids(self) -> Config:
        """The configuration, with the first range of next-hop ids in which nobody else has any."""
        size = len(reserved_ids(self._kernel))
        found = read_nexthops(self._netlink, {})
        taken = [hop for by, hop in found if by != self._kernel.protocol and hop.id in self._ids]
        for first in self._ids[::size]:
            if not any(first <= hop.id < first + size for hop in taken):
                kernel = self._kernel.model_copy(update={"first_nexthop_id": first})
                return self._config.model_copy(update={"kernel": kernel})
        raise _taken(taken[0])

    def read(
        self, interfaces: dict[str, Interface], *, routes: bool = True, exclusive: bool = False
    ) -> list[KernelObject]:
        """Read the agent's objects, in an order in which they can be removed.

        If `exclusive`, others' are refused.
        """
        tables = reserved_tables(self._kernel)
        ids = self._ids
        found: list[tuple[int, KernelObject]] = []
        found += [(by, rule) for by, rule in read_rules(self._netlink) if rule.table in tables]
        for table in tables if routes else ():
            found += read_routes(self._netlink, table)
        names = {interface.ifindex: name for name, interface in interfaces.items()}
        nexthops = [(by, hop) for by, hop in read_nexthops(self._netlink, names) if hop.id in ids]
        # Groups have the higher ids, and go before their members.
        found += sorted(nexthops, key=lambda pair: -pair[1].id)
        for protocol, item in found:
            can_move = self._config.igp and isinstance(item, Gateway | NextHopGroup)
            if exclusive and not can_move and protocol != protocol_for(item, self._config):
                raise _taken(item)
        return [item for protocol, item in found if protocol == protocol_for(item, self._config)]

    def change(self, added: Sequence[KernelObject], removed: Iterable[KernelObject]) -> None:
        changes = [(item, False) for item in added] + [(item, True) for item in removed]
        self.updates += len(changes)
        requests = [item.request(protocol_for(item, self._config), d) for item, d in changes]
        refusals = [
            (*changes[n], code)
            for n, code in self._netlink.change(requests).items()
            if not (changes[n][1] and code in (errno.ENOENT, errno.ESRCH))
        ]
        if refusals:
            raise Refused(refusals)

    def clear(self) -> None:
        # The kernel removes the routes of a next hop with it, far sooner than they could be read.
        self.change([], self.read({}, routes=False))
        self.change([], self.read({}))


class Refused(OSError):
    def __init__(self, refusals: list[tuple[KernelObject, bool, int]]) -> None:
        item, delete, code = refusals[0]
        action = "undo" if delete else "do"
        super().__init__(f"the kernel would not {action} `{item}`: {os.strerror(code)}")
        self.concerns_routes = any(isinstance(item, KernelRoute) for item, *_ in refusals)


def _taken(item: KernelObject) -> InputError:
    what, key = (
        (f"next-hop id {item.id}", "first_nexthop_id")
        if isinstance(item, Gateway | NextHopGroup)
        else (f"routing table {item.table}", "first_table")
    )
    return InputError(f"something else uses {what}. Set `kernel: {{{key}: ...}}` to a free range.")
