"""What tells one installation's results from another's."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

# Parts that only show results, or that no study runs.
_PRESENTATION = ("cli", "linux", "report")
_NUMERICAL = ("clarabel", "numba", "numpy", "scipy")


@cache
def code_digest() -> str:
    """Return a digest of the source that results depend on.

    A version number would miss an edit to a checkout.
    """
    root = Path(__file__).parents[2]
    digest = hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        if path.relative_to(root).parts[0] not in _PRESENTATION:
            digest.update(path.read_bytes())
    return digest.hexdigest()


def installed() -> list[str]:
    """Return the name and version of all that results depend on."""
    python = ".".join(platform.python_version_tuple()[:2])
    libraries = [f"{name} {version(name)}" for name in _NUMERICAL]
    return [f"hcte code {code_digest()[:12]}", f"Python {python}", *libraries]
