"""From a program's table to an image, through LLVM alone."""

from collections.abc import Sequence

import llvmlite.binding as llvm

from kleenpy.native import image
from kleenpy.native.build.library import Library
from kleenpy.native.build.target import target_of
from kleenpy.vm.jit.compiler import ENTRY
from kleenpy.vm.jit.program import Program
from kleenpy.vm.jit.translate import translate


def optimized_module(
    program: Program, library: Library, cpu_level: str
) -> tuple[llvm.ModuleRef, llvm.TargetMachine]:
    machine, context = target_of(cpu_level)[0], llvm.create_context()
    module = llvm.parse_assembly(translate(program, ENTRY), context)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.link_in(llvm.parse_bitcode(library.bitcode, context))
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return module, machine


def build(sections: Sequence[bytes], library_data: bytes, cpu_level: str, is_whole: bool) -> bytes:
    library = Library(library_data)
    module, machine = optimized_module(Program(sections, is_whole), library, cpu_level)
    return image.from_object(bytes(machine.emit_object(module)), {ENTRY: 2}, image.FLAT, library)
