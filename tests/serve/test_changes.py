"""The page's changes, on networks and scenarios that the ring of the other tests does not cover."""

import pytest

import hcte
from hcte.serve.workspace import Workspace

TRIANGLE = [
    {"between": ["A", "B"], "delay": "1ms"},
    {"between": ["B", "C"], "delay": "1.5ms"},
    {"between": ["A", "C"], "delay": "2.5ms"},
]


def workspace_of(**more):
    demands = [{"from": "A", "to": "C", "rate": "1Gbps"}]
    document = {"defaults": {"capacity": "10Gbps"}, "links": TRIANGLE, "demands": demands}
    return Workspace.of(hcte.load_scenario(document | more))


@pytest.mark.parametrize(("metric", "direct"), [(2499, 0.1), (2500, 0.05), (2501, 0)])
def test_a_metric_on_a_network_without_any_competes_with_the_others_delays(metric, direct):
    scenario = workspace_of().scenario([{"links": [{"between": ["A", "C"], "metric": metric}]}])
    assert hcte.run(scenario, "ecmp").links["utilization"][4] == pytest.approx(direct)


def test_it_opens_on_the_state_at_the_scenarios_end():
    workspace = workspace_of(
        events=[
            {"at": "30s", "restore": ["B", "A"]},
            {"at": "10s", "fail": ["A", "B"]},
            {"at": "20s", "fail": "B"},
            {"at": "40s", "link": ["A", "C"], "capacity": "40%"},
            {"at": "900s", "fail": "C"},
        ],
        demands=[
            {"from": "A", "to": "C", "rate": "1Gbps", "start": "5s"},
            {"from": "C", "to": "A", "rate": "1Gbps", "stop": "50s"},
        ],
    )
    state = workspace.accept(workspace.changes, workspace.schemes)
    assert [change["words"] for change in state["described"]] == ["Fail router B"]
    own, shown = (
        hcte.run(scenario, "ecmp", engine="flow").links["utilization"]
        for scenario in (workspace.base, workspace.scenario(workspace.changes))
    )
    assert shown.tolist() == pytest.approx(own.tolist())
    assert shown[4] == pytest.approx(0.25)


def test_a_new_link_may_not_switch_the_areas_off():
    links = [link | {"metric": 1, "area": area} for link, area in zip(TRIANGLE, "011", strict=True)]
    new = {"between": ["A", "B"], "capacity": "1Gbps", "delay": "1ms", "metric": 1}
    workspace = workspace_of(links=links)
    with pytest.raises(hcte.InputError, match="needs an area"):
        workspace.scenario([{"add": new}])
    network = workspace.scenario([{"add": new | {"area": "0"}}]).network
    assert (network.has_areas, len(network.between("B", "A"))) == (True, 2)
