"""The network namespaces and processes of one lab, and their removal.

A lab holds a lock on its folder for as long as it lives, and names its namespaces after that
folder. So what a killed lab left can be told from a running lab's, and from anybody else's.
"""

import ctypes
import fcntl
import os
import re
import secrets
import shutil
import subprocess
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from hcte.linux import programs

Value = TypeVar("Value")

_LABS = Path("/run/hcte-lab")
_NAMESPACES = Path("/run/netns")
_CLONE_NEWNET = 0x40000000


class Namespaces:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._processes: list[subprocess.Popen[bytes]] = []

    def name(self, node: str) -> str:
        return f"{self.folder.name}-{node}"

    def add(self, nodes: Iterable[str]) -> None:
        script = "".join(f"netns add {self.name(node)}\n" for node in nodes)
        programs.run("ip", "-batch", "-", script=script)

    def batch(self, node: str, program: str, lines: Iterable[str]) -> None:
        """Give `ip`, `tc` or `nft` many commands at once."""
        reads = "-f" if program == "nft" else "-batch"
        script = "".join(f"{line}\n" for line in lines)
        programs.run("ip", "netns", "exec", self.name(node), program, reads, "-", script=script)

    def call(self, node: str, function: Callable[[], Value]) -> Value:
        """Call a function inside a namespace, on a thread that ends with it."""

        def inside() -> Value:
            with (_NAMESPACES / self.name(node)).open() as handle:
                if ctypes.CDLL(None, use_errno=True).setns(handle.fileno(), _CLONE_NEWNET):
                    raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), handle.name)
            return function()

        with ThreadPoolExecutor(1) as thread:
            return thread.submit(inside).result()

    def start(
        self, node: str, log: str, *command: str, files: Sequence[int] = ()
    ) -> "subprocess.Popen[bytes]":
        """Start a process that Ctrl-C does not reach, and that dies with the lab."""
        inside = ("setpriv", "--pdeathsig", "KILL", "ip", "netns", "exec", self.name(node))
        with (self.folder / f"{log}.log").open("ab") as output:
            process = subprocess.Popen(
                (*inside, *command),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                pass_fds=files,
            )
        self._processes.append(process)
        return process

    def last_words(self, log: str) -> str:
        lines = (self.folder / f"{log}.log").read_text(errors="replace").splitlines()
        return lines[-1] if lines else "no message"

    def stop_processes(self) -> None:
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.wait()


@contextmanager
def namespaces() -> Iterator[Namespaces]:
    folder = _LABS / f"hcte-{secrets.token_hex(3)}"
    with ExitStack() as stack:
        with _locked(_LABS, create=True):
            folder.mkdir(mode=0o700)
            stack.enter_context(_locked(folder))
        made = Namespaces(folder)
        try:
            yield made
        finally:
            made.stop_processes()
            with _locked(_LABS):
                _remove(folder)


def clear_leftovers() -> int:
    """Remove the namespaces of labs that were killed, and count them."""
    removed = 0
    with _locked(_LABS, create=True):
        for folder in _LABS.iterdir():
            if re.fullmatch("hcte-[0-9a-f]{6}", folder.name):
                with suppress(BlockingIOError), _locked(folder, wait=False):
                    removed += _remove(folder)
    return removed


@contextmanager
def _locked(folder: Path, *, create: bool = False, wait: bool = True) -> Iterator[None]:
    if create:
        folder.mkdir(mode=0o700, exist_ok=True)
    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        yield
    finally:
        os.close(handle)


def _remove(folder: Path) -> int:
    names = [path.name for path in _NAMESPACES.glob(f"{folder.name}-*")]
    programs.run("ip", "-force", "-batch", "-", script="".join(f"netns del {n}\n" for n in names))
    shutil.rmtree(folder)
    return len(names)
