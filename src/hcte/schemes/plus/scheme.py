"""The controller of hcte-plus, which applies its rules to every entry and exchanges adverts."""

import math

import numpy as np

from hcte.control.controller import Controller, Labels
from hcte.control.mail import Mail
from hcte.control.routers import Routers, Scope
from hcte.control.scheme import Role, Scheme
from hcte.control.tables import Tables, hops_of, ports_of
from hcte.jit import inlined, inlined_view, kernel, prepare
from hcte.model.scenario import Scenario
from hcte.records import grid, records
from hcte.routing.nexthops import NextHopChoice
from hcte.routing.table import UNREACHABLE, Flags, Integers
from hcte.schemes.plus import rules
from hcte.schemes.plus.price import price_links
from hcte.schemes.plus.records import Advert, Memory, Meter, Own, Peer, Settings, Trial

# A link's load shows in its price, and that reaches every router, within so many ticks.
_RESPONSE_TICKS = 20


class Plus(Controller):
    message = Advert
    # As agents send them, over IPv4 and UDP.
    header_bytes = 90
    message_bytes = 29
    sets_prices = reacts = True

    def __init__(self, routers: Routers) -> None:
        super().__init__(routers)
        parameters, tables = routers.scenario.parameters, routers.tables
        self.interval_s = parameters.plus.interval_s
        self.response_s = _RESPONSE_TICKS * self.interval_s
        given = dict(parameters.control) | dict(parameters.plus)
        packets = parameters.packets
        given["reorders"] = packets.splitting == "packet" and packets.reordering == "bounded"
        self.settings = Settings(*(given[name] for name in Settings._fields))
        self.memory = memory = Memory(
            grid(Own, *tables.entries.shape),
            grid(Trial, *tables.entries.shape),
            grid(Peer, *tables.hops.shape),
            records(Meter, len(tables.ports)),
        )
        state = tables, memory, routers.mail, 0.0, self.settings
        prepare(_step, "hcte-plus", *state, routers.managed, 0, 0)
        prepare(_links_changed, None, *state, routers.everywhere)
        prepare(_react, None, *state, routers.managed, 0, 0)
        prepare(price_links, None, tables.ports, memory.meters, 0.0, self.settings)

    @property
    def labels(self) -> Labels:  # type: ignore[override]
        own = self.memory.own
        return Labels(own["label"], self.memory.peers["label"], own["turned_s"])

    def start(self) -> None:
        """Everyone starts on the shortest path, with labels that all can work out alike."""
        routers, own, peers = self.routers, self.memory.own, self.memory.peers
        super().links_changed(0.0, routers.everywhere)
        routers.tables.hops["allowed"] = routers.tables.hops["share"] > 0
        distance = routers.next_hops.distance
        own["label"] = -np.argsort(np.argsort(distance, axis=1, kind="stable"), axis=1)
        reaches = distance < UNREACHABLE
        # Lengths count in mean distances to the destination, so that one weight suits any network.
        unit = np.maximum(distance.mean(axis=1, where=reaches, keepdims=True), 1)
        own["length"] = np.where(reaches, distance / unit, math.inf)
        own["width_bps"] = math.inf
        for field in ("label", "length", "width_bps"):
            peers[field] = own[field][:, routers.tables.ports["neighbor"]]
        peers["metric"][:, routers.hop_of_link] = routers.metrics / unit
        peers["urgency"], own["turned_s"] = 1, -1.0

    def tick(self, now_s: float) -> None:
        routers, memory, settings = self.routers, self.memory, self.settings
        tables = routers.tables
        routers.call(price_links, tables.ports, memory.meters, routers.elapsed_s, settings)
        routers.for_all_rows(_step, tables, memory, routers.mail, now_s, settings, routers.managed)

    def bar(self, hops: slice, barred: Flags) -> None:
        self.memory.peers["length"][:, hops][barred] = math.inf
        self.memory.peers["label"][:, hops][barred] = -(2**61)

    def react(self, now_s: float) -> None:
        routers = self.routers
        state = routers.tables, self.memory, routers.mail, now_s, self.settings
        routers.for_all_rows(_react, *state, routers.managed)

    def links_changed(self, now_s: float, scope: Scope) -> None:
        routers = self.routers
        _links_changed(routers.tables, self.memory, routers.mail, now_s, self.settings, scope)


@kernel(allocates=False)
def _step(
    tables: Tables,
    memory: Memory,
    mail: Mail,
    now_s: float,
    settings: Settings,
    routers: Integers,
    first_row: int,
    end_row: int,
) -> None:
    for row in range(first_row, end_row):
        for router in routers:
            route = _route(tables, memory, row, router)
            _read_mail(route, mail, row)
            if router == tables.destinations[row]:
                rules.step_at_destination(route)
            else:
                rules.step(route, now_s, settings)
            if route.own.heat > 0:
                _advertise(route, mail, row, tables.first_hop[router])


@kernel(allocates=False)
def _react(
    tables: Tables,
    memory: Memory,
    mail: Mail,
    now_s: float,
    settings: Settings,
    routers: Integers,
    first_row: int,
    end_row: int,
) -> None:
    for row in range(first_row, end_row):
        for router in routers:
            route, is_destination = (
                _route(tables, memory, row, router),
                router == tables.destinations[row],
            )
            _read_mail(route, mail, row)
            if route.own.has_news and rules.react(route, is_destination, now_s, settings):
                _advertise(route, mail, row, tables.first_hop[router])


@kernel(allocates=False)
def _links_changed(
    tables: Tables, memory: Memory, mail: Mail, now_s: float, settings: Settings, scope: Scope
) -> None:
    for row in range(scope.first_row, scope.end_row):
        for router in scope.routers:
            route = _route(tables, memory, row, router)
            _read_mail(route, mail, row)
            route.own.heat = max(route.own.heat, rules.COOLING)
            if router != tables.destinations[row]:
                rules.links_changed(route, now_s, settings)


@inlined_view
def _route(tables: Tables, memory: Memory, row: int, router: int) -> rules.Route:
    first, end = tables.first_hop[router], tables.first_hop[router + 1]
    return rules.Route(
        tables.entries[row, router],
        memory.own[row, router],
        memory.trials[row, router],
        hops_of(tables, row, router),
        ports_of(tables, router),
        memory.peers[row, first:end],
        memory.meters[first:end],
    )


@inlined
def _advertise(route: rules.Route, mail: Mail, row: int, first_hop: int) -> None:
    for n in range(len(route.hops)):
        rules.write_advert(mail.outbox[row, first_hop + n], route.own, route.hops[n])
        mail.posted[row, first_hop + n] = True


@inlined
def _read_mail(route: rules.Route, mail: Mail, row: int) -> None:
    for n in range(len(route.ports)):
        sender = route.ports[n].back
        if mail.arrived[row, sender]:
            mail.arrived[row, sender] = False
            rules.hear(route.own, route.peers[n], mail.inbox[row, sender])


def _confinement(scheme: Scheme, scenario: Scenario) -> NextHopChoice | None:
    return None if scenario.parameters.plus.any_neighbor else scheme.next_hops(scenario)


HCTE_PLUS = Scheme(
    name="hcte-plus",
    summary="Ours: any neighbour that cannot loop, and steps that fit the imbalance",
    controller=Plus,
    role=Role.FEATURED,
    confinement=_confinement,
    color="#009e73",
    price_unit="dimensionless",
    price_is_logarithmic=True,
    runs_on_linux=True,
)
