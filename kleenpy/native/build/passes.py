"""The part of numba's compiler that kernels need: from bytecode to unoptimized LLVM."""

from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler, typed_passes, untyped_passes
from numba.core import ir as numba_ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.interpreter import Interpreter


class OneNameEach(Interpreter):  # type: ignore[misc]
    """numba renames a variable in any block that all paths pass, and uses the new name in later bytecode.

    That is wrong when such a block, say the one `return` of a `while True`, comes before the loop's end.
    """

    def store(self, value: Any, name: str, redefine: bool = False) -> Any:
        block, self.current_block_offset = self.current_block_offset, None  # type: ignore[has-type]
        target = super().store(value, name, redefine)
        self.current_block_offset = block
        return target


@register_pass(mutates_CFG=True, analysis_only=False)
class Translate(FunctionPass):  # type: ignore[misc]
    """Also folds `ord("x")`, and makes each integer an int64. numba would give it a type of its own."""

    _name = "translate_kernel"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        state.func_ir = OneNameEach(state.func_id).interpret(state.bc)
        for block in state.func_ir.blocks.values():
            known: dict[str, Any] = {}
            for assignment in block.find_insts(numba_ir.Assign):
                value, number = assignment.value, None
                if isinstance(value, numba_ir.Const | numba_ir.Global):
                    known[assignment.target.name] = number = value.value
                elif getattr(value, "op", "") == "call" and known.get(value.func.name) is ord:
                    number = ord(known[value.args[0].name])
                if isinstance(number, int) or isinstance(number, str) or number is ord:
                    plain = number if isinstance(number, int) else 0
                    assignment.value = numba_ir.Const(plain, value.loc, use_literal_type=False)
        return True


class Lowering(compiler.CompilerBase):  # type: ignore[misc]
    """Only the passes that code without arrays, closures or exceptions needs."""

    def define_pipelines(self) -> list[Any]:
        passes = PassManager("kernel")
        for step in (
            Translate,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            typed_passes.NopythonTypeInference,
            typed_passes.IRLegalization,
            typed_passes.AnnotateTypes,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(step)
        passes.finalize()
        return [passes]


class Collector(JITCodeLibrary):  # type: ignore[misc]
    """Takes numba's IR as it is, unoptimized."""

    def add_ir_module(self, module: Any) -> None:
        # numba promises LLVM that sums never wrap. Hashes and packed positions do.
        self._final_module.link_in(llvm.parse_assembly(str(module).replace(" nsw ", " ")))

    def add_linking_library(self, library: Any) -> None:
        self._final_module.link_in(library._get_module_for_linking(), preserve=True)
