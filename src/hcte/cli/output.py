"""Tables and JSON on standard output, progress on standard error."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from hcte.model.units import format_small_share

# The exit code after Ctrl-C, as shells give it.
INTERRUPTED = 130
_PROGRESS_LINE_S = 30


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


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float], None]]:
    """Yield a callback for (done, total), which draws a bar, or without a terminal prints lines."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    if not console.is_terminal:
        yield _progress_lines(printable(label))
        return
    bar = Progress(console=console, transient=True)
    task = bar.add_task(escape(printable(label)), total=None)

    def update(done: float, total: float) -> None:
        # Started late, so that what is said before the work begins stands above the bar.
        bar.start()
        bar.update(task, completed=done, total=total)

    try:
        yield update
    finally:
        bar.stop()


def _progress_lines(label: str) -> Callable[[float, float], None]:
    started_s = printed_s = time.monotonic()

    def update(done: float, total: float) -> None:
        nonlocal printed_s
        if total and time.monotonic() >= printed_s + _PROGRESS_LINE_S:
            printed_s = time.monotonic()
            line = f"{label}: {done / total:.0%} done after {printed_s - started_s:.0f} s"
            print(line, file=sys.stderr, flush=True)

    return update
