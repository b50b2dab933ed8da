import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hcte
from benchmarks.estimate import counters_of, error_of, estimated, measured_matrices
from hcte import Demand, InputError

CHAIN = "from,to,capacity (Gbps),delay (ms)\nA,B,10,1\nB,C,10,1\n"
# A sends 30 to B and 50 to C, and B sends 20 to C. No other matrix fits.
COUNTERS = "from,to,rate (Mbps)\nA,B,80\nB,C,70\nB,A,0\nC,B,0\n,A,80\n,B,20\n,C,0\nB,,30\nC,,70\n"
MATRIX = {("A", "B"): 30, ("A", "C"): 50, ("B", "C"): 20}


def mbps(demands, network):
    names = network.names
    ends = zip(names[demands.sources], names[demands.targets], strict=True)
    return {pair: r / 1e6 for pair, r in zip(ends, demands.rates_bps, strict=True) if r > 1e4}


@pytest.fixture
def chain(write):
    return write(CHAIN, "chain.csv")


@pytest.mark.parametrize(
    "saved",
    [
        COUNTERS,
        COUNTERS.replace(",", ";").replace("\n", "\r\n").lower().encode("utf-16"),
        COUNTERS.replace("from,to,rate (Mbps)", "Source, Destination, Traffic out (Mbit/s)"),
    ],
)
def test_counters_that_leave_no_choice_give_the_matrix(chain, write, saved):
    found = hcte.estimate(chain, write(saved))
    assert mbps(found.demands, found.network) == pytest.approx(MATRIX, rel=0.01)


def test_the_command_writes_a_list_that_a_scenario_reads(cli, chain, write, tmp_path):
    command = "estimate", chain, "--counters", write(COUNTERS, "counters.csv"), "-o", "matrix.csv"
    finished = cli(*command, "--json")
    assert "are an estimate" in finished.stderr
    assert max(abs(row["relative_error"]) for row in json.loads(finished.stdout)["fit"]) < 0.01
    assert (tmp_path / "matrix.csv").read_text("utf-8-sig").startswith("from,to,rate (bps)")
    assert "--force" in cli(*command).stderr
    for demands in (str(tmp_path / "matrix.csv"), {"counters": str(command[3])}):
        scenario = hcte.load_scenario({"topology": str(chain), "demands": demands})
        assert mbps(scenario.demands, scenario.network) == pytest.approx(MATRIX, rel=0.01)
    assert "are an estimate" in " ".join(scenario.network.assumptions)


def test_missing_and_contradicting_counters_are_named(chain, write):
    spoiled = COUNTERS.replace("B,A,0\n", "B,A,\n").replace(",A,80", ",A,120")
    notes = " ".join(hcte.estimate(chain, write(spoiled)).notes)
    assert "no counter for B to A" in notes
    assert "contradict" in notes
    assert "exceed" not in notes
    assert "exceed" in " ".join(hcte.estimate(chain, write(COUNTERS.replace("Mbps", "Gbps"))).notes)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("X,Y,5", "no device .X. is a router"),
        ("A,B,5\nA,B,6", "line 3.*more rows"),
        ("A,B,0", "above zero"),
    ],
)
def test_bad_counters(chain, write, rows, message):
    with pytest.raises(InputError, match=message):
        hcte.estimate(chain, write(f"from,to,rate (Mbps)\n{rows}\n"))


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.booleans())
def test_the_estimate_loads_the_links_as_the_true_matrix_does(seed, totals):
    random, bare = np.random.default_rng(seed), hcte.load_scenario({"topology": "geant2001"})
    pairs = (random.choice(bare.network.names, 2, replace=False) for _ in range(200))
    scenario = bare.with_demands([Demand(a, b, random.lognormal(15, 2)) for a, b in pairs])
    found = estimated(bare.network, counters := counters_of(scenario, totals=totals))
    again = counters_of(replace(bare, demands=found.demands), totals=totals)
    true_bps = np.array([rate for *_, rate in counters])
    assert [r for *_, r in again] == pytest.approx(true_bps, rel=0.01, abs=true_bps.mean() / 1e4)


def test_abilenes_measured_matrices(shared):
    errors = []
    for scenario in measured_matrices(shared / "data/abilene-2004", 42):
        found = estimated(scenario.network, counters_of(scenario))
        assert np.abs(found.fit["relative_error"]).max() < 0.01
        errors.append(error_of(scenario, found.demands))
    assert np.median(errors) <= 0.27
