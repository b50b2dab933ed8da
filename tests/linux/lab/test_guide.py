"""Follows docs/guides/linux.md, on a router of a lab that has its own /etc, /opt and /run/frr."""

import shlex
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from hcte.linux.lab.plan import plan_for
from hcte.linux.lab.testbed import running
from hcte.model.demands import Demand
from tests.linux.guest.guide import BLOCKS, LAB, STEPS
from tests.linux.lab.operating import eventually, run_on
from tests.manual import ROOT, assert_shown, is_shown
from tests.networks import network_of, scenario_of

pytestmark = pytest.mark.usefixtures("root")

TRIANGLE = network_of(("A", "B", 2, 1), ("A", "C", 10, 1), ("C", "B", 6, 1))


def test_the_lab(cli, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    finished = cli(*shlex.split(LAB[0])[1:])
    assert finished.returncode == 0, finished.stderr
    assert_shown(LAB[1], finished.stdout)


class Router:
    """Router A. What it writes outside its own folders is hidden from the machine."""

    def __init__(self, testbed, folder):
        self.spaces, self.folder = testbed.wiring.spaces, folder
        subprocess.run(["cp", "-a", "/etc", folder], check=True)
        for name in ("etc/sysctl.d", "etc/systemd/system", "opt/hcte/bin", "run/frr", "log"):
            (folder / name).mkdir(parents=True, exist_ok=True)
        # tests/linux/guest tests the installation itself.
        (folder / "opt/hcte/bin/hcte").symlink_to(Path(sys.executable).with_name("hcte"))
        mounts = {
            folder / "etc": "/etc",
            testbed.frr["r0"].folder: folder / "run/frr",
            folder / "log": "/var/log",
        }
        self.mounts = [f"mount --bind {source} {target}" for source, target in mounts.items()]
        self.mounts.append(f"mount --rbind {folder}/run /run")

    def shell(self, command):
        command = command.replace("/opt/", f"{self.folder}/opt/")
        return "unshare", "--mount", "sh", "-ec", "\n".join([f"cd {ROOT}", *self.mounts, command])

    def run(self, command):
        return run_on(self.spaces, "r0", *self.shell(command))

    def start_the_unit(self):
        unit = (self.folder / "etc/systemd/system/hcte-agent.service").read_text()
        command = unit.partition("ExecStart=")[2].splitlines()[0]
        return self.spaces.start("r0", "unit", *self.shell(f"exec {command}"))


def test_the_deployment(tmp_path):
    scenario = scenario_of(TRIANGLE, Demand("A", "B", 1e6), scheme="hcte-plus")
    with running(
        plan_for(scenario.with_parameters({"lab.igp": "isis"}), False), threading.Event()
    ) as testbed:
        for process in testbed.agents.processes.values():
            process.send_signal(signal.SIGTERM)
        assert [process.wait(120) for process in testbed.agents.processes.values()] == [0] * 3
        router = Router(testbed, tmp_path)
        for step, shown in STEPS:
            command, _, service = step.partition("systemctl ")
            if shown:
                eventually(lambda: is_shown(shown, router.run(f"{step} || true")))  # noqa: B023
            elif command:
                router.run(command.removesuffix("&& "))
            if service.startswith("enable"):
                agent = router.start_the_unit()
                (router.spaces.folder / "key").write_text(router.run("cat /etc/hcte/key"))
                testbed.agents.start("r1")
            elif service.startswith("restart"):
                assert "20100" not in router.run("ip rule")
                agent.send_signal(signal.SIGTERM)
                assert agent.wait(120) == 0
                (router.spaces.folder / "unit.log").unlink()  # the host was not prepared yet
                agent = router.start_the_unit()
            elif service.startswith("disable"):
                assert "20100" in router.run("ip rule")
                agent.send_signal(signal.SIGTERM)
                assert agent.wait(120) == 0
        assert "20100" not in router.run("ip rule")
        assert "warning" not in router.spaces.folder.joinpath("unit.log").read_text().lower()
        [settings] = (body for _, language, body in BLOCKS if language == "yaml")
        shipped = (ROOT / "examples/linux/frr-agent.yaml").read_text()
        assert all(line in shipped for line in settings.splitlines())
