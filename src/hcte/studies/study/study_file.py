"""The keys of a study file, and finding one."""

import math
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from hcte.formats.scenario.schema import (
    Capacity,
    Defaults,
    DemandRate,
    FileEntry,
    Flows,
    Name,
    Positive,
    Seed,
)
from hcte.formats.scenario.sources import find_file
from hcte.formats.text.yaml_document import Document, read_document
from hcte.model.errors import InputError, unknown
from hcte.model.parameters import Parameters
from hcte.model.parameters.section import AnyCase, PositiveSeconds
from hcte.schemes.registry import STUDIED
from hcte.studies.study.trials import TRIALS

MAX_RUNS = 100_000
MAX_PAIRS = 10_000
_BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("builtin").glob("*.yaml"))}

StudySource = str | os.PathLike[str] | dict[str, Any]


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple)


def _as_list(value: Any) -> Any:
    return value if _is_list(value) else [value]


def _as_pairs(case: Any) -> Any:
    """Return a case as a list of pairs.

    A case is one pair, or a list of pairs that send at the same time.
    """
    pairs = case if _is_list(case) and any(map(_is_list, case)) else [case]
    for pair in pairs:
        if not _is_list(pair) or len(pair) != 2:
            raise InputError(f"expected a list of pairs, like [[CH, UK]], but found {pair!r:.60}.")
    return pairs


def _count_or_all(value: object) -> object:
    text = str(value).strip().casefold()
    if text != "all" and not (text.isdecimal() and len(text) < 9 and 0 < int(text) <= MAX_PAIRS):
        raise InputError(
            f"expected a number from 1 to {MAX_PAIRS:,}, `all`, or a list like [[CH, UK]], "
            f"not {value!r:.60}."
        )
    return text if text == "all" else int(text)


def _known_trial(name: str) -> str:
    if name not in TRIALS:
        raise unknown("trial", name, TRIALS)
    return name


def _as_entry(value: object) -> object:
    return value if isinstance(value, dict) else {"topology": value}


def _split(value: object) -> object:
    return value.split(",") if isinstance(value, str) else value


Listed = BeforeValidator(_as_list)
Case = Annotated[tuple[tuple[Name, Name], ...], BeforeValidator(_as_pairs)]
Pairs = Annotated[
    Annotated[list[Case], Field(min_length=1), Tag("<list>")]
    | Annotated[int | str, BeforeValidator(_count_or_all), Tag("<text>")],
    Discriminator(lambda value: "<list>" if _is_list(value) else "<text>"),
]


class NetworkEntry(FileEntry):
    topology: Any
    """A file (relative to this one), a built-in name, topohub:KEY, or a scenario."""
    name: Name | None = None
    defaults: Defaults = Field(default_factory=Defaults)
    capacities: Annotated[tuple[Capacity, ...], Listed] = ()
    """Each link that has no capacity draws one of these."""
    two_planes: bool = False
    """Take its routers for cities, and build a backbone of two planes between them."""
    scale: Positive | None = None
    extra: tuple[Case, ...] = ()
    """Cases that are run and explained, but kept out of the statistics."""


class StudyFile(FileEntry, Parameters):
    """A study file. What is left out here comes from each network's scenario, if it is one."""

    format: Literal[1] = 1
    name: Name | None = None
    networks: Annotated[
        list[Annotated[NetworkEntry, BeforeValidator(_as_entry)]], Field(min_length=1), Listed
    ]
    defaults: Defaults = Field(default_factory=Defaults)
    capacities: Annotated[tuple[Capacity, ...], Listed] = ()
    pairs: Pairs | None = None
    """How many random pairs a case has, `all`, or the cases. Left out: the networks' demands."""
    trials: Annotated[
        tuple[Annotated[str, AnyCase, AfterValidator(_known_trial)], ...], Listed
    ] = ()
    """In place of pairs: those of the arena, each made for every network."""
    runs: Annotated[int, Field(ge=1, le=MAX_RUNS)] = 20
    """How many times the random pairs are drawn."""
    flows: Flows = 10
    rate_bps: DemandRate = Field(default_factory=lambda: math.inf)
    seed: Seed = 1
    """Draws the pairs, and seeds the simulations unless there are `seeds`."""
    seeds: Annotated[tuple[Seed, ...], Listed] = ()
    schemes: Annotated[tuple[str, ...], BeforeValidator(_split)] = STUDIED
    grid: dict[str, Annotated[list[Any], Field(min_length=1), Listed]] = Field(default_factory=dict)
    """Values by parameter, such as `control.step`. Every combination is run."""
    engine: Annotated[Literal["packet", "flow"], AnyCase] | None = None
    duration_s: PositiveSeconds | None = None
    scale: Positive | None = None
    scale_to_bps: Capacity | None = None
    """Where no scale is given, scale each case down until its traffic is at most this."""

    @model_validator(mode="after")
    def _nothing_ignored(self) -> Self:
        given = self.model_fields_set
        if self.trials and self.pairs is not None:
            raise InputError("`trials` bring their own traffic. Remove them, or `pairs`.")
        if self.pairs is None and given & {"flows", "rate_bps"}:
            raise InputError("`flows` and `rate` are for `pairs`. Add `pairs`, or remove them.")
        if not isinstance(self.pairs, int) and "runs" in given:
            raise InputError("`runs` counts draws of random pairs. Remove it, or give `pairs: 1`.")
        return self

    @property
    def changes(self) -> dict[str, Any]:
        """The parameters that this file sets, by dotted key."""
        sections = self.model_dump(include=set(Parameters.model_fields), exclude_unset=True)
        return {f"{name}.{k}": v for name, keys in sections.items() for k, v in keys.items()}


def open_study(source: StudySource) -> tuple[Document, str, Path]:
    """Return a study's contents, its name, and the folder in which its relative paths start."""
    if isinstance(source, dict):
        return Document(source, "study"), "study", Path()
    name = os.fspath(source)
    if name.casefold() in _BUILT_IN and not os.path.isfile(name):
        path = _BUILT_IN[name.casefold()]
        document = read_document(path)
        return Document(document.data, path.stem), path.stem, path.parent
    path = find_file(name, Path(), tuple(_BUILT_IN))
    return read_document(path), path.stem, path.parent
