"""Bytes into text, names into their one spelling, and places in error messages."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from hcte.model import limits
from hcte.model.errors import InputError
from hcte.model.wording import counted

Value = TypeVar("Value")

# UTF-32 comes first, because its little-endian mark starts like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", errors="replace") for n in range(128, 256)}
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w-]{1,30})")
_INVISIBLE = re.compile("[\x00-\x1f\x7f-\x9f\u200b\ud800-\udfff\ufeff\ufffe\uffff]")


class PlacedError(InputError):
    """An error whose message already starts with a file."""


class LineError(InputError):
    """An error that starts with a line or a cell, and still lacks its file."""


def at_line(line: int, cause: object) -> LineError:
    return LineError(f"line {line}: {cause}")


@contextmanager
def in_file(path: object) -> Iterator[None]:
    """Put the file's name before any error that names no file yet."""
    try:
        yield
    except PlacedError:
        raise
    except InputError as error:
        joint = ", " if isinstance(error, LineError) else ": "
        placed = PlacedError(f"{path}{joint}{error}")
        placed.question = error.question
        raise placed from None


@contextmanager
def on_line(line: int) -> Iterator[None]:
    try:
        yield
    except (LineError, PlacedError):
        raise
    except InputError as error:
        raise at_line(line, error) from None


def read_each(
    read: Callable[[str], Value], texts: Iterable[str], lines: Sequence[int]
) -> list[Value]:
    """Return a column's values. Far cheaper than `on_line` around each, with the same errors."""
    return collected(map(read, texts), lambda row, cause: at_line(lines[row], cause))


def collected(values: Iterable[Value], error_at: Callable[[int, object], Exception]) -> list[Value]:
    """Return the values that are being read. `error_at` places a failure by its position."""
    done: list[Value] = []
    try:
        done.extend(values)
    except InputError as error:
        raise error_at(len(done), error) from None
    return done


def read_bytes(path: Path) -> bytes:
    try:
        too_large = path.stat().st_size > limits.FILE_BYTES
        with path.open("rb") as file:
            # A pipe has no size to ask for.
            data = b"" if too_large else file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"cannot be read ({cause.lower()}). Check the path.") from None
    if too_large or len(data) > limits.FILE_BYTES:
        raise InputError(
            f"larger than {limits.FILE_BYTES >> 20} MiB, which is the limit. Use a smaller file."
        )
    return data


def decode(data: bytes, notes: list[str] | None = None) -> str:
    """Text with LF line ends, from UTF-8, UTF-16, UTF-32, a declared encoding or Windows-1252."""
    try:
        text = data.decode(wide_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        text = _decode_legacy(data.removeprefix(codecs.BOM_UTF8), [] if notes is None else notes)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(
            "unknown format: it holds zero bytes, so it is binary or damaged. Give a format such "
            "as CSV, xlsx, GML or a YAML scenario."
        )
    if not text or text.isspace():
        raise InputError("the file is empty. Check that it was saved or copied in full.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:200]
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > len(head) / 4 > 4 * head[others::2].count(0):
            return encoding
    return None


def _decode_legacy(data: bytes, notes: list[str]) -> str:
    if wide_encoding(data):
        raise InputError("the text breaks off inside a character. Copy or save the file again.")
    if declared := _DECLARED.match(data):
        try:
            return data.decode(declared[1].decode())
        except (LookupError, ValueError):
            pass
    mixed = data.decode(errors="surrogateescape").translate(_STRAY_BYTES)
    strays = len(data) - len(data.decode(errors="ignore").encode())
    if len(data) - len(mixed) >= strays:
        notes.append(f"The file is UTF-8 but for {counted(strays, 'byte')}, read as Windows-1252.")
        return mixed
    notes.append("The file is not UTF-8, and is read as Windows-1252.")
    return data.decode("cp1252", errors="replace")


def read_text(path: Path) -> str:
    return decode(read_bytes(path))


def clean_name(value: object) -> str:
    """A name with plain single spaces and composed accents, so that equal looks compare equal."""
    name = " ".join(_INVISIBLE.sub(" ", unicodedata.normalize("NFC", str(value))).split())
    if len(name) > limits.NAME_LENGTH:
        raise InputError(
            f"the name {name[:30]!r}... is longer than {limits.NAME_LENGTH} characters, "
            "which is the limit. Shorten it."
        )
    return name
