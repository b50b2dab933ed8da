"""Arguments and options that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from hcte.cli.output import warn_of_assumptions
from hcte.model.errors import InputError

if TYPE_CHECKING:
    from hcte.model.scenario import Scenario

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A scenario file, `abilene` or `backbone`.")
]
NetworkName = Annotated[
    str,
    Argument(metavar="NETWORK", help="A file, `abilene`, `backbone`, `geant2001`, or topohub:KEY."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Save the results and a report here.")]
Force = Annotated[bool, Option("--force", help="Replace earlier output.")]
Scheme = Annotated[str | None, Option(help="Such as hcte, hcte-plus, sp, ecmp or opt.")]
Engine = Annotated[str | None, Option(help="packet or flow. Default: the one that suits.")]
Seed = Annotated[int | None, Option(help="One seed gives one result.")]
Duration = Annotated[str | None, Option(metavar="TIME", help="Simulated time, such as 60s.")]
Scale = Annotated[float | None, Option(help="Simulate capacities and rates times this.")]
DefaultCapacity = Annotated[str | None, Option(metavar="RATE", help="For links without one.")]
DefaultDelay = Annotated[str | None, Option(metavar="TIME", help="For links without one.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Set a parameter, such as control.step=0.2%."),
]


def load_scenario(
    name: str,
    default_capacity: str | None,
    default_delay: str | None,
    settings: Sequence[str] | None,
) -> "Scenario":
    from hcte.formats import load
    from hcte.model.assumptions import assumptions_of

    scenario = load.load_scenario(
        name, default_capacity=default_capacity, default_delay=default_delay
    )
    scenario = scenario.with_parameters(parameter_changes(settings))
    warn_of_assumptions(assumptions_of(scenario.network))
    return scenario


def parameter_changes(settings: Sequence[str] | None) -> dict[str, str]:
    changes = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: write KEY=VALUE, like control.step=0.2%.")
        changes[key] = value
    return changes
