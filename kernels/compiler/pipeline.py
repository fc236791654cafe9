"""Work that numba does by default, and that kernels have no use for. Leaving it out halves the time of compiling.

numba compiles a function anew for each constant that it is called with, and optimises it and makes machine code of it
before doing both again in every caller. A part runs only within a kernel, so once is enough. This uses names that numba
keeps private, and changes nothing for other users of numba in the same process. Where they are missing, the
import fails or `is_possible` is false, and `jit` does without this module.
"""

from __future__ import annotations

import copy
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import Compiler
from numba.core.dispatcher import Dispatcher

_OVERRIDDEN = ("_optimize_functions", "_optimize_final_module", "_finalize_final_module")


def is_possible() -> bool:
    """Whether this numba has the methods that are overridden or called here."""
    needed = (
        (JITCodeLibrary, (*_OVERRIDDEN, "enable_object_caching")),
        (JITCPUCodegen, ("_pass_builder", "_module_pass_manager")),
        (Compiler, ("define_pipelines",)),
        (Dispatcher, ("get_call_template",)),
    )
    return all(hasattr(owner, name) for owner, names in needed for name in names)


class _KernelCode(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module include these."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """numba would go over it twice, the first time to be rid of reference counts."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _PartCode(_KernelCode):
    @property
    def codegen(self) -> Any:
        """Without machine code there is no place to store the environment in, which only Python objects need."""
        generator = copy.copy(self._codegen)
        generator.set_env = lambda name, environment: None
        return generator

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(Compiler):
    CODE = _KernelCode

    def define_pipelines(self) -> Any:
        self.state.library = self.CODE(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class PartCompiler(KernelCompiler):
    CODE = _PartCode


def shared_by_constants(dispatcher: Any) -> Any:
    """Have one compilation serve all calls whose arguments differ only in the values of constants."""
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: template_for(tuple(map(types.unliteral, args)), keywords)
    return dispatcher
