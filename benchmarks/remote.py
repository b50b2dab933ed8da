"""`hcte-remote`: the growth with a few routers, played runs, the price of reacting, and speed.

Usage: python -m benchmarks.remote [growth|played|packets|reacting|speed]
"""

import math
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from statistics import median

import numpy as np

import hcte
from benchmarks.against_release import ROOT, source_of
from benchmarks.capacity import PACKET_BPS
from benchmarks.few_changes import RULES
from benchmarks.matrices import load_matrix
from benchmarks.operated import HELD_OUT, MEASURED, OWN_CAPACITIES, operated
from hcte.cli.output import print_table
from hcte.model.events import link_failures
from hcte.remote.routes import IgpRoutes
from hcte.remote.rules import Rules
from hcte.remote.steerer import CounterReading, Steerer
from hcte.runs.steady.states import SteadyStates
from hcte.runs.steady.steered import ALLOWANCE
from hcte.schemes.registry import find_scheme
from hcte.studies.planning.reaction import price_of_reacting
from hcte.studies.sweep.cases import cases_of

SCHEME = "hcte-remote"
PARTS = {"a tenth": 10, "a fifth": 5, "half": 2}
FAILS_AT_S = 100.0
SIX_PERIODS_S = 60.0
MATRICES = 12
SEEDS = range(1, 4)


def _in_parallel(function, arguments) -> list:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        return list(workers.map(function, arguments))


def _growths(name: str) -> list[float]:
    forecast, actual = operated(name)
    count = len(forecast.network.routers)
    today, best = hcte.plan(forecast, "ecmp,minmax", jobs=1).schemes["growth"]
    tuned = hcte.plan(forecast.with_parameters(RULES), "ecmp-tuned", jobs=1).schemes[0]["growth"]
    # The counts are rounded down, so that "a fifth" is never more.
    plans = [hcte.plan(forecast, SCHEME, steering=count // n, jobs=1) for n in PARTS.values()]
    shares = [growth / best for growth in (today, tuned, *(p.schemes[0]["growth"] for p in plans))]
    fifth = actual.with_parameters({"remote.routers": plans[1].steered})
    on_actual, best_on_actual = hcte.plan(fifth, f"{SCHEME},minmax", jobs=1).schemes["growth"]
    print(name, file=sys.stderr)
    return [count, len(plans[1].steered), *(100 * np.r_[shares, on_actual / best_on_actual])]


def growth() -> None:
    figures = dict(zip(HELD_OUT, _in_parallel(_growths, HELD_OUT), strict=True))
    two_planes = [name for name in HELD_OUT if name not in OWN_CAPACITIES]
    for label, names in (("one plane", OWN_CAPACITIES), ("two", two_planes), ("all", HELD_OUT)):
        figures[f"median, {label}"] = np.median([figures[name] for name in names], axis=0)
    headers = "routers", "used of a fifth", "today", "ten metrics", *PARTS, "a fifth, other traffic"
    rows = [[name, *(f"{value:.0f}" for value in own)] for name, own in figures.items()]
    print_table("Growth under any link failure, in % of minmax's", ("", *headers), rows)


def hardest_cases(name: str, limit: float) -> list[hcte.Scenario]:
    """Measured matrices, each with its worst failure of those in which steering helps.

    Each is scaled to the growth that a plan would give for that failure. A fifth of the routers is
    chosen on the forecast. On GEANT none raises the growth, so all are steered.
    """
    forecast, actual = operated(name)
    count = len(forecast.network.routers) // 5
    routers = hcte.plan(forecast, SCHEME, steering=count, limit=limit, jobs=1).steered
    settings = {"remote.routers": routers or None, "control.headroom": 1 - limit}
    matrices = actual.demands.series.rates_bps
    found = []
    for rates_bps in matrices[:: len(matrices) // MATRICES]:
        steady = replace(actual, demands=actual.demands.held_at(rates_bps), duration_s=400.0)
        # With hardly any room, it lowers the busiest link as far as it can.
        pressed = steady.with_parameters(settings | {"control.headroom": 0.999})
        sweep = hcte.failures(pressed, f"ecmp,{SCHEME}", jobs=1).failures
        peaks = {(row["scheme"], row["failure"]): row["utilization"] for row in sweep}
        outages = link_failures(steady.network)
        helped = [e for e in outages if peaks[SCHEME, e.subject] < 0.9 * peaks["ecmp", e.subject]]
        if worst := max(helped, key=lambda e: peaks[SCHEME, e.subject], default=None):
            demands = steady.demands.scaled(limit * (1 - ALLOWANCE) / peaks[SCHEME, worst.subject])
            failing = replace(steady, demands=demands, events=(replace(worst, at_s=FAILS_AT_S),))
            found.append(failing.with_parameters(settings))
    return found


def settled_peak(scenario: hcte.Scenario) -> float:
    sweep = hcte.failures(replace(scenario, events=()), SCHEME, jobs=1).failures
    return next(r["utilization"] for r in sweep if r["failure"] == scenario.events[0].subject)


def _played(setting: tuple[str, float, float]) -> list[str]:
    name, limit, part = setting
    excesses, late = [], []
    for hardest in hardest_cases(name, limit):
        scenario = replace(hardest, demands=hardest.demands.scaled(part))
        settled = settled_peak(scenario)
        noisy = scenario.with_parameters({"remote.noise": "1%"})
        for seed in SEEDS:
            soon, later = (
                hcte.run(noisy, SCHEME, engine="flow", seed=seed, duration=FAILS_AT_S + after_s)
                for after_s in (SIX_PERIODS_S, 10 * SIX_PERIODS_S)
            )
            excesses.append(soon.summary["max_offered_utilization"] / settled - 1)
            times_s = [change["time_s"] for change in later.details["weight_changes"]]
            late.append(max(times_s) - FAILS_AT_S)
    return [
        *(name, f"{limit:.0%}", f"{part:.0%}", str(len(late))),
        *(
            f"{median(excesses):+.1%}",
            f"{max(excesses):+.1%}",
            str(sum(e > 0.03 for e in excesses)),
        ),
        *(str(sum(after_s > SIX_PERIODS_S for after_s in late)), f"{max(late):.0f} s"),
    ]


def played() -> None:
    settings = [(name, *load) for name in MEASURED for load in ((1, 1), (1, 0.9), (0.8, 1))]
    headers = (
        "network",
        "limit",
        "of the growth",
        "runs",
        "median",
        "worst",
        "over 3%",
        "changed later",
        "last change",
    )
    title = "The busiest link six periods after the failure, over the settled answer's"
    print_table(title, headers, _in_parallel(_played, settings))


def _packets(setting: tuple[str, float]) -> list[str]:
    scenario = max(hardest_cases(*setting), key=lambda each: each.demands.rates_bps.sum())
    demands = scenario.demands
    scale = PACKET_BPS / demands.rates_bps.sum()
    # A connection for each 100 kbit/s that is simulated, since a thousand would have no window.
    flows = np.ceil(demands.rates_bps * scale / 1e5).astype(np.int64).clip(1)
    hashed = replace(scenario, demands=replace(demands, flows=flows), scale=scale, engine="packet")
    hashed = hashed.with_parameters({"remote.noise": "1%"})
    soon, later, by_ecmp = (
        hcte.run(hashed, scheme, duration=FAILS_AT_S + after_s)
        for scheme, after_s in ((SCHEME, SIX_PERIODS_S + 10), (SCHEME, 200), ("ecmp", 60))
    )
    links = soon.series["links"]
    is_seventh = links["time_s"] > FAILS_AT_S + SIX_PERIODS_S
    peak = links["utilization"][is_seventh].reshape(-1, len(soon.links)).mean(axis=0).max()
    due_bps = demands.rates_bps[~later.demands["cut_off"]].sum()
    last_s = later.details["weight_changes"][-1]["time_s"] - FAILS_AT_S
    return [
        *(setting[0], f"{setting[1]:.0%}", f"{settled_peak(scenario):.1%}", f"{peak:.1%}"),
        *(f"{each.summary['throughput_bps'] / due_bps:.1%}" for each in (later, by_ecmp)),
        f"{last_s:.0f} s",
    ]


def packets() -> None:
    settings = [(name, limit) for name in MEASURED for limit in (1.0, 0.8)]
    headers = "network", "limit", "settled", "seventh period", "carried", "by ecmp", "last change"
    print_table("With packets and hashed TCP", headers, _in_parallel(_packets, settings))


def _reacting(name: str) -> list[tuple[float, float]]:
    """All schemes meet 90% of what fits with a fifth of the routers, unless ECMP carries that."""
    forecast = replace(operated(name).forecast, engine="flow")
    plan = hcte.plan(forecast, SCHEME, steering=len(forecast.network.routers) // 5, jobs=1)
    growth = 0.9 * plan.schemes[0]["growth"]
    if growth <= plan.rollout[0]["growth"]:
        return []
    forecast = forecast.with_parameters({"remote.routers": plan.steered, "control.headroom": 0.02})
    rivals = [(SCHEME, {"remote.period": f"{period_s}s"}) for period_s in (1, 10, 30)]
    found = []
    for scheme, settings in (*rivals, ("hcte-plus", {}), ("lcm", {})):
        cases = cases_of(forecast.with_parameters(settings), ("links",), None, 1, None, None).cases
        states = SteadyStates(cases, find_scheme(scheme), growth)
        worst = cases.worst_first(cases.network.capacities_bps)[0]
        row = price_of_reacting(states, cases, worst, 1.0, None)
        seconds = row["reaction_s"] if row["reaction_s"] < states.settling_s else math.inf
        found.append((seconds, row["lost_bits"] / states.due_bps(worst)))
    return found


def reacting() -> None:
    names = (*HELD_OUT, *MEASURED)
    found = zip(names, _in_parallel(_reacting, names), strict=True)
    figures = {name: own for name, own in found if own}
    each = list(figures.values())
    figures |= {"median": np.median(each, axis=0), "worst": np.max(each, axis=0)}
    rows = [[name, *(f"{s:.3g}, {lost:.2f}" for s, lost in own)] for name, own in figures.items()]
    headers = "", "1 s", "10 s", "30 s", "hcte-plus", "lcm"
    print_table("Seconds until it fits, and seconds of all traffic lost", headers, rows)


def _timed(function, *arguments) -> float:
    started = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - started


def _periods_s(scenario: hcte.Scenario, count: int) -> list[float]:
    """The core alone, fed with the counters that its own weights give, up to their capacity."""
    network = scenario.network
    best_connected = np.argsort(-np.bincount(network.tails), kind="stable")[:60]
    rules = Rules(np.isin(np.arange(len(network.routers)), best_connected), 64, 0.5)
    routes = IgpRoutes.of(network, np.ones(len(network.links), bool))
    sent_bps = np.zeros(routes.resting.causes.shape)
    np.add.at(
        sent_bps, (scenario.demands.targets, scenario.demands.sources), scenario.demands.rates_bps
    )
    # No link is full then, so each period fits all the counters that are kept: the most work.
    sent_bps *= 0.9 / rules.predict(routes, sent_bps).peak
    steerer = Steerer(replace(rules, target=0.3), 10, routes, 0)
    random = np.random.default_rng(1)
    times_s = []
    for now_s in range(10, 10 * count + 1, 10):
        loads = rules.predict(routes, sent_bps, steerer.weighting).utilization
        rates_bps = loads.clip(0, 1) * network.capacities_bps * random.normal(1, 0.01, len(loads))
        started = time.perf_counter()
        steerer.observe(CounterReading(now_s - 10, now_s, rates_bps))
        for step in steerer.decide(now_s):
            steerer.installed(step, now_s)
        times_s.append(time.perf_counter() - started)
    return times_s


def _command_s(source, *arguments: str) -> float:
    command = [sys.executable, "-m", "hcte", "plan", "backbone", "-j", "1", *arguments]
    environment = os.environ | {"PYTHONPATH": str(source)}
    return _timed(lambda: subprocess.run(command, check=True, capture_output=True, env=environment))


def speed() -> None:
    scenario = load_matrix("rf1239_real_hard")
    minmax_s = min(_timed(hcte.run, scenario, "minmax") for _ in range(3))
    periods_s = np.min([_periods_s(scenario, 8) for _ in range(3)], axis=0)
    rows = [("The longest of eight periods on rf1239", periods_s.max(), "minmax", minmax_s)]
    with source_of("69ef65b") as earlier:
        turns = [
            (
                _command_s(ROOT / "src", "--schemes", SCHEME, "--steering", "14"),
                _command_s(earlier, "--schemes", "ecmp-tuned"),
            )
            for _ in range(2)
        ]
    choosing_s, tuning_s = np.min(turns, axis=0)
    rows.append(
        ("A plan that chooses 14 routers on backbone", choosing_s, "69ef65b tunes", tuning_s)
    )
    cells = [
        (case, f"{a:.2f} s", other, f"{b:.2f} s", f"{a / b:.2f}") for case, a, other, b in rows
    ]
    print_table("Time taken", ("case", "takes", "beside", "which takes", "ratio"), cells)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (growth, played, packets, reacting, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
