"""A sweep of failures, for several schemes, ranked."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce
from typing import Any

from hcte.model.assumptions import assumptions_of
from hcte.model.errors import InputError, unknown
from hcte.model.network import Network
from hcte.model.result import Progress
from hcte.model.scenario import Scenario
from hcte.runs.run import configured
from hcte.schemes.registry import SWEPT
from hcte.studies.assess import require_traffic, scheme_names
from hcte.studies.outcomes import Sweep
from hcte.studies.sweep.availability import draw_outages
from hcte.studies.sweep.batches import STAGES, Batch, BatchRunner, Findings
from hcte.studies.sweep.damage import Worst, circuit, router_rows
from hcte.studies.sweep.outages import RANDOM, Outage, every_outage, subject
from hcte.studies.workers.executor import check_workers, execute
from hcte.studies.workers.work import Failed, Work, to_send

Row = dict[str, Any]

# Each criterion's column, and the digits to which it is compared before the next one decides.
_CRITERIA = {
    "loss": ("lost_share", 4),
    "utilization": ("utilization", 3),
    "delay": ("added_delay_s", 9),
}
_BATCHES_A_SCHEME = 100


def failures(
    scenario: Scenario,
    schemes: str | Iterable[str] | None = None,
    *,
    fail: str = "links",
    rank: str = "loss",
    samples: int = 1000,
    availability: float | str | None = None,
    seed: int | None = None,
    duration: float | str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Fail each link, router, risk group or pair of links in turn, or links at random.

    It works at the level of flows. Ctrl-C returns the failures that have been worked out, with
    `partial` set. docs/reference/studies.md describes the tables.

    Args:
        scenario: Its traffic is the demands that send at its end. Its own events are left out.
        schemes: Names, as a list or with commas between. By default ECMP and the scenario's own.
        fail: "links", "routers", "groups", "pairs" or "random".
        rank: Puts "loss", "utilization" or "delay" first; the other two break ties.
        samples: How many random outages are drawn.
        availability: Of the links that have none of their own, such as "99.9%".
        seed: Replaces the scenario's.
        duration: Replaces the scenario's, in seconds or as text such as "5min".
        jobs: The number of workers. By default one for each core; with 1, no cluster is started.
        scheduler: The address of a Dask scheduler to use in place of local workers.
        progress: Called now and then with the work done, and the work in all.

    >>> import hcte
    >>> sweep = hcte.failures(hcte.load_scenario("abilene"), "ecmp", jobs=1)
    >>> len(sweep.failures)
    14
    """
    scenario = configured(scenario, engine="flow", seed=seed, duration=duration)
    notes = ["The scenario's own events are left out."] if scenario.events else []
    scenario = replace(scenario, events=())
    if scenario.demands.series:
        notes.append("The traffic is the matrix that is in force at the scenario's end.")
        last_bps = scenario.demands.rates_at(scenario.duration_s)
        scenario = replace(scenario, demands=scenario.demands.held_at(last_bps))
    require_traffic(scenario)
    check_workers(jobs, scheduler)
    names = scheme_names([SWEPT, scenario.scheme] if schemes is None else schemes)
    fail = fail.casefold()
    rank = rank.casefold()
    if rank not in _CRITERIA:
        raise unknown("ranking", rank, _CRITERIA)
    draws = draw_outages(scenario, samples, availability) if fail == RANDOM else None
    outages = list(draws.counts) if draws else every_outage(scenario, fail)
    if not outages:
        raise InputError(f"{scenario.name}: there are no {fail} to fail. Add `links`.")
    size = math.ceil(len(outages) / _BATCHES_A_SCHEME)
    numbers = range(len(outages))
    batches = [Batch(name, numbers[n : n + size]) for name in names for n in numbers[::size]]
    runner = BatchRunner(scenario, outages, batches)
    work = Work(runner, len(batches), to_send(names))
    done = _gather(work, jobs, scheduler, progress)
    if done and all(isinstance(found, Failed) and found.bad_input for found in done.values()):
        raise InputError(done[min(done)].message)

    tables: dict[str, list[Row]] = {"intact": [], "failures": [], "links": [], "availability": []}
    tables["routers"] = router_rows(scenario.network)
    for name in names:
        own = [(batches[n], done[n]) for n in sorted(done) if batches[n].scheme == name]
        rows = [row for batch, found in own for row in _rows(batch, found, outages)]
        tables["failures"] += _ranked(rows, rank)
        notes += dict.fromkeys(f"{name}: Failed: {row['error']}" for row in rows if "error" in row)
        if findings := [found for _, found in own if isinstance(found, Findings)]:
            tables["intact"].append({"scheme": name} | findings[0].intact)
            tables["links"] += _links(name, scenario.network, findings, outages)
            notes += _notes(name, findings)
            if draws and len(rows) == len(outages) and not any("error" in row for row in rows):
                tables["availability"].append(
                    {"scheme": name} | draws.estimate(findings[0].intact, rows)
                )
    return Sweep(
        name=scenario.name,
        failed=fail,
        notes=tuple(notes),
        assumptions=assumptions_of(scenario.network),
        partial=len(done) < len(batches),
        **{name: Sweep.table(name, rows) for name, rows in tables.items()},
    )


def _gather(
    work: Work, jobs: int | None, scheduler: str | None, progress: Progress | None
) -> dict[int, Any]:
    done = {}

    def receive(number: int, found: Findings | Failed) -> None:
        done[number] = found
        if progress:
            progress(len(done), work.count)

    execute(work, jobs, scheduler, receive)
    return done


def _rows(batch: Batch, found: Findings | Failed, outages: list[Outage]) -> list[Row]:
    if isinstance(found, Findings):
        return found.rows
    error = {"scheme": batch.scheme, "error": found.message}
    return [error | {"failure": subject(outages[number])} for number in batch.failures]


def _notes(scheme: str, findings: list[Findings]) -> list[str]:
    notes = [f"{scheme}, intact: {note}" for note in findings[0].notes]
    if remarks := [remark for found in findings for remark in found.remarks]:
        failure, note = remarks[0]
        more = f" {len(remarks) - 1} more failures have such a note." if len(remarks) > 1 else ""
        notes.append(f"{scheme}, {failure}: {note}{more}")
    return notes


def _ranked(rows: list[Row], first: str) -> list[Row]:
    criteria = [_CRITERIA[name] for name in dict.fromkeys([first, *_CRITERIA])]

    def harm(row: Row) -> list[float]:
        return ["error" not in row, *(round(row.get(key) or 0, n) for key, n in criteria)]

    return [row | {"rank": n} for n, row in enumerate(sorted(rows, key=harm, reverse=True), 1)]


def _links(
    scheme: str, network: Network, findings: list[Findings], outages: list[Outage]
) -> Iterator[Row]:
    intact = findings[0].intact_links
    causes = [*map(subject, outages), ""]
    stages = {
        stage: reduce(Worst.then, worst)
        for stage in STAGES
        if (worst := [found.worst[stage] for found in findings if stage in found.worst])
    }
    for number in (-stages.setdefault("", intact).utilization).argsort(kind="stable").tolist():
        link = network.links[number]
        row = {
            "scheme": scheme,
            "from": link.source,
            "to": link.target,
            "circuit": circuit(network, number),
            "capacity_bps": link.capacity_bps,
            "intact_utilization": intact.utilization[number],
        }
        for stage, found in stages.items():
            row[f"{stage}worst_utilization"] = found.utilization[number]
            row[f"{stage}cause"] = causes[found.cause[number]]
        yield row
