import json
from pathlib import Path

import pytest

from hcte.linux.agent.dry_run import dry_run
from hcte.linux.agent.site import load_site, read_key
from hcte.model.errors import InputError
from tests.linux.sites import config_for
from tests.networks import network_of

EXAMPLES = Path(__file__).parents[3] / "examples" / "linux"
TRIANGLE = network_of(("A", "B", 10, 1), ("A", "C", 10, 1), ("C", "B", 10, 1))
TO_B = {"router": "B", "interface": "l0", "addresses": "198.19.0.1"}
TO_C = {"router": "C", "interface": "l2", "addresses": "198.19.2.1"}


@pytest.fixture
def write(tmp_path):
    links = [
        {"between": [*ends], "capacity": "10Mbps", "delay": "1ms"} for ends in ("AB", "AC", "CB")
    ]
    (tmp_path / "topology.yaml").write_text(json.dumps({"links": links}))

    def config(**changes):
        (tmp_path / "a.yaml").write_text(json.dumps(config_for(TRIANGLE, "A", **changes), indent=1))
        return tmp_path / "a.yaml"

    return config


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"format": 2}, "newer"),
        ({"neighbours": []}, "Did you mean 'neighbors'"),
        ({"router": "a"}, "Did you mean 'A'"),
        ({"scheme": "ecmp"}, "hcte-plus"),
        ({"neighbors": [TO_B]}, "from A to C that `neighbors` lacks"),
        ({"neighbors": [TO_B, TO_C | {"router": "B"}]}, "given twice"),
        ({"neighbors": [TO_B, TO_C | {"interface": "l0"}]}, "interface l0 is given twice"),
        ({"neighbors": [TO_B, TO_C | {"interface": 'x" drop'}]}, "not an interface name"),
        ({"neighbors": [TO_B, TO_C | {"addresses": "router-c"}]}, "not an address"),
        ({"neighbors": [TO_B, TO_C | {"circuit": 2}]}, "no link from A to C with circuit 2"),
        ({"neighbors": [TO_B, TO_C], "prefixes": {"B": "2001:db8::/32"}}, "no IPv6 address"),
        ({"prefixes": {"B": "198.18.0.1/24"}}, "host bits"),
        ({"prefixes": {"B": ["198.18.0.0/24", "198.18.0.0/24"]}}, "given twice"),
        ({"igp": "IS-IS"}, "learned from FRR. Remove `router`"),
        ({"capacities": {"l0": "1Gbps"}}, "goes with `igp`"),
        ({"prefixes": {}}, "nothing to route"),
        ({"dead_after": "0.3s"}, "twice keepalive"),
        ({"kernel": {"first_table": 254}}, "256"),
    ],
)
def test_a_bad_configuration_is_explained(write, changes, said):
    with pytest.raises(InputError, match=said) as error:
        load_site(write(**changes))
    assert "a.yaml" in str(error.value)


def test_a_short_or_missing_key_is_refused(tmp_path):
    with pytest.raises(InputError, match="key_file"):
        read_key(tmp_path / "key")
    (tmp_path / "key").write_text("secret\n")
    with pytest.raises(InputError, match="16 to 1024 bytes"):
        read_key(tmp_path / "key")


def test_a_dry_run_never_routes_back_to_the_sender(write):
    script = dry_run(write(kernel={"first_nexthop_id": 100}))
    assert "ip nexthop add id 100 via 198.19.0.1 dev l0" in script
    assert "ip nexthop add id 102 via 198.19.2.1 dev l2" in script
    assert "rule add priority 20100 iif l0 table 20101" in script
    assert "route add 198.18.1.0/24 nhid 100 table 20100" in script
    assert "route add 198.18.1.0/24 nhid 102 table 20101" in script
    assert "198.18.0.0/24" not in script


def test_nested_prefixes_go_by_longest_match(write):
    prefixes = {"A": "198.18.1.128/25", "B": "198.18.0.0/16", "C": "198.18.1.0/24"}
    script = dry_run(write(prefixes=prefixes))
    assert "route add throw 198.18.1.128/25 table 20102" in script
    assert (
        '{ 198.18.0.0-198.18.0.255: "c000003", 198.18.1.0-198.18.1.127: "c000006", '
        '198.18.2.0-198.18.255.255: "c000003" }'
    ) in script


def test_the_example_is_valid(cli):
    done = cli("agent", EXAMPLES / "agent.yaml", "--dry-run")
    assert (done.returncode, "ip -6 route add" in done.stdout) == (0, True), done.stderr
