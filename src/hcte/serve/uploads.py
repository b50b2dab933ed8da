"""Keeps the files that are dropped on the page in a private folder, within limits."""

import re
from collections.abc import AsyncIterable
from pathlib import Path
from tempfile import TemporaryDirectory

from hcte.model.errors import InputError

MOST_FILES = 50
MOST_BYTES = 256 * 2**20  # of all files together
_NAME = re.compile(r"[^./\\:\x00-\x1f][^/\\:\x00-\x1f]*")
_MOST_NAME_BYTES = 200


class PastLimitError(InputError):
    """A request is too large."""


class Uploads:
    def __init__(self) -> None:
        self._folder = TemporaryDirectory(prefix="hcte-uploads-")
        self.folder = Path(self._folder.name)
        self._sizes: dict[str, int] = {}

    @property
    def names(self) -> list[str]:
        return list(self._sizes)

    async def receive(self, name: str, chunks: AsyncIterable[bytes], announced_bytes: int) -> None:
        if not _NAME.fullmatch(name) or len(name.encode(errors="replace")) > _MOST_NAME_BYTES:
            raise InputError(f"{name!r:.80} is not a plain name of a file. Rename it.")
        self._remove(name)
        if len(self._sizes) >= MOST_FILES:
            raise PastLimitError(f"the page takes {MOST_FILES} files at most. Drop fewer.")
        self._check_room(name, announced_bytes)
        self._sizes[name] = 0
        try:
            with (self.folder / name).open("wb") as file:
                async for chunk in chunks:
                    self._check_room(name, len(chunk))
                    self._sizes[name] = self._sizes.get(name, 0) + file.write(chunk)
        except BaseException:
            self._remove(name)
            raise

    def _check_room(self, name: str, more_bytes: int) -> None:
        if sum(self._sizes.values()) + more_bytes > MOST_BYTES:
            raise PastLimitError(
                f"{name}: the page takes {MOST_BYTES >> 20} MiB in all. Name larger files in a "
                "scenario, and give that to `hcte serve`."
            )

    def _remove(self, name: str) -> None:
        self._sizes.pop(name, None)
        (self.folder / name).unlink(missing_ok=True)

    def clear(self) -> None:
        for name in self.names:
            self._remove(name)

    def close(self) -> None:
        self._folder.cleanup()
