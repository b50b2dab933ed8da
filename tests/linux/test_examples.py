"""The files in examples/linux that an operator installs."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from hcte.linux.agent import metrics
from hcte.linux.lab.namespaces import namespaces
from tests.linux.lab.operating import run_on

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples/linux"
REQUIREMENTS = [
    line for line in (EXAMPLES / "requirements.txt").read_text().splitlines() if line[0] != "#"
]
IMPORTS = """
import sys
from importlib.metadata import packages_distributions
import hcte.cli.app, hcte.cli.trace
from hcte.linux.agent import config, daemon, dry_run, metrics
from hcte.linux.agent.igp.epoch import compile_scheme
for scheme in ("hcte", "hcte-plus"):
    compile_scheme(config.Config(key_file="", igp="ospf", scheme=scheme))
known = packages_distributions()
print(*{name for module in sys.modules for name in known.get(module.partition(".")[0], ())})
"""


def name_of(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def test_the_agents_requirements_are_the_projects_and_cover_its_imports(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert set(REQUIREMENTS) < set(project)
    fresh = os.environ | {"HCTE_CACHE_DIR": str(tmp_path)}  # compiling has imports of its own
    imported = subprocess.check_output(
        [sys.executable, "-c", IMPORTS], text=True, env=fresh
    ).split()
    listed = set(map(name_of, REQUIREMENTS))
    assert set(map(name_of, imported)) & set(map(name_of, project)) <= listed


def test_the_alerts_name_metrics_that_exist():
    named = set(re.findall(r"hcte_\w+", (EXAMPLES / "alerts.yaml").read_text()))
    served = Path(metrics.__file__).read_text()
    assert named
    assert all(f'"{name.removesuffix("_total")}"' in served for name in named)


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool")
def test_promtool_accepts_the_alerts_and_one_fires(tmp_path):
    subprocess.run(["promtool", "check", "rules", EXAMPLES / "alerts.yaml"], check=True)
    expected = {
        "exp_labels": {"severity": "warning", "instance": "r1"},
        "exp_annotations": {
            "summary": "r1 leaves all traffic to the IGP. `hcte agent status` says why."
        },
    }
    case = {
        "interval": "1m",
        "input_series": [{"series": 'hcte_settled{instance="r1"}', "values": "1 0x10"}],
        "alert_rule_test": [
            {"eval_time": "3m", "alertname": "HcteNotSteering", "exp_alerts": []},
            {"eval_time": "8m", "alertname": "HcteNotSteering", "exp_alerts": [expected]},
        ],
    }
    path = tmp_path / "test.yaml"
    path.write_text(yaml.dump({"rule_files": [str(EXAMPLES / "alerts.yaml")], "tests": [case]}))
    subprocess.run(["promtool", "test", "rules", path], check=True)


@pytest.mark.usefixtures("root")
def test_the_sysctl_file_leaves_forwarding_and_anti_spoofing_alone():
    with namespaces() as spaces:
        spaces.add(["router"])
        run_on(spaces, "router", "sysctl", "-w", "net.ipv4.conf.lo.rp_filter=1")
        settings = "sysctl", "--all", "--pattern", r"net\.ipv.\.conf\."
        before = run_on(spaces, "router", *settings)
        assert "hash_policy = 3" in run_on(
            spaces, "router", "sysctl", "-p", EXAMPLES / "60-hcte.conf"
        )
        assert run_on(spaces, "router", *settings) == before
