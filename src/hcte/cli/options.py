"""Arguments and options that several commands share."""

from dataclasses import dataclass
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
Force = Annotated[bool, Option("--force", help="Replace earlier output.")]
Play = Annotated[
    bool, Option("--play", help="Simulate what would be solved or taken from its equilibrium.")
]
Scheme = Annotated[str | None, Option(help="Such as hcte, hcte-plus, sp, ecmp or opt.")]
Engine = Annotated[
    str | None, Option(help="packet, or flow for the fluid engine. Default: the one that suits.")
]
Seed = Annotated[int | None, Option(help="One seed gives one result.")]
Duration = Annotated[str | None, Option(metavar="TIME", help="Simulated time, such as 60s.")]
Scale = Annotated[float | None, Option(help="Simulate capacities and rates times this.")]
DefaultCapacity = Annotated[str | None, Option(metavar="RATE", help="For links without one.")]
DefaultDelay = Annotated[str | None, Option(metavar="TIME", help="For links without one.")]
Load = Annotated[
    list[Path] | None, Option(metavar="FILE.py", help="Run this file, which registers schemes.")
]


@dataclass
class Setup:
    """The options that prepare a scenario. A command that takes this gets one for each field."""

    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Set a parameter, such as control.step=0.2%."),
    ] = None
    default_capacity: DefaultCapacity = None
    default_delay: DefaultDelay = None
    load: Load = None

    def load_schemes(self) -> None:
        from hcte.schemes.plugins import load_file

        for path in self.load or ():
            load_file(path)

    def scenario(self, name: str) -> "Scenario":
        from hcte.formats.load import load_scenario
        from hcte.model.assumptions import assumptions_of

        self.load_schemes()
        scenario = load_scenario(
            name, default_capacity=self.default_capacity, default_delay=self.default_delay
        ).with_parameters(self.parameter_changes())
        warn_of_assumptions(assumptions_of(scenario.network))
        return scenario

    def parameter_changes(self) -> dict[str, str]:
        changes = {}
        for setting in self.settings or ():
            key, equals, value = setting.partition("=")
            if not equals:
                raise InputError(f"--set {setting}: write KEY=VALUE, like control.step=0.2%.")
            changes[key] = value
        return changes
