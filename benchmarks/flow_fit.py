"""Fits the constants of the fluid model's queue law to the packet engine, on random networks.

The networks are made here, so those that `engine_agreement.py` runs on have no part in the fit.
"""

import itertools
import math
import random
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.optimize import least_squares

import hcte
from hcte.fluid import queues, tcp
from hcte.fluid.records import Fitted

CAPACITIES_MBPS = (2, 8, 25, 60)
RESPONSES = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0)


def random_scenario(seed: int) -> hcte.Scenario:
    """A ring with chords between near routers, and one or five pairs of ten flows."""
    draw = random.Random(f"fit {seed}")
    places = [(draw.random(), draw.random()) for _ in range(draw.randint(8, 20))]
    places.sort(key=lambda place: math.atan2(place[0] - 0.5, place[1] - 0.5))
    count = len(places)
    pairs = {tuple(sorted((n, (n + 1) % count))) for n in range(count)}
    for a, b in itertools.combinations(range(count), 2):
        if draw.random() < 0.8 * math.exp(-4 * math.dist(places[a], places[b])):
            pairs.add((a, b))
    # Fast links mark rarely, which is another regime. One pair each keeps their cost down.
    speed, pair_count = draw.choice(((8, 1), (1, 1), (1, 5), (1, 5)))
    width_ms = draw.choice((5, 15, 30))
    links = [
        {
            "between": [f"r{a}", f"r{b}"],
            "capacity": f"{speed * draw.choice(CAPACITIES_MBPS)}Mbps",
            "delay": f"{0.2 + width_ms * math.dist(places[a], places[b]):.2f}ms",
        }
        for a, b in sorted(pairs)
    ]
    ends = draw.sample(list(itertools.permutations(range(count), 2)), pair_count)
    demands = [{"from": f"r{a}", "to": f"r{b}", "flows": 10} for a, b in ends]
    settings = {"duration": "400s", "packets": {"reordering": "unbounded"}}
    return hcte.load_scenario({"links": links, "demands": demands, **settings})


def single_links() -> list[hcte.Scenario]:
    return [
        hcte.load_scenario(
            {
                "links": [{"between": ["a", "b"], "capacity": f"{mbps}Mbps", "delay": f"{ms}ms"}],
                "demands": [{"from": "a", "to": "b", "flows": flows}],
                "duration": "200s",
            }
        )
        for mbps, ms, flows in itertools.product((2, 5, 15, 50), (4, 12, 35), (1, 3, 8, 20))
    ]


def run_packets(scenario: hcte.Scenario, scheme: str) -> hcte.Result:
    return hcte.run(scenario, scheme, engine="packet")


def fit_single_links(results: list[hcte.Result]) -> None:
    """The run of marks that starts TCP's timer, and the queue's delay."""
    delays_s = np.array([result.scenario.network.delays_s[0] for result in results])
    packets_s = np.array([12_000 / result.links["capacity_bps"][0] for result in results])
    flows = np.array([result.scenario.demands.flows[0] for result in results])
    rtts_s = np.array([result.summary["rtt_s"] for result in results])
    signals = np.array([result.links["price"][0] for result in results]) * packets_s

    def rate_error(timer_marks: int) -> float:
        tcp.TIMER_MARKS = timer_marks
        rates = [tcp.response(*path)[0] for path in zip(signals, rtts_s, strict=True)]
        return np.abs(np.log(flows * rates * packets_s)).mean()

    in_source = tcp.TIMER_MARKS
    in_source = tcp.TIMER_MARKS
    print(f"TIMER_MARKS = {min(range(2, 9), key=rate_error)}")
    tcp.TIMER_MARKS = in_source
    tcp.TIMER_MARKS = in_source

    def delay_errors(constants: list[float]) -> np.ndarray:
        queues.FITTED = Fitted(*constants, response=0.0)
        law = queues.queues_of(results[0].scenario.parameters.queue)
        modelled_s = [
            queues.delay_s(signal, 1, packet_s, law)
            for signal, packet_s in zip(signals, packets_s, strict=True)
        ]
        return np.log(modelled_s / (rtts_s - 2 * delays_s - packets_s))

    fit = least_squares(delay_errors, [0.5] * 3, bounds=(0, np.inf), loss="soft_l1", f_scale=0.2)
    errors = np.abs(np.expm1(delay_errors(fit.x.round(2).tolist())))
    print(f"Queueing delay is off by {np.median(errors):.0%} in the median.")


def completion_error(fitted: Fitted, results: list[hcte.Result]) -> float:
    """A few runs end in another equilibrium whatever the constants, so errors are capped."""
    queues.FITTED = fitted
    ratios = [
        hcte.run(result.scenario, engine="flow").summary["completion_time_s"] / packet_s
        for result in results
        if (packet_s := result.summary["completion_time_s"])
    ]
    return np.minimum(np.abs(np.log(ratios)), math.log(2)).mean()


def main(networks: int = 80) -> None:
    with ProcessPoolExecutor() as pool:
        fit_single_links(list(pool.map(run_packets, single_links(), itertools.repeat("sp"))))
        scenarios = [random_scenario(seed) for seed in range(networks)]
        results = list(pool.map(run_packets, scenarios, itertools.repeat("hcte")))
        trials = [queues.FITTED._replace(response=value) for value in RESPONSES]
        errors = list(pool.map(completion_error, trials, itertools.repeat(results)))
    for trial, error in zip(trials, errors, strict=True):
        print(f"response {trial.response}: {error:.1%}")
    print(trials[np.argmin(errors)])


if __name__ == "__main__":
    main()
