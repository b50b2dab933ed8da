"""Every way of asking about "the network after this failure" gives one answer."""

from dataclasses import replace
from itertools import pairwise
from unittest import mock

import numpy as np
import pytest
from hypothesis import Phase, example, given, note, settings
from hypothesis import strategies as st

import hcte
from hcte import Demand
from hcte.formats.scenario.writer import scenario_text
from hcte.model.demands import Series
from hcte.model.events import link_failures
from hcte.model.network import Link, Network, Router
from hcte.serve import answers
from hcte.serve.changes import failure_entries
from hcte.serve.workspace import Workspace
from tests.networks import scenario_of, split_backbone

SCHEMES = ("ecmp", "hcte-plus", "minmax")
FAILS_AT_S = 60.0
# An example takes seconds, so shrinking one would take many minutes.
UNSHRUNK = settings(max_examples=15, phases=[Phase.explicit, Phase.generate])


@st.composite
def operated_networks(draw):
    """A ring with chords. It has ties and parallel links, and perhaps areas or a barred router."""
    count = draw(st.integers(3, 5))
    router = st.integers(0, count - 1)
    chords = draw(st.lists(st.tuples(router, router), max_size=2))
    pairs = [*pairwise([*range(count), 0]), *((a, b) for a, b in chords if a != b)]
    areas = st.sampled_from(draw(st.sampled_from([[None], [None], "001", "012"])))
    links = []
    for a, b in pairs:
        own = {
            "capacity_bps": draw(st.sampled_from([5e6, 10e6, 20e6])),
            "delay_s": draw(st.sampled_from([1e-3, 2e-3])),
            "metric": draw(st.sampled_from([1, 1, 2])),
            "area": draw(areas),
            "upgrade_cost": draw(st.sampled_from([1, 1, 3])),
        }
        links += [Link(f"r{a}", f"r{b}", **own), Link(f"r{b}", f"r{a}", **own)]
    barred = draw(st.none() | router)
    return Network(tuple(Router(f"r{n}", transit=n != barred) for n in range(count)), tuple(links))


@st.composite
def series_scenarios(draw):
    network = draw(operated_networks())
    pair = st.permutations(list(network.names)).map(lambda names: tuple(names[:2]))
    pairs = draw(st.lists(pair, min_size=1, max_size=3, unique=True))
    rates = st.lists(st.sampled_from([1e6, 3e6, 7e6]), min_size=len(pairs), max_size=len(pairs))
    matrices = np.array(draw(st.lists(rates, min_size=1, max_size=3)))
    scenario = scenario_of(network, *(Demand(*ends, flows=20) for ends in pairs), engine="flow")
    series = Series(60.0 * np.arange(len(matrices)), matrices)
    scenario = replace(scenario, demands=scenario.demands.following(series))
    note(scenario_text(scenario, all_parameters=False))
    return scenario


def matrices_of(scenario):
    series = scenario.demands.series
    return series.rates_bps if series else [scenario.demands.rates_bps]


def plan(scenario, **options):
    found = hcte.plan(scenario, SCHEMES, jobs=1, **options)
    assert not any(found.schemes["error"])
    return found, {row["scheme"]: row for row in found.schemes}


def sweep(scenario, scheme, matrix):
    """Return the rows by failure. That of the intact network has no name."""
    found = hcte.failures(scenario, scheme, matrix=matrix, rank="utilization", jobs=1)
    return {"": found.intact[0]} | {row["failure"]: row for row in found.failures}


def played(scenario, scheme, rates_bps, failure):
    """Return the end of a plain run, in which the failure meets the scheme's intact state."""
    events = (replace(failure, at_s=FAILS_AT_S),) if failure else ()
    steady = replace(scenario, demands=scenario.demands.held_at(rates_bps), events=events)
    return hcte.run(steady, scheme, play=scheme != "minmax")


def stranded_bps(result):
    demands = result.demands
    is_stranded = (demands["throughput_bps"] == 0) & ~demands["cut_off"]
    return result.scenario.demands.rates_bps[is_stranded].sum()


def fits(swept, limit):
    is_carried = swept["uncarried_share"] < 0.002 or swept.get("cut_off_bps")
    return swept["utilization"] <= limit * 1.002 and is_carried and not swept["stranded_bps"]


def percent(text):
    return float(text.rstrip("%")) / 100


def on_the_page(scenario, scheme, matrix, failure):
    """Return the page's scenario, and the busiest link in its answer."""
    changes = [{"fail": failure_entries([failure] if failure else [])}]
    changes += [{"matrix": matrix}] if scenario.demands.series else []
    shown = replace(Workspace.of(scenario).scenario(changes), scheme=scheme)
    return shown, percent(answers.answer(shown, mock.Mock())["figures"]["offered"])


def by_paths(shown):
    """Return the highest load between two routers over their capacity, and what has no route."""
    network = shown.network
    up = shown.links_up_at(shown.duration_s)
    loads_bps = {}
    unrouted_bps = 0.0
    for demand in shown.demands.rows(network):
        found = hcte.paths(shown, source=demand.source, target=demand.target, most=1000)
        unrouted_bps += demand.rate_bps * (1 - found.paths["share"].sum())
        for path in found.paths:
            for hop in pairwise(path["routers"]):
                loads_bps[hop] = loads_bps.get(hop, 0) + demand.rate_bps * path["share"]
    room_bps = network.capacities_bps * up
    each = [bps / room_bps[network.between(*hop)].sum() for hop, bps in loads_bps.items()]
    return max(each, default=0.0), unrouted_bps


@pytest.mark.parametrize("scheme", SCHEMES)
@UNSHRUNK
@given(series_scenarios())
@example(split_backbone())
def test_a_plan_a_sweep_paths_the_page_and_a_played_run_agree_in_every_case(scheme, scenario):
    found, rows = plan(scenario)
    growth = rows[scheme]["growth"]
    assert all(row["growth"] <= rows["minmax"]["growth"] * (1 + 1e-9) for row in rows.values())
    # A scheme that strands traffic is compared at a growth that some routing carries.
    factor = growth or rows["minmax"]["growth"] / 2
    grown = replace(scenario, demands=scenario.demands.scaled(factor))
    highest = {}
    stranded = {}
    for matrix, rates_bps in enumerate(matrices_of(grown)):
        swept = sweep(grown, scheme, matrix + 1)
        by_igp = sweep(grown, "ecmp", matrix + 1)
        for failure in (None, *link_failures(scenario.network)):
            name = failure.subject if failure else ""
            run = played(grown, scheme, rates_bps, failure)
            utilization = run.summary["max_offered_utilization"]
            shown, on_page = on_the_page(grown, scheme, matrix, failure)
            along_paths, unrouted_bps = by_paths(shown)
            figures = [swept[name]["utilization"], on_page, utilization]
            is_calm = all(fits(by_igp[each], 0.9) for each in ("", name))
            if scheme == "hcte-plus" and not is_calm:
                # It stops wherever the traffic fits, which depends on where it came from.
                assert not growth or (max(figures) <= 1.01 and fits(swept[name], 1))
            else:
                assert figures == pytest.approx([utilization] * 3, abs=2e-3)
            assert along_paths <= on_page + 0.01
            assert swept[name]["stranded_bps"] == pytest.approx(stranded_bps(run))
            cut_off_bps = rates_bps[run.demands["cut_off"]].sum()
            assert unrouted_bps == pytest.approx(cut_off_bps + stranded_bps(run), abs=1e3)
            highest[name] = max(highest.get(name, 0), swept[name]["utilization"])
            stranded[name] = max(stranded.get(name, 0), stranded_bps(run) / factor)
    worst = sweep(grown, scheme, "worst")
    assert {name: row["utilization"] for name, row in worst.items()} == pytest.approx(
        highest, abs=1e-3
    )
    listed = {r["failure"]: r["stranded_bps"] for r in found.stranded if r["scheme"] == scheme}
    assert listed == pytest.approx({name: bps for name, bps in stranded.items() if bps})
    assert (growth == 0) == bool(listed)
    if growth:
        assert 0.9 < highest[rows[scheme]["failure"]] <= 1.002


@UNSHRUNK
@given(series_scenarios(), st.sampled_from([None, 4e6]))
def test_upgrades_hold_in_every_case_and_cost_no_less_than_the_bound(scenario, module_bps):
    found, rows = plan(scenario, growth=3, limit=0.8, module=module_bps)
    for scheme, row in rows.items():
        assert (scheme in found.scenarios) == (row["growth"] > 0)
        if upgraded := found.scenarios.get(scheme):
            assert row["cost"] >= found.least_cost * (1 - 1e-9)
            for swept in sweep(upgraded, scheme, "worst").values():
                assert fits(swept, 0.8)


def disguised(scenario, random, unit):
    """Return the same scenario in another order, with other names, and in another unit of cost."""
    network = scenario.network
    names = dict(zip(network.names, random.sample("ABCDE", len(network.names)), strict=True))
    routers = [replace(router, name=names[router.name]) for router in network.routers]
    links = [
        replace(
            k, source=names[k.source], target=names[k.target], upgrade_cost=k.upgrade_cost * unit
        )
        for k in network.links
    ]
    circuits = [links[n : n + 2] for n in range(0, len(links), 2)]
    random.shuffle(routers)
    random.shuffle(circuits)
    other = Network(tuple(routers), tuple(link for circuit in circuits for link in circuit))
    numbers = np.array([other.number(names[name]) for name in network.names])
    demands = scenario.demands
    demands = replace(demands, sources=numbers[demands.sources], targets=numbers[demands.targets])
    demands = demands.select(np.array(random.sample(range(len(demands)), len(demands))))
    if series := demands.series:
        demands = demands.following(replace(series, rates_bps=series.rates_bps[::-1]))
    return replace(scenario, network=other, demands=demands)


@UNSHRUNK
@given(series_scenarios(), st.randoms(), st.sampled_from([1e-9, 1e7]), st.sampled_from([None, 4e6]))
def test_order_names_and_the_unit_of_cost_change_nothing(scenario, random, unit, module_bps):
    found, rows = plan(scenario, growth=3, module=module_bps)
    other, other_rows = plan(disguised(scenario, random, unit), growth=3, module=module_bps)
    # Each is within its method's stated precision.
    precision = {"ecmp": 1e-9, "minmax": 2e-3, "hcte-plus": 0.01}
    assert other.least_cost / unit == pytest.approx(found.least_cost, rel=0.005, abs=1)
    for scheme, row in rows.items():
        same = pytest.approx(row["growth"], rel=precision[scheme])
        assert other_rows[scheme]["growth"] == same
        if row["growth"]:
            same = pytest.approx(row["cost"], rel=3 * precision[scheme], abs=1)
            assert other_rows[scheme]["cost"] / unit == same
    for table, column in (("stranded", "stranded_bps"), ("cut_off", "cut_off_bps")):
        assert sorted(getattr(other, table)[column]) == pytest.approx(
            sorted(getattr(found, table)[column])
        )
