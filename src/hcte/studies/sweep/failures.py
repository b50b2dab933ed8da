"""A sweep of failures, for several schemes, ranked."""

import math
from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import product
from typing import Any

from hcte.formats.load import Loadable
from hcte.model.assumptions import assumptions_of
from hcte.model.errors import InputError, unknown
from hcte.model.events import subject
from hcte.model.result import Progress
from hcte.runs.ahead import expect
from hcte.runs.run import configured
from hcte.runs.steady.cases import Cases
from hcte.schemes.registry import IGP
from hcte.studies.arguments import scheme_names
from hcte.studies.outcomes import Sweep
from hcte.studies.sweep.batches import STAGES, Batch, BatchRunner, Findings
from hcte.studies.sweep.cases import cases_of, surge_of, within_limit
from hcte.studies.sweep.damage import Worst, router_rows
from hcte.studies.sweep.maintenance import Equipment
from hcte.studies.sweep.outages import KINDS, kinds_of
from hcte.studies.workers.executor import check_workers, gather
from hcte.studies.workers.work import Failed, Work, to_send

Row = dict[str, Any]

# Each criterion's column, and the digits to which it is compared before the next one decides.
_CRITERIA = {
    "loss": ("lost_share", 4),
    "utilization": ("utilization", 3),
    "delay": ("added_delay_s", 9),
}
_BATCHES_A_SCHEME = 100
_LAST = "last"
_WORST = "worst"


def failures(
    scenario: Loadable,
    schemes: str | Iterable[str] | None = None,
    *,
    fail: str | Iterable[str] = "links",
    down: Equipment = None,
    surge: float | str | None = None,
    rank: str = "loss",
    matrix: str | int = _LAST,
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
        scenario: Its own events are left out.
        schemes: Names, as a list or with commas between. By default ECMP and the scenario's own.
        fail: Any of "links", "routers", "groups", "members", "pairs" and "random".
        down: Routers and links that are out of service throughout, such as ["X", ("A", "B")].
        surge: Also try this much more traffic, such as "30%", at each router and exit in turn.
        rank: Puts "loss", "utilization" or "delay" first; the other two break ties.
        matrix: If the demands change: "last" for those at the scenario's end, a matrix's number
            from 1, or "worst" for each failure's worst by the ranking.
        samples: How many random outages are drawn.
        availability: Of the links that have none of their own, such as "99.9%".
        seed: Replaces the scenario's.
        duration: Replaces the scenario's, in seconds or as text such as "5min".
        jobs: The number of workers. By default one for each core; with 1, no cluster is started.
        scheduler: The address of a Dask scheduler to use in place of local workers.
        progress: Called now and then with the work done, and the work in all.

    >>> import hcte
    >>> sweep = hcte.failures("abilene", "ecmp", jobs=1)
    >>> len(sweep.failures)
    14
    """
    scenario = configured(scenario, engine="flow", seed=seed, duration=duration)
    check_workers(jobs, scheduler)
    names = scheme_names([IGP.name, scenario.scheme] if schemes is None else schemes)
    expect("flow", names)
    kinds = kinds_of(fail, KINDS)
    rank = rank.casefold()
    if rank not in _CRITERIA:
        raise unknown("ranking", rank, _CRITERIA)
    cases, _, _, draws, notes = cases_of(scenario, kinds, down, samples, availability, duration)
    cases = _of_matrix(cases, str(matrix).strip().casefold(), surge_of(surge), notes)
    if not (outages := range(1, len(cases.outages))):
        raise InputError(f"{scenario.name}: there are no {kinds[0]} to fail. Add `links`.")
    matrices = range(len(cases.origins))
    size = math.ceil(len(outages) * len(matrices) / _BATCHES_A_SCHEME)
    parts = [outages[start : start + size] for start in range(0, len(outages), size)]
    batches = [Batch(*each) for each in product(names, matrices, parts)]
    work = Work(BatchRunner(cases, batches), len(batches), to_send(names))
    done, is_partial = gather(work, jobs, scheduler, progress)

    tables: dict[str, list[Row]] = {"intact": [], "failures": [], "links": [], "availability": []}
    tables["routers"] = router_rows(scenario.network)
    for name in names:
        own = [(batches[n], done[n]) for n in sorted(done) if batches[n].scheme == name]
        rows = _ranked([row for batch, found in own for row in _rows(batch, found, cases)], rank)
        tables["failures"] += rows
        notes += dict.fromkeys(f"{name}: Failed: {row['error']}" for row in rows if "error" in row)
        if findings := [found for _, found in own if isinstance(found, Findings)]:
            intact = max((found.intact for found in findings), key=lambda row: row["utilization"])
            tables["intact"].append(intact)
            tables["links"] += _links(name, cases, findings)
            notes += _notes(name, findings)
            if draws and not is_partial and not any("error" in row for row in rows):
                tables["availability"].append({"scheme": name} | draws.estimate(intact, rows))
    return Sweep(
        name=scenario.name,
        failed=",".join(kinds),
        notes=tuple(notes),
        assumptions=assumptions_of(scenario.network),
        partial=is_partial,
        **{name: Sweep.table(name, rows) for name, rows in tables.items()},
    )


def _of_matrix(cases: Cases, chosen: str, surge: float, notes: list[str]) -> Cases:
    """Return the cases of the chosen matrix, or of all, and note which."""
    origins = cases.origins
    count = len(origins)
    if chosen == _LAST:
        cases = cases.at_end()
    elif chosen in map(str, range(1, count + 1)):
        cases = cases.of_matrices([int(chosen) - 1])
    elif chosen != _WORST:
        choices = f"{_LAST}, {_WORST}, or a number from 1 to {count:,}"
        raise InputError(f"matrix: give {choices}, not {chosen!r:.60}.")
    if len(cases.origins) < count:
        notes.append(
            f"The traffic is matrix {origins.index(cases.origins[0]) + 1:,} of {count:,}, from "
            f"{cases.label(0).get('matrix')}. Another may be worse: see --matrix {_WORST}."
        )
    if chosen == _WORST or surge:
        cases, on_limit = within_limit(cases.with_surges(surge))
        notes += on_limit
    if len(cases.origins) > 1:
        notes.append(
            f"Each failure's figures are those of its worst matrix, among {len(cases.origins):,}."
        )
    return cases


def _rows(batch: Batch, found: Findings | Failed, cases: Cases) -> list[Row]:
    if isinstance(found, Findings):
        return found.rows
    error = {"scheme": batch.scheme, "error": found.message}
    return [error | {"failure": subject(cases.outages[outage])} for outage in batch.outages]


def _notes(scheme: str, findings: list[Findings]) -> list[str]:
    notes = [f"{scheme}, intact: {note}" for note in findings[0].notes]
    if remarks := [remark for found in findings for remark in found.remarks]:
        failure, note = remarks[0]
        more = f" {len(remarks) - 1} more failures have such a note." if len(remarks) > 1 else ""
        notes.append(f"{scheme}, {failure}: {note}{more}")
    return notes


def _ranked(rows: list[Row], first: str) -> list[Row]:
    """Return each failure's worst row, the worst first. An error in any matrix is not hidden."""
    criteria = [_CRITERIA[name] for name in dict.fromkeys([first, *_CRITERIA])]

    def harm(row: Row) -> list[float]:
        return ["error" not in row, *(round(row.get(key) or 0, n) for key, n in criteria)]

    worst: dict[str, Row] = {}
    for row in sorted(rows, key=harm, reverse=True):
        if "error" in row or row["failure"] not in worst:
            worst[row["failure"]] = row
    return [row | {"rank": n} for n, row in enumerate(worst.values(), 1)]


def _links(scheme: str, cases: Cases, findings: list[Findings]) -> Iterator[Row]:
    network = cases.network
    intact = reduce(Worst.then, (found.intact_links for found in findings))
    causes = list(map(subject, cases.outages))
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
            "circuit": network.circuit(number),
            "capacity_bps": link.capacity_bps,
            "intact_utilization": intact.utilization[number],
        }
        for stage, found in stages.items():
            row[f"{stage}worst_utilization"] = found.utilization[number]
            row[f"{stage}cause"] = causes[found.cause[number]]
        yield row
