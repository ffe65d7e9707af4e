"""Plans to an image, with what the kernel must know of each step."""

import llvmlite.binding as llvm
from llvmlite import ir

from kleenpy.native import image
from kleenpy.native.build.target import target_of
from kleenpy.native.language import WORD
from kleenpy.native.table import pack, record, words
from kleenpy.sft.codegen.function import StepFunction
from kleenpy.sft.codegen.plan import SYMBOL_SIZES, Plan, decode_plans
from kleenpy.sft.codegen.walk import Walk
from kleenpy.sft.steps import Shape

# LLVM's better passes take more than linear time, so a function with more instructions goes without.
MOST_OPTIMIZED = 30_000


def optimized_module(plans: list[Plan], cpu_level: str) -> tuple[llvm.ModuleRef, llvm.TargetMachine]:
    machine, features = target_of(cpu_level)
    module = ir.Module()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for index, plan in enumerate(plans):
        code = StepFunction(module, f"step_{index}", plan)
        if plan.rows:
            Walk(code, 64 if "avx512vbmi" in features else 32 if "avx2" in features else 16).emit()
        else:
            code.walk_with_registers()
        code.close()
        if sum(len(block.instructions) for block in code.function.blocks) > MOST_OPTIMIZED:
            code.function.attributes.add("noinline")
            code.function.attributes.add("optnone")
    parsed = llvm.parse_assembly(str(module))
    parsed.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(parsed, passes)
    return parsed, machine


def build(encoded_plans: bytes, cpu_level: str, loader: str) -> bytes:
    """The steps' shapes, their first memory and their image. Raises ValueError if the plans are damaged."""
    plans, shapes, memory = decode_plans(encoded_plans), b"", b""
    for plan in plans:
        symbol_size, registers = SYMBOL_SIZES[plan.input], words([0, *plan.initial])
        history_size = plan.history * symbol_size
        shapes += record(
            Shape,
            symbol_size=symbol_size,
            expansion=plan.expansion,
            can_reject=any(action.rejects for action in plan.actions),
            memory_at=len(memory),
            history_at=len(memory) + len(registers),
            history_size=history_size,
        )
        memory += registers + bytes(history_size + -history_size % WORD)
    module, machine = optimized_module(plans, cpu_level)
    arities = {f"step_{index}": 2 for index in range(len(plans))}
    return pack([shapes, memory, image.from_object(bytes(machine.emit_object(module)), arities, loader)])
