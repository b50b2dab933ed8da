"""The `hcte` command."""

import atexit
import gc
import inspect
import io
import logging
import os
import pkgutil
import sys
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import is_dataclass
from importlib import import_module
from typing import Annotated, Any

import typer

from hcte.cli import commands
from hcte.cli.output import StandardError, signs_of_life
from hcte.interrupt import running_command, terminate_like_ctrl_c
from hcte.model.errors import InputError

# These run until they are stopped, and say for themselves what they do.
_LASTING = ("agent", "serve")


def build() -> typer.Typer:
    app = typer.Typer(
        help="Hop-by-hop traffic engineering: simulate it, compare it, and run it on Linux.",
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_common_options)
    for _, name, _ in pkgutil.iter_modules(commands.__path__):
        command = getattr(import_module(f"{commands.__name__}.{name}"), name)
        # A summary that is given is wrapped in `--help`, and one that is derived is cut off.
        flat = _flattened(command, is_watched=name not in _LASTING)
        app.command(name, help=command.__doc__, short_help=command.__doc__)(flat)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"hcte {version('hcte')}")
        raise typer.Exit


def _common_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def _flattened(command: Callable[..., None], *, is_watched: bool) -> Callable[..., None]:
    """Return the command with the fields of each dataclass that it takes as options of its own."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    def flat(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(*map(given.pop, fields[name]))
        with signs_of_life() if is_watched else nullcontext():
            command(**given)

    parameters = (each for name in own for each in fields.get(name, {name: own[name]}).values())
    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])
    flat.__signature__ = signature  # type: ignore[attr-defined]
    flat.__annotations__ = {name: each.annotation for name, each in signature.parameters.items()}
    return flat


def main() -> None:
    logging.basicConfig(format="%(message)s", level=logging.WARNING, handlers=[StandardError()])
    terminate_like_ctrl_c()
    _collect_garbage_rarely()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        with ExitStack() as closing:
            closing.callback(running_command.reset, running_command.set(closing))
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
    """Make the garbage collector run less often.

    The libraries hold so many objects that searching them costs a short command a fifth.
    """
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # spares the last search, as the process ends
