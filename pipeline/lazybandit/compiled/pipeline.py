"""The steps from a kernel's bytecode to machine code, without those that plain loops do not need.

So a kernel has no closures, comprehensions or `with` blocks, and no branch on `None`. One that
another kernel calls is only translated, and is optimised as a part of its caller. It cannot reach
Python: it does not print, and its exceptions have constant messages.
"""

from functools import partial
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, typed_passes, untyped_passes
from numba.core.compiler_machinery import PassManager

from lazybandit.compiled.operations import Typing
from lazybandit.compiled.results import Results

_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class _Optimised(codegen.JITCodeLibrary):
    """Code that goes through LLVM's optimiser once, where Numba's goes through it three times."""

    def _builder(self) -> Any:
        options = llvm.create_pipeline_tuning_options(int(getattr(numba.config, "OPT", 3)))
        options.loop_vectorization = options.slp_vectorization = True
        # Copies of loop bodies double the time to emit machine code, and no kernel gains by them.
        options.loop_unrolling = options.loop_interleaving = False
        return llvm.create_pass_builder(self._codegen._tm, options)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes = llvm.create_new_function_pass_manager()
                passes.add_sroa_pass()
                passes.add_simplify_cfg_pass()
                passes.add_instruction_combine_pass()
                passes.add_refprune_pass()
                passes.run(function, self._builder())

    def _optimize_final_module(self) -> None:
        builder = self._builder()
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _Translated(_Optimised):
    """Code that is only ever linked into a caller."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Compiler(compiler.CompilerBase):
    """For a kernel that Python calls."""

    library: Any = _Optimised

    def define_pipelines(self) -> Any:
        state, passes = self.state, PassManager("kernel")
        state.typingctx = Typing(state.typingctx)
        state.targetctx = state.targetctx.subtarget(typing_context=state.typingctx)
        state.targetctx.get_python_api = partial(Results, state.targetctx)
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_name)
        state.library.enable_object_caching()
        for step in _PASSES:
            passes.add_pass(step)
        passes.finalize()
        return [passes]


class Translator(Compiler):
    """For a kernel that a kernel calls."""

    library = _Translated

    def define_pipelines(self) -> Any:
        # Set this late, the flags do not make Numba compile its own functions a second time.
        self.state.flags.no_cpython_wrapper = self.state.flags.no_compile = True
        return super().define_pipelines()
