import pytest

from hcte.linux.lab.run import require_lab
from hcte.model.errors import InputError


@pytest.fixture(scope="session")
def root():
    """Skips, with the reason, where the lab cannot run."""
    try:
        require_lab()
        from hcte.linux.lab.namespaces import namespaces

        with namespaces() as spaces:
            spaces.add(["trial"])
    except (InputError, OSError) as error:
        pytest.skip(str(error))
