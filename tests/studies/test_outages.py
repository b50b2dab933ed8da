"""Sweeps beyond single failures, and ECMP's shortcut through them."""

import json
from dataclasses import replace
from itertools import permutations
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hcte
from hcte import Demand
from hcte.formats.scenario.writer import scenario_text
from hcte.report.pages.sweep import sweep_page
from hcte.schemes import shortcuts
from hcte.schemes.weights.ecmp import scheme as ecmp
from hcte.studies.outcomes import Sweep
from tests.networks import network_of, networks, scenario_of
from tests.schemes.repetita import load_repetita

TRIANGLE = scenario_of(
    network_of(("a", "b", 100, 1), ("a", "c", 30, 2), ("c", "b", 30, 2)), Demand("a", "b", 60e6)
)


def assert_same_with_and_without_the_shortcut(scenario, **options):
    with mock.patch.object(ecmp, "solve", wraps=ecmp.solve) as solve:
        quick = hcte.failures(scenario, "ecmp", jobs=1, **options)
    with mock.patch.object(shortcuts, "rerouting_for", return_value=None):
        whole = hcte.failures(scenario, "ecmp", jobs=1, **options)
    expected = {row["failure"]: row for row in whole.failures}
    for row in quick.failures:
        for key in ("uncarried_share", "lost_share", "cut_off_bps", "utilization", "added_delay_s"):
            slack = 1e-6 if key == "added_delay_s" else 1e-4
            ours, theirs = (np.array(r[key], float) for r in (row, expected[row["failure"]]))
            assert ours == pytest.approx(theirs, rel=1e-3, abs=slack, nan_ok=True)
    worst = [sorted(sweep.links["worst_utilization"]) for sweep in (quick, whole)]
    assert worst[0] == pytest.approx(worst[1], abs=1e-9)
    return solve.call_count


@given(networks(6, 6), st.sampled_from(["links", "routers", "pairs"]), st.data())
def test_rerouting_only_what_a_failure_touches_changes_nothing(network, fail, data):
    rates = st.sampled_from([1e5, 1.3e6, 3.1e6])
    demands = [Demand(*pair, data.draw(rates)) for pair in permutations(network.names, 2)]
    fail = fail if len(network.links) > 2 else "links"
    assert_same_with_and_without_the_shortcut(scenario_of(network, *demands), fail=fail)


def test_an_overloaded_real_matrix_is_solved_whole_only_once(shared):
    assert assert_same_with_and_without_the_shortcut(load_repetita(shared, "Geant2012")) == 1


@pytest.mark.parametrize("scheme", ["ecmp", "sp", "minmax"])
def test_pairs_of_links(scheme):
    sweep = hcte.failures(TRIANGLE, scheme, fail="pairs", jobs=1)
    assert {row["failure"]: row["uncarried_share"] for row in sweep.failures} == pytest.approx(
        {"link a-b and link a-c": 1, "link a-b and link c-b": 1, "link a-c and link c-b": 0}
    )


def test_random_failures_match_the_closed_form():
    """Traffic is lost only while a-b is down: half of it, or all if the detour is down too."""
    links = [{"between": ["a", "b"], "availability": "90%"}]
    network = hcte.load_scenario({"topology": TRIANGLE.network, "links": links}).network
    scenario = replace(TRIANGLE, network=network)
    assert "availability: 0.9" in scenario_text(scenario)
    options = {"fail": "random", "availability": "80%", "jobs": 1}
    sweep = hcte.failures(scenario, "ecmp,sp", samples=20_000, **options)
    for row in sweep.availability:
        assert row["availability_low"] < 0.9 < row["availability_high"]
        assert row["carried_share_low"] < 1 - 0.1 * (1 - 0.64 / 2) < row["carried_share_high"]
        assert row["availability_high"] - row["availability_low"] < 0.006
    assert len(sweep.availability) == 2
    document = json.loads(json.dumps(sweep.to_dict(), allow_nan=False))
    assert Sweep.from_dict(document).to_dict() == document
    runs = [hcte.failures(scenario, "ecmp", samples=50, seed=n, **options) for n in (1, 1, 2)]
    first, again, other = (run.availability[0] for run in runs)
    assert first == again != other


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "link a-b has no availability"),
        ({"availability": "100%"}, "no link ever fails"),
        ({"availability": "often"}, "availability: "),
        ({"availability": 0.9, "samples": 0}, "samples must be"),
    ],
)
def test_random_failures_need_availabilities(options, message):
    with pytest.raises(hcte.InputError, match=message):
        hcte.failures(TRIANGLE, "ecmp", fail="random", **options)


def test_the_command_prints_availabilities_and_maps_by_coordinates(cli, tmp_path):
    options = "--fail random --availability 99.9% --samples 30 --schemes ecmp -j 1 --out saved"
    done = cli("failures", "abilene", *options.split())
    assert "time with all carried" in done.stdout
    sweep = Sweep.from_dict(json.loads((tmp_path / "saved" / "result.json").read_text()))
    assert set(sweep_page(sweep).map.network.routers) == set(hcte.load_network("abilene").routers)
