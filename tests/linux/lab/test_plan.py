import math
from dataclasses import replace

import pytest

from hcte.formats.load import load_scenario
from hcte.linux.lab.plan import plan_for
from hcte.linux.lab.run import lab
from hcte.model.errors import InputError


@pytest.fixture(scope="module")
def abilene():
    return load_scenario("abilene")


def test_abilene_is_scaled_and_capped_at_its_three_bottlenecks(abilene):
    plan = plan_for(abilene, choose_scale=True)
    assert plan.scenario.scale == 0.1
    assert [load.rate_bps for load in plan.loads] == pytest.approx([3e6, 40e6])
    assert [load.flows for load in plan.loads] == [29, 384]
    assert "0.1 times" in plan.notes[0]


def test_a_given_scale_and_greedy_flows_are_kept(abilene):
    plan = plan_for(abilene.with_parameters({"lab.greedy": "true"}), choose_scale=False)
    assert (plan.scenario.scale, plan.notes) == (1, [])
    assert (plan.loads[1].rate_bps, plan.loads[1].flows) == (math.inf, 10)


def test_what_the_lab_cannot_run_is_refused(abilene):
    one_way = replace(abilene.network, links=abilene.network.links[1:])
    for scenario, options, said in (
        (abilene, {"scheme": "opt"}, "Choose from sp, hcte, hcte-plus"),
        (abilene, {"scale": 1e-5}, "larger --scale"),
        (abilene.with_demands([]), {}, "no traffic"),
        (replace(abilene, network=one_way), {}, "one-way"),
    ):
        with pytest.raises(InputError, match=said):
            lab(scenario, **options)


def test_missing_programs_are_named(abilene, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"install iproute2 nftables iperf3|needs Linux"):
        lab(abilene)
