"""Loads users' schemes: from a file that a command names, or from installed packages.

Nothing here is reached by a name or a path from a scenario or a study.
"""

import hashlib
import logging
import sys
import traceback
from functools import cache
from importlib.machinery import SourceFileLoader
from importlib.metadata import entry_points
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path

from hcte.model.errors import InputError
from hcte.schemes.registry import SCHEMES, is_built_in, register_scheme

ENTRY_POINT_GROUP = "hcte.schemes"
_log = logging.getLogger("hcte")


def load_file(path: Path) -> None:
    """Run a Python file that registers schemes. It may import the modules that lie beside it."""
    if not path.is_file():
        raise InputError(f"--load {path}: there is no such file.")
    load_entry_points()
    source = path.resolve()
    # The file's own name could be that of a module which is in use.
    name = f"hcte_loaded_{hashlib.sha256(bytes(source)).hexdigest()[:12]}"
    loader = SourceFileLoader(name, str(source))
    spec = spec_from_loader(name, loader)
    assert spec is not None
    schemes = dict(SCHEMES)
    modules = set(sys.modules) - {name}
    sys.modules[name] = module_from_spec(spec)
    sys.path.append(str(source.parent))
    try:
        exec(loader.source_to_code(source.read_bytes(), str(source)), vars(sys.modules[name]))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(source)]
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"--load {path}{''.join(lines[-1:])}: {cause}") from None
    if all(scheme is schemes.get(key) for key, scheme in SCHEMES.items()):
        raise InputError(
            f"--load {path}: it registers no scheme. Call hcte.register_scheme at its top level, "
            "and not under `if __name__ == '__main__'`."
        )
    for added in set(sys.modules) - modules:
        if Path(getattr(sys.modules[added], "__file__", None) or "/").parent == source.parent:
            _send_to_workers(added)


@cache
def load_entry_points() -> None:
    """Register the schemes of installed packages, once. Those of the user's own program win.

    An entry point names a `Controller`, a function that registers schemes, or a module that does.
    """
    own = {name: scheme for name, scheme in SCHEMES.items() if not is_built_in(name)}
    for point in entry_points(group=ENTRY_POINT_GROUP):
        try:
            found = point.load()
            if isinstance(found, type):
                register_scheme(point.name, controller=found)
            elif callable(found):
                found()
            _send_to_workers(point.module)
        except Exception as error:  # one broken package must not stop every command
            _log.warning("The scheme %s (%s) cannot be loaded: %r", point.name, point.value, error)
    SCHEMES.update(own)


def _send_to_workers(module: str) -> None:
    """Have this module's code travel with its schemes, since workers may lack its file."""
    import cloudpickle

    cloudpickle.register_pickle_by_value(sys.modules[module])
