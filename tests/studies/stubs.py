"""Schemes that misbehave."""

import os

from hcte.schemes.registry import SCHEMES, Scheme

ONLY_OPTIMA = {"networks": "geant2001", "pairs": 2, "runs": 4, "schemes": ["opt-hbh", "opt"]}


def add_scheme(monkeypatch, name, trouble, source):
    """`sp` under another name, which calls `trouble` in the runs in which this router sends."""
    shortest = SCHEMES["sp"].policy

    def policy(scenario):
        if (
            scenario.scheme == name
            and scenario.network.names[scenario.demands.sources[0]] == source
        ):
            trouble()
        return shortest(scenario)

    monkeypatch.setitem(SCHEMES, name, Scheme(policy))


def crash():
    os._exit(1)


def interrupt():
    raise KeyboardInterrupt
