"""Starts the agents of an earlier release in a lab."""

import subprocess

import pytest

from hcte.linux.lab.namespaces import Namespaces
from tests.manual import ROOT


def start_released_agents(monkeypatch, commit, nodes, folder):
    """Have these nodes start the agent of a release. Return the list of those that have done so."""
    archive = subprocess.run(["git", "archive", commit, "src"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("needs the repository's history")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    start, started = Namespaces.start, []

    def start_either(spaces, node, log, *command, **options):
        if node in nodes and "agent" in command:
            command = ("env", f"PYTHONPATH={folder / 'src'}", *command)
            started.append(node)
        return start(spaces, node, log, *command, **options)

    monkeypatch.setattr(Namespaces, "start", start_either)
    return started
