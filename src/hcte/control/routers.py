"""All that a controller can read and set in the network, as arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hcte.control.plane import ControlPlane
from hcte.model.arrays import Flags, Floats, Integers
from hcte.model.errors import InputError
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.routing.table import UNREACHABLE


class Routers:
    """The routers of one run, which a controller has as `self.routers`.

    Routers and directed links are numbered as in `network`, and destinations by their places in
    `destinations`. Rates are the real ones, whatever the scale. The arrays are read-only.

    >>> import hcte
    >>> class Look(hcte.Controller):
    ...     def start(self):
    ...         print(isinstance(self.routers, hcte.Routers), self.routers.shares.shape)
    >>> hcte.register_scheme("look", controller=Look)
    >>> _ = hcte.run(hcte.load_scenario("abilene"), "look", engine="flow", duration=1)
    True (1, 28)
    """

    __slots__ = ("_plane",)

    def __init__(self, plane: ControlPlane) -> None:
        self._plane = plane

    @property
    def scenario(self) -> Scenario:
        return self._plane.scenario

    @property
    def network(self) -> Network:
        """The network, with the capacities that its links have now."""
        return self._plane.network

    @property
    def destinations(self) -> Integers:
        """The numbers of the routers that have traffic toward them, in rising order."""
        return _read_only(self._plane.tables.destinations)

    @property
    def up(self) -> Flags:
        """By link: whether it works."""
        return _read_only(self._plane.up)

    @property
    def usable(self) -> Flags:
        """By destination and link: whether it works, and the IGP bars no such traffic from it."""
        return _read_only(self._plane.permitted & self._plane.up)

    @property
    def metrics(self) -> Integers:
        """By link: the length that routing gives it."""
        return _read_only(self._plane.metrics)

    @property
    def next_hops(self) -> Flags:
        """By destination and link: whether routing lists it as a next hop."""
        return _read_only(self._plane.next_hops.allowed)

    @property
    def costs(self) -> Floats:
        """By destination and link: the metric of the shortest path that starts with it."""
        costs = self._plane.next_hops.cost
        return _read_only(np.where(costs < UNREACHABLE, costs, np.inf))

    @property
    def shares(self) -> Floats:
        """By destination and link: the part of its router's traffic that takes it."""
        return _read_only(self._plane.shares())

    @property
    def loads(self) -> Floats:
        """By link: what arrived in the last interval, as a fraction of its capacity."""
        return _read_only(self._plane.tables.ports["load"][self._plane.port_of_link])

    @property
    def marks_per_s(self) -> Floats:
        """By link: its queue's marks and drops in the last interval, at the run's scale."""
        return _read_only(self._plane.tables.ports["marks_per_s"][self._plane.port_of_link])

    @property
    def traffic_bps(self) -> Floats:
        """By destination and router: what it forwarded in the last interval."""
        return _read_only(self._plane.tables.entries["traffic_bps"] / self.scenario.scale)

    @property
    def ingress_bps(self) -> Floats:
        """By destination and router: the part of that which entered the network there."""
        return _read_only(self._plane.tables.entries["ingress_bps"] / self.scenario.scale)

    @property
    def tunnel_shares(self) -> Floats:
        """By tunnel: the part of its pair's traffic that takes it."""
        return _read_only(self._plane.tunnel_shares())

    def set_shares(self, weights: ArrayLike) -> None:
        """Divide each router's traffic in proportion to weights, by destination and link."""
        plane = self._plane
        weights = _checked("set_shares", weights, plane.next_hops.allowed.shape)
        if not plane.needs.any_neighbor and (stray := (weights > 0) > self.next_hops).any():
            destination, link = np.argwhere(stray)[0]
            ends = self.network.links[link]
            raise InputError(
                f"set_shares: the link from {ends.source} to {ends.target} is no next hop toward "
                f"{self.network.names[self.destinations[destination]]}. Multiply the weights by "
                "`next_hops`, or register the scheme with needs=['any_neighbor']."
            )
        if self.network.is_restricted and (stray := (weights > 0) > plane.permitted).any():
            destination, link = np.argwhere(stray)[0]
            ends = self.network.links[link]
            raise InputError(
                f"set_shares: the IGP bars the link from {ends.source} to {ends.target} toward "
                f"{self.network.names[self.destinations[destination]]}. Multiply the weights by "
                "`usable`."
            )
        plane.set_shares(weights)

    def set_metrics(self, metrics: ArrayLike) -> None:
        """Give the links new metrics. All routers take the new next hops at once."""
        given = _checked("set_metrics", metrics, self.up.shape)
        if ((given < 1) | (given > 2**32) | (given % 1 > 0)).any():
            raise InputError("set_metrics: each metric must be a whole number from 1 to 2**32.")
        self._plane.set_metrics(given.astype(np.int64))

    def set_tunnels(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        weights: ArrayLike,
        lengths: ArrayLike,
        links: ArrayLike,
    ) -> None:
        """Replace all tunnels. They must be sorted by their targets, and then by their sources.

        Each has a weight among those of its pair. `links` holds all paths end to end, and `lengths`
        the number of links in each. A tunnel without links loses its traffic.
        """
        paths = [np.asarray(part, np.int64) for part in (sources, targets, lengths, links)]
        if fault := _fault_of_tunnels(self.network, self.destinations, *paths):
            raise InputError(f"set_tunnels: {fault}.")
        self._plane.set_tunnels(*paths)
        self.weigh_tunnels(weights)

    def weigh_tunnels(self, weights: ArrayLike) -> None:
        """Divide each pair's traffic among its tunnels in proportion to weights, by tunnel."""
        pairs = self._plane.tunnel_entries
        weights = _checked("weigh_tunnels", weights, pairs.shape)
        if not np.bincount(pairs, weights)[pairs].all():
            raise InputError("weigh_tunnels: each pair needs a tunnel with a weight above zero.")
        self._plane.weigh_tunnels(weights)

    def limit_ingress(self, rates_bps: ArrayLike) -> None:
        """Police what enters the network, by destination and router. Infinity is no limit."""
        shape = self._plane.tables.entries.shape
        self._plane.limits_bps = _checked("limit_ingress", rates_bps, shape, finite=False)

    def send(self, message: Any, where: ArrayLike = True, *, backward: bool = False) -> None:
        """Send messages over links. `where` and the message's fields are by destination and link.

        They go from each link's tail to its head, or the other way if `backward` is set.
        """
        plane = self._plane
        shape = plane.next_hops.allowed.shape
        is_sent = _checked("send", where, shape) > 0
        fields = (_shaped("send", field, shape)[is_sent] for field in plane.fields_of(message))
        firsts = len(plane.tables.ports) * np.arange(shape[0])
        plane.post((firsts[:, None] + self._sending_ports(backward))[is_sent], fields)

    def receive(self, *, backward: bool = False) -> tuple[Any, Flags]:
        """Return the messages since the last tick, and where one has arrived.

        Both are by destination and link, as they were sent. Where none has arrived, fields are 0.
        """
        plane = self._plane
        if plane.message is None:
            raise InputError("receive: name a NamedTuple as the controller's `message` first.")
        port_numbers = self._sending_ports(backward)
        arrived = plane.messages.arrived[:, port_numbers]
        columns = (plane.messages.inbox[field][:, port_numbers] for field in plane.message._fields)
        fields = (np.where(arrived, column, column.dtype.type(0)) for column in columns)
        return plane.message(*fields), arrived

    def count_control_bytes(self, count: float) -> None:
        """Add to `probe_bytes` the messages that a scheme only models, once for each link."""
        self._plane.modelled_bytes += float(_checked("count_control_bytes", count, ()))

    def _sending_ports(self, backward: bool) -> Integers:
        port_numbers = self._plane.port_of_link
        return self._plane.tables.ports["back"][port_numbers] if backward else port_numbers


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Return a view that refuses a write, which would be lost or would corrupt the runtime."""
    view = array.view()
    view.flags.writeable = False
    return view


def _shaped(method: str, given: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    try:
        array = np.asarray(given)
        return array if array.shape == shape else np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(f"{method}: the array must fit the shape {shape}.") from None


def _checked(
    method: str, given: ArrayLike, shape: tuple[int, ...], *, finite: bool = True
) -> Floats:
    """Return the values as floats of this shape, unless one is negative or no number."""
    values = _shaped(method, given, shape)
    if values.dtype.kind not in "biuf" or not values.min(initial=0) >= 0:
        raise InputError(f"{method}: the values must be numbers, and none negative or NaN.")
    if finite and values.max(initial=0) == np.inf:
        raise InputError(f"{method}: the values must be finite.")
    return np.array(values, np.float64, order="C")


def _fault_of_tunnels(
    network: Network,
    destinations: Integers,
    sources: Integers,
    targets: Integers,
    lengths: Integers,
    links: Integers,
) -> str | None:
    count = len(network.routers)
    if not (sources.shape == targets.shape == lengths.shape and links.shape == (lengths.sum(),)):
        return "give a source, a target and a length for each, and as many links as all lengths"
    if not (np.isin(targets, destinations).all() and np.isin(sources, np.arange(count)).all()):
        return "each source must be a router's number, and each target one of `destinations`"
    if (lengths < 0).any() or ((links < 0) | (links >= len(network.links))).any():
        return "each link must be the number of one in `network`"
    if (np.diff(targets * count + sources) < 0).any():
        return "sort the tunnels by their targets, and then by their sources"
    owners = np.repeat(np.arange(len(lengths)), lengths)
    tails = network.tails[links]
    is_first = np.diff(owners, prepend=-1) > 0
    following = np.where(np.roll(is_first, -1), targets[owners], np.roll(tails, -1))
    is_wrong = (network.heads[links] != following) | (is_first & (tails != sources[owners]))
    visits = np.sort(owners * count + tails)
    repeating = visits[1:][np.diff(visits) == 0] // count
    if len(wrong := np.r_[owners[is_wrong | (tails == targets[owners])], repeating]):
        return f"tunnel {wrong[0]} is no path from its source to its target, or repeats a router"
    if len(barred := owners[~is_first & ~network.transits[tails]]):
        return f"tunnel {barred[0]} passes a router that bars transit. Keep to `usable`"
    return None
