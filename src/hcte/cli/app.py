"""The `hcte` command."""

import atexit
import gc
import io
import logging
import os
import pkgutil
import sys
from importlib import import_module

import typer

from hcte.cli import commands
from hcte.interrupt import terminate_like_ctrl_c
from hcte.model.errors import InputError


def build() -> typer.Typer:
    app = typer.Typer(
        help="Hop-by-hop traffic engineering: simulate it, compare it, and run it on Linux.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    terminate_like_ctrl_c()
    _collect_garbage_rarely()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        build()(prog_name="hcte")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        # Python would report the closed pipe again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(2)


def _collect_garbage_rarely() -> None:
    """The libraries hold so many objects that searching them costs a short command a fifth."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # spares the last search, as the process ends
