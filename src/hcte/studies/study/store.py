"""A study's finished runs on disk, one file each, so that it can resume."""

import hashlib
import inspect
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hcte.formats.text.output import write_file
from hcte.model.errors import InputError
from hcte.model.network import Network
from hcte.model.scenario import Scenario
from hcte.schemes.registry import find_scheme, is_built_in
from hcte.studies.study.plan import StudyPlan
from hcte.studies.workers.code import code_digest

FORMAT = 1
_FOLDER = "finished-runs"
_MANIFEST = "study.json"
_RUN_FILE = re.compile(r"run-\d+\.json")


class Store:
    """The saved runs of a study.

    Every file carries the study's fingerprint, so a stray one is never taken for a result.
    """

    def __init__(self, folder: Path, plan: StudyPlan, *, overwrite: bool) -> None:
        self._folder = folder / _FOLDER
        self._stamp = {"format": FORMAT, "study": fingerprint(plan), "code": code_digest()}
        manifest = self._folder / _MANIFEST
        if overwrite:
            for path in self._folder.glob("run-*.json"):
                if _RUN_FILE.fullmatch(path.name):
                    path.unlink()
        elif manifest.exists():
            self._refuse_another(_read(manifest))
        write_file(manifest, json.dumps(self._stamp), overwrite=True)

    def _refuse_another(self, found: dict[str, Any]) -> None:
        if found == self._stamp:
            return
        if isinstance(found.get("format"), int) and found["format"] > FORMAT:
            raise InputError(f"{self._folder}: these runs are from a newer hcte. Upgrade hcte.")
        if found.get("study") == self._stamp["study"]:
            cause = "another version of hcte made the runs saved here"
        elif "study" in found:
            cause = "the study has changed, or the runs saved here are of a different one"
        else:
            cause = f"{_FOLDER}/{_MANIFEST} is damaged"
        raise InputError(
            f"{self._folder.parent}: {cause}, and results are never mixed. Choose another folder, "
            "or start afresh with --force (overwrite=True in Python)."
        )

    def get(self, number: int) -> dict[str, Any] | None:
        """Return a finished run; None if it is missing or damaged, and so has to be run."""
        found = _read(self._path(number))
        run = found.get("run")
        return run if found == self._document(number, run) else None

    def put(self, number: int, run: dict[str, Any]) -> None:
        write_file(self._path(number), json.dumps(self._document(number, run)), overwrite=True)

    def _document(self, number: int, run: Any) -> dict[str, Any]:
        checksum = hashlib.sha256(json.dumps([number, run]).encode()).hexdigest()
        return self._stamp | {"run": run, "checksum": checksum}

    def _path(self, number: int) -> Path:
        return self._folder / f"run-{number + 1}.json"


def has_runs(folder: Path) -> bool:
    return (folder / _FOLDER / _MANIFEST).is_file()


def default_folder(plan: StudyPlan) -> Path:
    """Return a folder that is the same for the same study and code, and differs for any other."""
    digest = hashlib.sha256((fingerprint(plan) + code_digest()).encode()).hexdigest()
    return Path("out", f"{re.sub(r'[^A-Za-z0-9_-]+', '_', plan.name)[:60]}-{digest[:8]}")


def fingerprint(plan: StudyPlan) -> str:
    """Return a digest of all that a result depends on, however its files were written."""
    rules = [_rules(plan.trials[0].scenario, name) for name in plan.schemes]
    digest = hashlib.sha256(repr((plan.seed, plan.schemes, rules)).encode())
    network: Network | None = None
    for labels, scenario, _ in plan.trials:
        if scenario.network is not network:
            network = scenario.network
            digest.update(repr((network.names.tolist(), network.links, network.exits)).encode())
        settings = (scenario.events, scenario.duration_s, scenario.engine, scenario.play)
        parameters = scenario.parameters.as_written(with_defaults=True)
        digest.update(repr((labels, settings, parameters)).encode())
        demands = scenario.demands
        digest.update(repr(demands.size_laws[demands.sized].tolist()).encode())
        for column in (*vars(demands).values(), *vars(demands.series or demands).values()):
            if isinstance(column, np.ndarray) and column.dtype != object:
                digest.update(column.tobytes())
    return digest.hexdigest()


def _rules(scenario: Scenario, scheme: str) -> list[str]:
    """Return a scheme's code as far as it can be told, since a user may edit it."""
    found = find_scheme(scheme)
    methods = (value for kind in found.controller.__mro__[:-1] for value in vars(kind).items())
    parts = [
        *found.next_hops(scenario),
        found.needs,
        *(value for key, value in methods if key[:2] != "__" or key == "__init__"),
    ]
    return [] if is_built_in(scheme) else list(map(_source, parts))


def _source(value: Any) -> str:
    value = getattr(value, "fget", None) or getattr(value, "__func__", value)
    if not callable(value):
        return re.sub(r" at 0x\w+", "", repr(value))
    with suppress(OSError, TypeError):
        return inspect.getsource(value)
    return getattr(value, "__qualname__", type(value).__qualname__)


def _read(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, RecursionError):
        if isinstance(document := json.loads(path.read_bytes()), dict):
            return document
    return {}
