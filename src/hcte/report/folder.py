"""Puts a set of files into a folder all at once, and knows which files there are ours."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from hcte.model.errors import InputError

RESULT = "result.json"
CONTENTS = "contents.json"
SCENARIO = "scenario.yaml"
REPORT = "report.html"
CHARTS = "charts"
FORMAT = 1
_DIGESTS = ".exported.json"


def read_document(path: Path, newest_format: int) -> dict[str, Any]:
    """Return a JSON object of ours, in a format that this release can read."""
    try:
        document = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise damaged(path, "it is missing") from None
    except (ValueError, RecursionError) as error:
        raise damaged(path, f"it is not JSON ({error})") from None
    if not isinstance(document, dict) or type(document.get("format")) is not int:
        raise damaged(path, "it has no format number")
    if document["format"] > newest_format:
        raise InputError(
            f"{path}: format {document['format']} is from a newer hcte, and this one reads up to "
            f"format {newest_format}. Upgrade hcte."
        )
    return document


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: the saved result is damaged: {cause}. Restore it, or run again.")


def is_inside(name: object) -> bool:
    """Return whether a name from a saved file is a path that stays within its folder."""
    if not isinstance(name, str) or not name.isprintable() or "\\" in name or ":" in name:
        return False
    path = PurePosixPath(name)
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts


def earlier_files(folder: Path) -> set[str]:
    """Return the files that an earlier save says it wrote. No others are ever removed."""
    try:
        names = read_document(folder / CONTENTS, FORMAT)["files"]
        inside = (name for name in names if is_inside(name))
        root = folder.resolve()
        return {name for name in inside if (root / name).parent.resolve().is_relative_to(root)}
    except (InputError, OSError, KeyError, TypeError):
        return set()


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be made or written to. Nothing is created."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is not a folder. Choose another place.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: this folder cannot be written to. Choose another.")


def check_free(folder: Path, names: Iterable[str], *, overwrite: bool) -> None:
    """Refuse if writing these files would destroy anything unasked."""
    for path in (folder / name for name in names):
        check_writable(path.parent)
        if path.is_dir():
            raise InputError(f"{path}: a folder is in the way. Move it, or choose another place.")
        if os.path.lexists(path) and not overwrite:
            raise InputError(
                f"{path} exists already. Choose another folder, or replace it with --force "
                "(overwrite=True in Python)."
            )


def replace_files(
    folder: Path, files: Mapping[str, str | bytes], stale: Iterable[str] = ()
) -> None:
    """Write `files` and remove `stale`. If that fails, the folder's files stay as they were."""
    folder.mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=".saving-", dir=folder))
    # In reverse, so that the last file, which marks a whole set, is the first to go.
    leaving = [n for n in dict.fromkeys([*reversed(list(files)), *stale]) if _is_file(folder / n)]
    moves = [(folder / name, stage / "old" / name) for name in leaving]
    moves += [(stage / "new" / name, folder / name) for name in files]
    done = []
    try:
        for name, content in files.items():
            _write(stage / "new" / name, content)
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            done.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(done):
            if not os.path.lexists(source):
                os.replace(target, source)
        # Not reached if putting back fails, so the earlier files then survive in the stage.
        shutil.rmtree(stage, ignore_errors=True)
        raise
    shutil.rmtree(stage, ignore_errors=True)
    for emptied in {(folder / name).parent for name in leaving} - {folder}:
        with suppress(OSError):
            emptied.rmdir()


def replace_unedited(folder: Path, files: Mapping[str, bytes], *, overwrite: bool) -> None:
    """Write files that can be made again. One that we wrote and nobody changed may go unasked."""
    try:
        digests = dict(read_document(folder / _DIGESTS, FORMAT)["sha256"])
    except (InputError, OSError, KeyError, TypeError, ValueError):
        digests = {}
    present = {name: (folder / name).read_bytes() for name in files if (folder / name).is_file()}
    ours = {name for name, found in present.items() if _digest(found) == digests.get(name)}
    check_free(folder, [name for name in files if name not in ours], overwrite=overwrite)
    digests |= {name: _digest(content) for name, content in files.items()}
    replace_files(folder, {**files, _DIGESTS: json.dumps({"format": FORMAT, "sha256": digests})})


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_file(path: Path) -> bool:
    return path.is_file() or path.is_symlink()


def _write(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())
