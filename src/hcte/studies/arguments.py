"""Checks of the schemes and the scenario that a study of any kind is given."""

from collections.abc import Iterable

from hcte.model.errors import InputError
from hcte.model.scenario import Scenario
from hcte.schemes.registry import SCHEMES, find_scheme

ALL = "all"


def listed_names(schemes: str | Iterable[str]) -> list[str]:
    written = schemes.split(",") if isinstance(schemes, str) else schemes
    return list(dict.fromkeys(name.strip().casefold() for name in written if name.strip()))


def names_all(schemes: str | Iterable[str]) -> bool:
    return ALL not in SCHEMES and listed_names(schemes) == [ALL]


def scheme_names(schemes: str | Iterable[str]) -> list[str]:
    """Return known names without repeats, from a list or from text with commas, or all of them."""
    if names_all(names := listed_names(schemes)):
        return list(SCHEMES)
    if not names:
        raise InputError("no scheme is named. Give some, such as sp,hcte,opt.")
    for name in names:
        find_scheme(name)
    return names


def require_traffic(scenario: Scenario) -> None:
    if not len(scenario.demands):
        raise InputError(f"{scenario.name or 'the scenario'}: there is no traffic. Add `demands`.")
    # Reading these refuses a network that lacks them, once instead of in every run.
    _ = scenario.network.capacities_bps, scenario.network.delays_s
