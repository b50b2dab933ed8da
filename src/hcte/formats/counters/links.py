"""Adds up the rates of ports to the loads of links, and to what enters and leaves at routers."""

from collections import Counter, defaultdict

import numpy as np

from hcte.formats.counters.ports import (
    IGNORE,
    OUTSIDE,
    Match,
    Matcher,
    folded_port,
    is_aggregate,
    table_of,
)
from hcte.formats.counters.samples import DevicePort, Samples
from hcte.formats.text.decoding import LineError
from hcte.matrices import estimate
from hcte.matrices.estimate import LinkCounters
from hcte.model.arrays import Flags, Floats
from hcte.model.errors import InputError
from hcte.model.network import Network
from hcte.model.wording import counted, some

Ends = tuple[str, str]
_IN = 0
_OUT = 1
# Two counts of the same traffic agree within this part.
_AGREEMENT = 0.1


def link_counters(samples: Samples, network: Network, matcher: Matcher) -> LinkCounters:
    _turn_rows_from_outside(samples, matcher)
    ports = samples.ports
    notes = samples.notes
    matches = list(map(matcher.match, ports))
    _leave_out_doubles(samples, matches)
    groups: dict[Ends, list[int]] = defaultdict(list)
    for number, match in enumerate(matches):
        if match.router and match.neighbor != IGNORE:
            groups[match.router, match.neighbor].append(number)
    notes[:0] = _summary(ports, matches)
    is_by_port = any(port.name or port.address for port in ports)
    if not groups or (is_by_port and all(far == OUTSIDE for _, far in groups)):
        raise _no_match(samples, matches, network)
    loads = {ends: _sum(samples, own, ends, network) for ends, own in groups.items()}
    rates_bps = _of_links(loads, groups, network, notes)
    # A total that a row states is the network's. A port's also has what stays at its router.
    outside = (
        port for port, match in zip(ports, matches, strict=True) if match.neighbor == OUTSIDE
    )
    is_local = any(port.name or port.neighbor or port.address for port in outside)
    rates_bps |= _of_routers(loads, rates_bps, network, notes, is_checked=is_local)
    rates_bps = {ends: own for ends, own in rates_bps.items() if not np.isnan(own).all()}
    if not any(np.nanmax(own) > 0 for own in rates_bps.values()):
        raise InputError("no counter is above zero. Give the rates of the network's links.")
    return LinkCounters(rates_bps, notes, samples.times_s, is_local, table_of(ports, matches))


def _turn_rows_from_outside(samples: Samples, matcher: Matcher) -> None:
    """Make a row from the outside to a router into a port of that router."""
    for number, port in enumerate(samples.ports):
        if not (port.name or matcher.router(port.device)) and matcher.router(port.neighbor):
            samples.ports[number] = port._replace(device=port.neighbor, neighbor=port.device)
            for rates in (samples.rates_bps, samples.shares):
                if rates is not None:
                    rates[:, :, number] = rates[::-1, :, number].copy()


def _leave_out_doubles(samples: Samples, matches: list[Match]) -> None:
    """Ignore the ports whose traffic another port counts too: a bundle's, or a parent's."""
    ports = samples.ports
    numbers = {
        (m.router, folded_port(p.name)): n
        for n, (p, m) in enumerate(zip(ports, matches, strict=True))
    }

    def ignore(number: int, by: str) -> None:
        if matches[number].by != "table":
            matches[number] = matches[number]._replace(neighbor=IGNORE, by=by)

    for number, port in enumerate(ports):
        for name in (port.bundle, port.name.rpartition(".")[0]):
            whole = numbers.get((matches[number].router, folded_port(name)), number)
            if (
                not name
                or whole == number
                or IGNORE in (matches[n].neighbor for n in (whole, number))
            ):
                continue
            if matches[whole].neighbor != OUTSIDE or matches[number].neighbor == OUTSIDE:
                ignore(number, f"part of {name}")
            else:
                # Its parts lead to different places, or only they say where.
                matches[whole] = matches[whole]._replace(by="parts")
    groups: dict[object, list[int]] = defaultdict(list)
    for number, match in enumerate(matches):
        if match.by == "parts":
            ignore(number, "counted by its parts")
        elif match.neighbor != IGNORE:
            groups[match.router, match.neighbor].append(number)
    rates = samples.rates_bps if samples.shares is None else samples.shares
    for own in groups.values():
        bundles = [n for n in own if is_aggregate(ports[n].name)]
        members = [n for n in own if n not in bundles]
        sums = [np.nansum(rates[:, :, part]) for part in (bundles, members)]
        if bundles and members and (samples.shares is not None or _agree(*sums)):
            for number in members:
                ignore(number, f"part of {ports[bundles[0]].name}")


def _agree(a: float, b: float) -> bool:
    return abs(a - b) <= _AGREEMENT * max(a, b)


def _sum(samples: Samples, own: list[int], ends: Ends, network: Network) -> Floats:
    """Return what some ports receive and send together, by direction and sample."""
    rates_bps = samples.rates_bps[:, :, own]
    if samples.shares is not None:
        links = [] if ends[1] == OUTSIDE else network.between(*ends)
        speed_bps = network.capacities_bps[links].sum() / len(own) or np.nan
        rates_bps = np.where(np.isnan(rates_bps), samples.shares[:, :, own] * speed_bps, rates_bps)
    # A row that states one direction says nothing against the other.
    is_stated: Flags = np.count_nonzero(~np.isnan(rates_bps), axis=1, keepdims=True) > 0
    sums_bps = np.where(is_stated, rates_bps, 0).sum(axis=2)
    sums_bps[~is_stated[:, 0].any(axis=1)] = np.nan
    if ends[1] != OUTSIDE and not any(samples.ports[n].name for n in own):
        links = network.between(*ends) or network.between(*ends[::-1])
        if len(own) > len(links) and network.is_router[network.number(ends[1])]:
            raise LineError(
                f"{samples.ports[own[len(links)]].place}: {ends[0]} to {ends[1]} has more rows "
                "than links. Give one rate for each link, or a column of ports or of times."
            )
    if ends[1] != OUTSIDE:
        sums_bps[~is_stated[:, 0].all(axis=1)] = np.nan
    return sums_bps


def _of_links(
    loads: dict[Ends, Floats], groups: dict[Ends, list[int]], network: Network, notes: list[str]
) -> dict[Ends, Floats]:
    """Return each link's load by what its near end sends, or else by what its far end receives."""
    rates_bps = {}
    partial = []
    differing = []
    for a, b in dict.fromkeys(p for e in loads if e[1] != OUTSIDE for p in (e, e[::-1])):
        counts = [
            (len(groups[ends]), way, loads[ends][way])
            for ends, way in (((a, b), _OUT), ((b, a), _IN))
            if ends in loads and not np.isnan(loads[ends][way]).all()
        ]
        if not counts or not network.between(a, b):
            continue
        (ports, _, best), *others = sorted(counts, key=lambda count: count[:2], reverse=True)
        for _, _, other in others:
            is_shared = ~np.isnan(best + other)
            if not _agree(best[is_shared].sum(), other[is_shared].sum()):
                differing.append(f"{a} to {b}")
            best = np.where(np.isnan(best), other, best)
        rates_bps[a, b] = best
        partial += [f"{a} to {b}"] * (ports < len(network.between(a, b)))
    if partial:
        notes.append(f"Fewer counters than parallel links are taken as their sum: {some(partial)}.")
    if differing:
        notes.append(
            f"The two ends count different traffic, on {some(differing)}. Check the ports."
        )
    return rates_bps


def _of_routers(
    loads: dict[Ends, Floats],
    links_bps: dict[Ends, Floats],
    network: Network,
    notes: list[str],
    *,
    is_checked: bool,
) -> dict[Ends, Floats]:
    """Return the routers' totals, but not those that cannot be all that enters and leaves."""
    neighbors = defaultdict(set)
    for link in network.links:
        neighbors[link.source].add(link.target)
    rates_bps = {}
    doubted = []
    for (router, far), (entering, leaving) in loads.items():
        if far != OUTSIDE:
            continue
        unknown = np.full(len(entering), np.nan)
        inward = sum((links_bps.get((n, router), unknown) for n in neighbors[router]), entering)
        outward = sum((links_bps.get((router, n), unknown) for n in neighbors[router]), leaving)
        is_known = ~np.isnan(inward + outward)
        # A link's port that has matched nothing would be among those to the outside.
        lacks_ports = any((router, n) not in loads for n in neighbors[router])
        is_balanced = _agree(inward[is_known].sum(), outward[is_known].sum())
        if is_checked and (lacks_ports or not is_balanced):
            doubted.append(router)
        else:
            rates_bps[estimate.OUTSIDE, router] = entering
            rates_bps[router, estimate.OUTSIDE] = leaving
    if doubted:
        notes.append(
            f"The ports to the outside are not used at {some(doubted)}: a link lacks its port "
            "there, or what comes in does not add up to what goes out."
        )
    return rates_bps


def _summary(ports: list[DevicePort], matches: list[Match]) -> list[str]:
    pairs = list(zip(ports, matches, strict=True))
    ways = Counter(m.by for m in matches if m.neighbor not in (OUTSIDE, IGNORE))
    notes = []
    if any(port.name or port.address for port in ports):
        how = ", ".join(f"{count:,} by {way}" for way, count in ways.most_common())
        notes.append(f"Matched {ways.total():,} of {counted(len(ports), 'port')} to links: {how}.")
    if outside := [p.label for p, m in pairs if not m.by and (p.name or p.neighbor)]:
        notes.append(
            f"Taken to lead outside, since they match no link: {some(outside)}. A table of ports "
            "(--ports) can say otherwise."
        )
    if strangers := list(dict.fromkeys(p.device for p, m in pairs if not m.router)):
        notes.append(f"Ignored devices that the network lacks: {some(strangers)}.")
    if stray := [p.label for p, m in pairs if m.by.startswith("no link")]:
        notes.append(f"Ignored counters of links that the network lacks: {some(stray)}.")
    if doubles := [p.label for p, m in pairs if "part" in m.by]:
        notes.append(f"Ignored ports whose traffic others count too: {some(doubles)}.")
    return notes


def _no_match(samples: Samples, matches: list[Match], network: Network) -> InputError:
    devices = list(dict.fromkeys(port.device for port in samples.ports))
    if any(match.router for match in matches):
        cause = "no port matches a link, by a neighbour, an address or its description"
    else:
        cause = f"no device ({some(devices, 3)}) is a router ({some(network.names.tolist(), 3)})"
    error = InputError(
        f"{cause}. Give a table of device, port, router and neighbor with --ports, or as `ports` "
        "under `demands` in a scenario. `hcte estimate --write-ports FILE` writes one to fill in."
    )
    error.question = table_of(samples.ports, matches)
    return error
