"""A run's charts over time."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from hcte.model.arrays import Floats
from hcte.model.result import Result
from hcte.report import words
from hcte.report.charts import Line, Mark, line_chart
from hcte.report.map.arrows import next_hop_finder
from hcte.report.map.frames import links_up
from hcte.report.page import Chart
from hcte.report.style import SERIES, scheme_color
from hcte.schemes.registry import described

_MOST_LINES = 6
_MOST_EVENTS = 60
_MOST_DEMAND_EVENTS = 8
_HEADINGS = {
    "throughput": ("Throughput", "All that is delivered, in wire bits."),
    "rtt": ("Round-trip time", "The mean, weighted by throughput."),
    "splits": ("Splits", "Each next hop's share, where shares move most."),
    "prices": ("Prices", "The dearest links."),
    "utilization": ("Utilisation", "The busiest links."),
    "demands": ("Throughput by demand", "The largest demands."),
}


def timeline(result: Result) -> list[Chart]:
    """Return the charts of `_HEADINGS` for which the run has something to show."""
    if "total" not in result.series:
        return []
    busiest = _highest(_by_time(result, "links", "utilization"))
    dearest = _highest(_by_time(result, "links", "price"))
    colors = _link_colors(busiest, dearest)
    drawn = {
        "throughput": (words.THROUGHPUT, [total_line(result, "throughput_bps")]),
        "rtt": (words.RTT, [total_line(result, "rtt_s")]),
        "splits": (words.SHARE, _split_lines(result)),
        "prices": (price(result), _lines(result, "links", "price", dearest, colors)),
        "utilization": (words.UTILIZATION, _lines(result, "links", "utilization", busiest, colors)),
    }
    if len(result.demands) > 1:
        largest = _highest(_by_time(result, "demands", "throughput_bps"))
        colors = dict(zip(largest, SERIES, strict=False))
        lines = _lines(result, "demands", "throughput_bps", largest, colors)
        drawn["demands"] = (words.THROUGHPUT, lines)
    events = event_marks(result)
    charts = []
    for name, (quantity, lines) in drawn.items():
        if lines := [line for line in lines if (line.y > 0).any() or name == "throughput"]:
            log = name == "prices" and described(result.scheme).price_is_logarithmic
            spec = line_chart(
                lines, quantity, events=events, log=log, legend=name not in ("throughput", "rtt")
            )
            charts.append(Chart(name, *_HEADINGS[name], spec))
    return charts


def price(result: Result) -> words.Quantity:
    unit = described(result.scheme).price_unit
    return words.Quantity("Price", words.number, ((unit, 1.0),))


def total_line(result: Result, column: str) -> Line:
    total = result.series["total"]
    return Line(result.scheme, scheme_color(result.scheme), total["time_s"], total[column])


def event_marks(result: Result) -> list[Mark]:
    """Return the scenario's events, and the starts and stops of demands unless there are many."""
    scenario = result.scenario
    demands = result.scenario.demands
    happenings: dict[float, list[str]] = {}
    for event in scenario.events:
        verb = "returns" if event.up else "fails"
        if event.changes_capacity:
            share = event.capacity_share
            verb = f"has {f'{100 * share:g}%' if share else words.rate(event.capacity_bps)}"
        happenings.setdefault(event.at_s, []).append(f"{event.subject} {verb}")
    starts = Counter(demands.starts_s.tolist())
    stops = Counter(demands.stops_s.tolist())
    changes = [time for time in starts | stops if 0 < time < result.simulated_s]
    for time in changes if len(changes) <= _MOST_DEMAND_EVENTS else ():
        verb = "changes" if starts[time] and stops[time] else "starts" if starts[time] else "stops"
        happenings.setdefault(time, []).append(f"demand {verb}")
    return [
        Mark(time, told[0] + (f" and {len(told) - 1} more" if len(told) > 1 else ""))
        for time, told in sorted(happenings.items())
        if time < result.simulated_s
    ][:_MOST_EVENTS]


def _by_time(result: Result, table: str, column: str) -> Floats:
    """Return a column of a tidy series, by sample and link or demand."""
    return result.series[table][column].reshape(len(result.series["total"]), -1)


def _highest(values: Floats) -> list[int]:
    totals = np.nansum(values, axis=0)
    return np.argsort(-totals, kind="stable")[:_MOST_LINES].tolist()


def _link_colors(busiest: list[int], dearest: list[int]) -> dict[int, str]:
    """Return colours by link: the same in both charts, and no two alike in one."""
    colors = dict(zip(busiest, SERIES, strict=False))
    taken = {colors.get(link) for link in dearest}
    spare = (color for color in reversed(SERIES) if color not in taken)
    return colors | dict(zip((link for link in dearest if link not in colors), spare, strict=False))


def _lines(
    result: Result, table: str, column: str, chosen: Sequence[int], colors: dict[int, str]
) -> list[Line]:
    series = result.series[table]
    values = _by_time(result, table, column)
    times_s = result.series["total"]["time_s"]
    lines = []
    for n in chosen:
        ends = series["from"][n], series["to"][n]
        parallel = result.scenario.network.between(*ends) if table == "links" else []
        circuit = f" #{parallel.index(n) + 1}" if len(parallel) > 1 else ""
        lines.append(Line(words.link(*ends) + circuit, colors[n], times_s, values[:, n]))
    return lines


def _split_lines(result: Result) -> list[Line]:
    series = result.series["splits"]
    times_s = result.series["total"]["time_s"]
    entries: dict[tuple[str, str], dict[str, Floats]] = {}
    samples = np.searchsorted(times_s, series["time_s"]).tolist()
    columns = (series[key].tolist() for key in ("router", "destination", "via", "share"))
    for sample, router, destination, via, share in zip(samples, *columns, strict=True):
        shares = entries.setdefault((router, destination), {})
        if via not in shares:
            shares[via] = np.zeros(len(times_s))
        shares[via][sample] = share

    def interest(entry: tuple[str, str]) -> tuple[float, float]:
        """How far its shares move, and then how much of its traffic is off the main next hop."""
        stacked = np.array(list(entries[entry].values()))
        stacked = stacked[:, stacked.any(axis=0)]
        return np.ptp(stacked, axis=1).sum(), (1 - stacked.max(axis=0)).sum() / len(stacked)

    one_destination = len(np.unique(result.scenario.demands.targets)) == 1
    lines: list[Line] = []
    for router, destination in sorted(entries, key=interest, reverse=True)[:4]:
        shares = _from_the_start(result, router, destination, entries[router, destination])
        # A next hop that was only tried for a moment would be one more line along the axis.
        shares = {via: share for via, share in shares.items() if np.nanmax(share) >= 0.02}
        if lines and len(lines) + len(shares) > len(SERIES):
            break
        toward = "" if one_destination else f", for {words.label(destination, 30)}"
        for (via, share), color in zip(shares.items(), SERIES[len(lines) :], strict=False):
            lines.append(Line(words.link(router, via) + toward, color, times_s, share))
    return lines


def _from_the_start(
    result: Result, router: str, destination: str, shares: dict[str, Floats]
) -> dict[str, Floats]:
    """Fill in the time before an entry first split, when its cheapest next hop had it all."""
    scenario = result.scenario
    network = result.scenario.network
    times_s = result.series["total"]["time_s"]
    before = int(np.argmax(sum(shares.values()) > 0))
    find = next_hop_finder(result, np.array([network.number(destination)]))
    if find is None:
        return {via: np.r_[np.full(before, np.nan), s[before:]] for via, s in shares.items()}
    for sample, up in enumerate(links_up(scenario, times_s[:before])):
        if (link := find(up).cheapest[0, network.number(router)]) >= 0:
            shares.setdefault(network.links[link].target, np.zeros(len(times_s)))[sample] = 1
    return shares
