"""Compile a helper only as far as its callers need it.

numba optimises every function and turns it into machine code, and does so again in each caller.
Here a helper is only translated, and the kernel that calls it does the rest. A helper that is not
inlined is marked as seldom called, which gains 8% of a step.
"""

import types
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler


class _Translated(codegen.JITCodeLibrary):
    codegen: Any = types.SimpleNamespace(set_env=lambda *_: None)

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
                function.attributes.add("cold")
        self._final_module.link_in(llvm.parse_assembly(str(module)))

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> Any:
        """This helper and all that it calls, each once. Only a kernel asks."""
        whole = llvm.parse_assembly("")
        helpers = [self]
        others: list[Any] = []
        for helper in helpers:
            whole.link_in(helper._final_module, preserve=True)
            for callee in helper._linking_libraries:
                found = helpers if isinstance(callee, _Translated) else others
                if callee not in found:
                    found.append(callee)
        for other in others:
            whole.link_in(other._get_module_for_linking(), preserve=True)
        for function in whole.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        return whole


class HelperCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Translated(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
