"""Tables and JSON on standard output, progress on standard error."""

import json
import logging
import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TextIO

from hcte.model.units import format_small_share

if TYPE_CHECKING:
    from rich.progress import Progress

# The exit code after Ctrl-C, as shells give it.
INTERRUPTED = 130
# The longest silences, in a log and on a terminal, and how often they are looked for.
_PROGRESS_LINE_S = 25
_TERMINAL_SILENCE_S = 4
_BAR_DELAY_S = 1
_WATCH_S = 0.25


def print_json(document: Any) -> None:
    sys.stdout.write(json.dumps(document, allow_nan=False) + "\n")


def print_table(
    title: str, headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1
) -> None:
    """Print aligned columns: the first `text_columns` to the left, figures to the right."""
    from rich.cells import cell_len

    lines = [[printable(cell) for cell in row] for row in (headers, *rows) if row]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    if title:
        print(f"\n{printable(title)}")
    for line in lines:
        pads = (" " * (width - cell_len(cell)) for width, cell in zip(widths, line, strict=True))
        cells = (
            cell + pad if column < text_columns else pad + cell
            for column, (cell, pad) in enumerate(zip(line, pads, strict=True))
        )
        print(f"  {'  '.join(cells)}".rstrip())


def printable(value: object) -> str:
    """Return text without control characters, so that a name cannot command the terminal."""
    text = str(value)
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


def shown(value: float | None, style: str | Callable[[float], str]) -> str:
    """Format a figure by a style such as ".1%" or by a function, or as a dash if there is none."""
    if value is None or not math.isfinite(value):
        return "-"
    return format(value, style) if isinstance(style, str) else style(value)


def format_loss(carried_share: float) -> str:
    return format_small_share(1 - carried_share)


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {printable(note)}", file=sys.stderr)


def warn_of_assumptions(assumptions: Iterable[str]) -> None:
    """Print those that can change a result. JSON and reports keep all of them."""
    from hcte.model.assumptions import consequential

    for assumption in consequential(assumptions):
        print(f"assumption: {printable(assumption)}", file=sys.stderr)


class _Waiting:
    """What the user is told while a command has nothing else to say."""

    def __init__(self) -> None:
        self.started_s = self.said_s = time.monotonic()
        self.state = "still working"
        self.bar: Progress | None = None

    def say(self, after_s: float) -> None:
        """Start the bar or print a line, if there has been none for so long."""
        if (now_s := time.monotonic()) < self.said_s + after_s:
            return
        self.said_s = now_s
        if bar := self.bar:
            bar.start()
        else:
            print(f"{self.state} after {now_s - self.started_s:.0f} s", file=sys.stderr, flush=True)


_waiting = _Waiting()
_saying = threading.Lock()


@contextmanager
def signs_of_life() -> Iterator[None]:
    """Break any long silence of a command, whatever it is busy with."""
    global _waiting
    _waiting = _Waiting()
    silence_s = _TERMINAL_SILENCE_S if sys.stderr.isatty() else _PROGRESS_LINE_S
    has_ended = threading.Event()

    def watch() -> None:
        while not has_ended.wait(_WATCH_S):
            with _saying:
                _waiting.say(_BAR_DELAY_S if _waiting.bar else silence_s)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float], None]]:
    """Yield a callback for (done, total), which draws a bar, or without a terminal prints lines."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    label = printable(label)
    columns = *Progress.get_default_columns(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task(escape(label), total=None)
    _waiting.bar = bar if console.is_terminal else None

    def update(done: float, total: float) -> None:
        bar.update(task, completed=done, total=total)
        if total:
            _waiting.state = f"{label}: {done / total:.0%} done"
            with _saying:
                _waiting.say(0 if console.is_terminal else _PROGRESS_LINE_S)

    try:
        yield update
    finally:
        with _saying:
            if _waiting.bar:
                bar.stop()
                _waiting.said_s = time.monotonic()
            _waiting.bar = None
            _waiting.state = "still working"


class StandardError(logging.StreamHandler[TextIO]):
    """Logs to whatever standard error is now, so that a message stands above the bar."""

    def emit(self, record: logging.LogRecord) -> None:
        self.stream = sys.stderr
        super().emit(record)
