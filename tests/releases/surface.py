"""What the installed hcte offers to programs, in a form that a later release can be held to.

The records in each release's folder are what these functions gave with that release installed.
"""

import inspect

import numpy as np
import typer

import hcte
from hcte.cli.app import build
from hcte.formats.text.yaml_document import read_model
from hcte.linux.agent.config import Config
from hcte.linux.agent.site import load_site
from hcte.model.table import plain
from hcte.studies.study.plan import plan_study


def signatures():
    """By public name: its arguments in order, with `*` before those that must be named."""
    found = {}
    for name in hcte.__all__:
        value = getattr(hcte, name)
        parameters = (
            () if value is hcte.InputError else inspect.signature(value).parameters.values()
        )
        found[name] = [
            "*" * (p.kind == p.KEYWORD_ONLY)
            + p.name
            + f"={p.default!r}" * (p.default is not p.empty)
            for p in parameters
        ]
    return found


def flags():
    commands = typer.main.get_command(build()).commands
    return {
        name: sorted(flag for option in command.params for flag in option.opts if flag[0] == "-")
        for name, command in commands.items()
    }


def keys(document, path=""):
    """The path and type of each value that is not null, such as `links[].up: bool`."""
    if isinstance(document, dict):
        # The keys of a split are routers' names.
        named = {"*" if path.endswith("shares") else key: v for key, v in document.items()}
        inner = (keys(value, f"{path}.{key}".lstrip(".")) for key, value in named.items())
        return {path}.union(*inner) - {""}
    if isinstance(document, list):
        return {path}.union(*(keys(item, f"{path}[]") for item in document))
    kind = {bool: "bool", str: "text", int: "number", float: "number"}.get(type(document))
    return {f"{path}: {kind}"} if kind else set()


def meanings(folder):
    """What was understood of each stored file that a user writes."""
    plan = plan_study(folder / "study.yaml")
    site = load_site(folder / "agent.yaml")
    return {
        "scenario.yaml": _scenario(hcte.load_scenario(folder / "scenario.yaml")),
        "matrix.yaml": _scenario(hcte.load_scenario(folder / "matrix.yaml"))["demands"],
        "study.yaml": {
            "schemes": plan.schemes,
            "trials": [", ".join(map(str, trial.labels.values())) for trial in plan.trials],
            "last": _scenario(plan.trials[-1].scenario),
        },
        "agent.yaml": {
            "fingerprint": site.fingerprint.hex(),
            "config": site.config.model_dump(mode="json", fallback=str, warnings=False),
        },
    }


def added_meanings(folder):
    """The same for the files of release e8c5449."""
    plan, found = plan_study(folder / "study.yaml"), {}
    for name in ("network.yaml", "series.yaml", "counted.yaml"):
        scenario = hcte.load_scenario(folder / name)
        network, demands = scenario.network, scenario.demands
        found[name] = _scenario(scenario) | {
            "demands": [f"{d.source} {d.target} {d.rate_bps:.3g}" for d in demands.rows(network)],
            "sizes": [f"{d.size_bytes:g} {d.size_law}" for d in demands.rows(network)],
            "rates": [[f"{r:.3g}" for r in demands.rates_from(s)] for s in (0, 6)],
            "availability": [link.availability for link in network.links],
            "prefixes": [list(router.prefixes) for router in network.routers],
            "play": scenario.play,
        }
    trials = [", ".join(map(str, trial.labels.values())) for trial in plan.trials]
    config = read_model(folder / "agent.yaml", Config)
    return found | {
        "study.yaml": {"schemes": plan.schemes, "trials": trials},
        "agent.yaml": config.model_dump(mode="json", fallback=str, warnings=False),
    }


def third_meanings(folder):
    """The same for the files of release 69ef65b."""
    plan, found = plan_study(folder / "study.yaml"), {}
    for name in ("areas.yaml", "series.yaml", "counted.yaml"):
        scenario = hcte.load_scenario(folder / name)
        network, demands = scenario.network, scenario.demands
        found[name] = _scenario(scenario) | {
            "demands": [f"{d.source} {d.target} {d.rate_bps:.3g}" for d in demands.rows(network)],
            "rates": [[f"{r:.3g}" for r in demands.rates_from(s)] for s in (0, 3600)],
            "roles": [
                f"{r.transit} {r.segment} {r.area} {r.leaks} {r.ids}" for r in network.routers
            ],
            "areas": [f"{k.area} {k.address} {k.upgrade_cost}" for k in network.links],
            "capacities": [event.capacity_share for event in scenario.events],
        }
    config = read_model(folder / "agent.yaml", Config)
    return found | {
        "study.yaml": [plan.schemes, plan.trials[0].scenario.network.names.tolist()],
        "agent.yaml": config.model_dump(mode="json", fallback=str, warnings=False),
    }


def _scenario(scenario):
    network = scenario.network
    links = np.column_stack(
        [network.tails, network.heads, network.capacities_bps, network.delays_s]
    )
    return {
        "settings": [scenario.duration_s, scenario.scale, scenario.scheme, scenario.engine],
        "seed": scenario.seed,
        "routers": [f"{r.name} {r.latitude} {r.longitude} {r.position}" for r in network.routers],
        "links": [" ".join(f"{value:g}" for value in link) for link in links],
        "metrics": [f"{link.metric} {link.risk_groups}" for link in network.links],
        "demands": [" ".join(map(str, plain(d[:7]))) for d in scenario.demands.rows(network)],
        "events": [f"{event.at_s} {event.up} {event.subject}" for event in scenario.events],
        "parameters": scenario.parameters.model_dump(mode="json"),
    }
