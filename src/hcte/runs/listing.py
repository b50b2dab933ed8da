"""The schemes that there are."""

from typing import Any

from hcte.runs.choice import ENGINES
from hcte.schemes.plugins import load_entry_points
from hcte.schemes.registry import SCHEMES


def list_schemes() -> list[dict[str, Any]]:
    """Return every scheme, built in or registered, as `hcte schemes --json` lists it.

    Each has its `name`, a `summary`, and the `engines` that can give its results: "packet" and
    "flow", and for some "solver" or the "lab".

    >>> import hcte
    >>> hcte.list_schemes()[0]["engines"]
    ['packet', 'flow', 'lab']
    """
    load_entry_points()
    return [
        {
            "name": name,
            "summary": scheme.summary,
            "engines": [
                *ENGINES,
                *(["solver"] if scheme.role.is_ideal else []),
                *(["lab"] if scheme.runs_on_linux else []),
            ],
        }
        for name, scheme in SCHEMES.items()
    ]
