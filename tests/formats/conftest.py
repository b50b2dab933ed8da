import shutil
from pathlib import Path

import pytest

from hcte import InputError, inspect


@pytest.fixture
def samples(tmp_path):
    """A scratch copy of the sample files."""
    return shutil.copytree(Path(__file__).with_name("samples"), tmp_path / "samples")


@pytest.fixture
def write(samples):
    """Writes a file beside the samples. The default name says nothing of its format."""

    def written(content, name="input"):
        path = samples / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return written


@pytest.fixture
def refusal(write):
    """The message with which a file is refused, from the file's name on."""

    def message(content, name="input"):
        path = write(content, name)
        with pytest.raises(InputError) as caught:
            inspect(path)
        return str(caught.value).replace(f"{path.parent}/", "")

    return message
