"""Numba decorators whose disk cache is safe to rely on.

Numba's own cache misses an edit to a callee in another file, and raises where the package's
folder is read-only. Here the cache lives in the user's cache folder, under a digest of every
source that a kernel can call.
"""

import hashlib
import logging
import os
import re
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload, register_jitable

from hcte.compiling.linking import HelperCompiler, KernelCompiler
from hcte.interrupt import deferred_interrupt

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parent
# The module and the names of an import, which may be indented, or wrapped in brackets.
_IMPORT = re.compile(rb"(?m)^ *(?:from|import) hcte\.([\w.]+)(?: import (\([^)]*\)|.*))?")
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_HELPER_OPTIONS = _OPTIONS | {"pipeline_class": HelperCompiler}
_KEPT_DAYS = 30
_TYPES: dict[Any, Any] = {}
_log = logging.getLogger("hcte")


def inlined(function: Function) -> Function:
    """Mark a helper that allocates nothing: inlined in compiled callers, and plain Python
    otherwise.

    Without Numba's runtime, arrays pass through calls free of reference counting.
    """
    return cast(Function, register_jitable(forceinline=True, **_HELPER_OPTIONS)(function))


def outlined(function: Function) -> Function:
    """Mark a large helper like `inlined`, but keep it a call."""
    return cast(Function, register_jitable(**_HELPER_OPTIONS)(function))


def inlined_view(function: Function) -> Function:
    """Mark a helper that returns a slice. Without the runtime no call can, so it is pasted in.

    It is for kernels alone: called from Python it is compiled, and its records lose their class.
    """
    return cast(Function, numba.njit(inline="always")(function))


def wrapped(value: int) -> int:
    """Return an integer cut to 64 bits. Compiled code does that by itself."""
    return (int(value) + 2**63) % 2**64 - 2**63


@overload(wrapped, inline="always", strict=False)
def _already_wrapped(value: Any) -> Any:
    return lambda value: value


def kernel(*, allocates: bool = True) -> Callable[[Function], Function]:
    """Compile a function that Python calls, and keep the machine code on disk."""

    def decorate(function: Function) -> Function:
        options = _OPTIONS | {"_nrt": allocates, "pipeline_class": KernelCompiler}
        compiled = numba.njit(nogil=True, **options)(function)
        folder = _cache_folder(Path(function.__code__.co_filename))
        if folder and not numba.config.DISABLE_JIT:
            previous = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = folder
            try:
                compiled._cache = _ForgivingCache(function)
            finally:
                numba.config.CACHE_DIR = previous
            compiled.compile = partial(_compile_once, compiled, compiled.compile)
        return cast(Function, compiled)

    return decorate


def _compile_once(compiled: Any, compile_or_load: Callable[[Any], Any], signature: Any) -> Any:
    """Wait for any other process that is compiling this kernel, and then load its code."""
    with ExitStack() as held:
        held.enter_context(global_compiler_lock)
        if not (compiled.signatures or is_saved(compiled)):
            from filelock import FileLock

            with suppress(OSError):  # without a lock, the work is only done twice
                held.enter_context(FileLock(f"{_saved_as(compiled)}.lock"))
        return compile_or_load(signature)


def is_saved(compiled: Any) -> bool | None:
    """Return whether the cache has code for a kernel, or None if there is no cache."""
    if numba.config.DISABLE_JIT or not compiled.stats.cache_path:
        return None
    stem = _saved_as(compiled)
    return any(stem.parent.glob(f"{stem.name}-*.nbc"))


def _saved_as(compiled: Any) -> Path:
    module = compiled.__module__.rpartition(".")[2]
    return Path(compiled.stats.cache_path, f"{module}.{compiled.__name__}")


class _ForgivingCache(FunctionCache):
    """A cache that never fails its caller: the disk may be full, or a file cut short."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        loaded = None
        # LLVM calls back into Python, where a KeyboardInterrupt would be dropped.
        with deferred_interrupt() as interrupt:
            try:
                loaded = super().load_overload(signature, context)
            except Exception:  # unpickling damaged bytes may raise anything
                with suppress(OSError):
                    self.flush()
        if interrupt.is_set():
            raise KeyboardInterrupt
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


def prepare(compiled: Any, what: str | None, *arguments: Any) -> None:
    """Load or compile a kernel for these arguments, and name it if it has to be compiled."""
    if numba.config.DISABLE_JIT or compiled.signatures:
        return
    if what and not is_saved(compiled):
        _log.warning("Compiling %s. This happens once.", what)
    signature = tuple(numba.typeof(argument) for argument in arguments)
    # LLVM is deaf to Ctrl-C for seconds on end, so this thread only waits. If compiling fails
    # there, the first call tries again and raises.
    compiling = threading.Thread(target=compiled.compile, args=(signature,), daemon=True)
    compiling.start()
    compiling.join()


class Direct(dict[Callable[..., Any], Callable[..., Any]]):
    """Calls kernels without the check of their arguments' types, which costs a short call dear.

    Its owner must give each kernel arguments of the same types every time.
    """

    def entry(self, compiled: Function, *arguments: Any) -> Function:
        if compiled not in self:
            self[compiled] = compiled
            if isinstance(compiled, numba.core.dispatcher.Dispatcher):
                self[compiled] = compiled.compile(tuple(map(_type_of, arguments)))
        return cast(Function, self[compiled])

    def __call__(self, compiled: Callable[..., Any], *arguments: Any) -> Any:
        return self.entry(compiled, *arguments)(*arguments)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Direct, ()  # a copy finds its entry points anew


def _type_of(value: Any) -> Any:
    """Return Numba's type of a value, from a cache.

    Numba takes a millisecond to describe a tuple of record arrays, and does so every time.
    """
    if (key := _layout(value)) not in _TYPES:
        _TYPES[key] = numba.typeof(value)
    return _TYPES[key]


def _layout(value: Any) -> Any:
    if isinstance(value, tuple):
        return type(value), *map(_layout, value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    return type(value)


@cache
def _cache_folder(source: Path) -> str | None:
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for path in sorted(_reachable_sources(source, set())):
        digest.update(path.read_bytes() if path.is_file() else b"")
    for base in _cache_bases():
        folder = base / digest.hexdigest()[:16]
        try:
            base.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not _is_private(base.stat()):
                continue
            if not folder.exists():
                folder.mkdir(mode=0o700, exist_ok=True)
                _prune(base)
            if not _is_private(folder.lstat()):
                continue
            os.utime(folder)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def _is_private(status: os.stat_result) -> bool:
    """Return whether only this user can write to a folder.

    The cache holds code, so a folder that another user can write to is not to be trusted.
    """
    return not hasattr(os, "getuid") or (
        status.st_uid == os.getuid() and not status.st_mode & 0o022
    )


def _prune(base: Path) -> None:
    """Remove the code that nothing has used for long. A user's own files may lie beside it."""
    for folder in base.glob("[0-9a-f]" * 16):
        with suppress(OSError):
            unused = folder.lstat().st_mtime < time.time() - _KEPT_DAYS * 86400
            files = (path for path in folder.rglob("*") if not path.is_dir())
            if unused and all(
                re.search(r"\.(lock|nb[ic](\.tmp\.\w+)?)$", path.name) for path in files
            ):
                shutil.rmtree(folder)


def _cache_bases() -> Iterator[Path]:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = os.getuid() if hasattr(os, "getuid") else ""
    yield Path(os.environ.get("HCTE_CACHE_DIR") or Path(home, "hcte"))
    with suppress(OSError):  # a read-only system may have no temporary folder
        yield Path(tempfile.gettempdir(), f"hcte-cache{user}")


def _reachable_sources(source: Path, found: set[Path]) -> set[Path]:
    """Return the file, and every module of this package that it imports, directly or not."""
    if source not in found:
        found.add(source)
        for imported in _imports_of(source):
            _reachable_sources(imported, found)
    return found


@cache
def _imports_of(source: Path) -> list[Path]:
    candidates = []
    for module, names in _IMPORT.findall(source.read_bytes()) if source.is_file() else ():
        path = _ROOT.joinpath(*module.decode().split("."))
        # Each imported name may be a module, too.
        for stem in (path, *(path / name for name in re.findall(r"\w+", names.decode()))):
            candidates += [stem.with_suffix(".py"), stem / "__init__.py"]
    return [path for path in candidates if path.is_file()]
