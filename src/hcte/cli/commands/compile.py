"""`hcte compile`."""

from contextlib import closing

from hcte.cli.output import progress_bar
from hcte.model.errors import InputError


def compile() -> None:
    """Compile everything now, on all cores, so that no later command waits for it."""
    from hcte.jit import is_saved
    from hcte.runs.ahead import ALL_PARTS, Helpers, core_count
    from hcte.runs.choice import ENGINES

    if is_saved(ENGINES["flow"].kernel) is None:
        raise InputError(
            "compiled code cannot be kept. Set HCTE_CACHE_DIR to a folder that only you can write "
            "to, and leave NUMBA_DISABLE_JIT unset."
        )
    with closing(Helpers(ALL_PARTS, core_count())) as helpers, progress_bar("compile") as progress:
        for done in range(len(ALL_PARTS)):
            progress(done, len(ALL_PARTS))
            if (answer := helpers.answers.get()) not in ALL_PARTS:
                raise InputError(f"could not compile {answer}.")
    print("Everything is compiled.")
