"""Links a kernel's helpers into it first, and optimises only the whole.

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
        self.state.library = _Helper(context.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        # Callers find a function by its entry point. Any built-in of its own will do for that.
        entry_point = [function].copy
        context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)


class KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Kernel(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _Helper(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Kernel(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Inline at level 0, and optimise twice: one round leaves the engines a sixth slower.

        Most loops run over a router's few ports, so vectorising them only takes time.
        """
        for level in (0, 3, 3):
            passes, builder = self._codegen._module_pass_manager(
                opt=level, loop_vectorize=False, slp_vectorize=False
            )
            passes.run(self._final_module, builder)
