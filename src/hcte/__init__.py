"""Hop-by-hop traffic engineering. The names in ``__all__`` are the whole public interface."""

from importlib import import_module
from typing import Any

# Loaded on first use, so that importing the package and `hcte --help` are instant.
_HOMES = {
    "Controller": "control.controller",
    "Demand": "model.demands",
    "InputError": "model.errors",
    "Network": "model.network",
    "Ranged": "model.parameters.options",
    "Report": "control.controller",
    "Result": "model.result",
    "Routers": "control.routers",
    "Scenario": "model.scenario",
    "compare": "studies.compare",
    "convert": "formats.load",
    "estimate": "studies.estimate",
    "failures": "studies.sweep.failures",
    "inspect": "formats.load",
    "lab": "linux.lab.run",
    "list_schemes": "runs.listing",
    "load_network": "formats.load",
    "load_result": "report.saved",
    "load_scenario": "formats.load",
    "paths": "studies.paths",
    "plan": "studies.planning.plan",
    "register_scheme": "schemes.registry",
    "routes": "runs.routes",
    "run": "runs.run",
    "save": "report.saved",
    "study": "studies.study.runs",
    "write_report": "report.saved",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hcte' has no attribute {name!r}")
    import_module("hcte.model.result").Displayed._repr_html_ = _report_html
    return getattr(import_module(f"hcte.{_HOMES[name]}"), name)


def _report_html(outcome: Any) -> str:
    return import_module("hcte.report.notebook").embedded_html(outcome)


def __dir__() -> list[str]:
    return __all__
