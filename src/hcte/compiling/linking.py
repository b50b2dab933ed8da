"""Compiles a helper only as far as a kernel needs, to link it in.

Numba would optimise each helper together with all that it calls, and make machine code that nobody
runs. Each level of helpers would repeat that, which is over a third of the time of compiling.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class HelperCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.flags.no_compile = True
        self.state.library = _ForLinking(context.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        # Callers find a function by its entry point. Any built-in of its own will do for that.
        entry_point = [function].copy
        context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)


class _ForLinking(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
