"""What the benchmarks in network namespaces share."""

from hcte.linux.lab.run import require_lab
from hcte.model.errors import InputError


def lab_can_run() -> bool:
    """Says why, if it cannot."""
    try:
        require_lab()
    except InputError as error:
        print(f"Skipped: {error}")
        return False
    return True
