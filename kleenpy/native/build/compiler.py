"""Compiles a module's entries, and the kernels that they call, into one object file.

`@njit` would optimize and emit every function once for itself and again inside each caller. Here
numba only types and lowers each one, with its calls left external, and LLVM then optimizes the
whole once. That builds the image several times sooner. Only the primitives differ between CPU levels,
so numba's part is done once for all of them.
"""

import builtins
import functools
import inspect
from types import FunctionType, ModuleType
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import compiler, cpu, registry, types
from numba.core.compiler_lock import global_compiler_lock

from kleenpy.native import primitives
from kleenpy.native.build.instructions import Instructions
from kleenpy.native.build.library import library_of, take_bitcode
from kleenpy.native.build.library import symbol_of as _symbol
from kleenpy.native.build.neon import NeonInstructions
from kleenpy.native.build.numba_types import KernelType, KindType, numba_type
from kleenpy.native.build.passes import Collector, Lowering
from kleenpy.native.build.target import target_of
from kleenpy.native.language import Bytes, Constant, Pointer

BUILTINS = {"min": primitives.smaller, "max": primitives.larger}
ATTRIBUTES = {"inlined": "alwaysinline", "primitive": "alwaysinline", "outlined": "noinline"}


def _signature(function: Any) -> Any:
    annotations = inspect.get_annotations(function, eval_str=True)
    result = numba_type(annotations.pop("return"))
    return result(*map(numba_type, annotations.values()))


class Builder:
    def __init__(self) -> None:
        self.typing = registry.cpu_target.typing_context
        self.typing.refresh()
        self.context = registry.cpu_target.target_context.subtarget(enable_nrt=False)
        self.context.refresh()
        self.library = Collector(self.context.codegen(), "kernels")
        self.wrappers = self.context.create_module("wrappers")
        self.added: set[Any] = set()
        self.primitives: list[Any] = []

    def add(self, function: Any) -> None:
        """Defines the function under its symbol, with C's calling convention; a primitive, later."""
        if function in self.added or function.role == "imported":
            return
        self.added.add(function)
        if function.role == "primitive":
            self.primitives.append(function)
            return
        signature, builder = _signature(function), self._define(function, self.wrappers)
        body = self.context.declare_function(self.wrappers, self._lower(function, signature))
        _, value = self.context.call_conv.call_function(
            builder, body, signature.return_type, signature.args, builder.function.args
        )
        self._return(function, builder, value)

    def _define(self, function: Any, module: Any) -> Any:
        wrapper = KernelType(_symbol(function), _signature(function)).declare(self.context, module)
        wrapper.attributes.add("nounwind")
        if function.role in ATTRIBUTES:
            wrapper.attributes.add(ATTRIBUTES[function.role])
        return ir.IRBuilder(wrapper.append_basic_block())

    def _return(self, function: Any, builder: Any, value: Any) -> None:
        is_void = _signature(function).return_type == types.none
        builder.ret(self.context.get_dummy_value() if is_void else value)

    def _lower(self, function: Any, signature: Any) -> Any:
        names = {"__name__": function.__module__, "__builtins__": builtins}
        for name in function.__code__.co_names:
            value = function.__globals__.get(name, BUILTINS.get(name))
            if isinstance(value, FunctionType) and hasattr(value, "role"):
                self.add(value)
                names[name] = Named(KernelType(_symbol(value), _signature(value)))
            elif isinstance(value, type) and issubclass(value, Pointer):
                names[name] = Named(KindType(value))
            elif isinstance(value, Constant):
                names[name] = Named(numba_type(Bytes), value)
            elif name in function.__globals__:
                names[name] = value
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.forceinline = True
        flags.error_model = "numpy"
        flags.auto_parallel = cpu.ParallelOptions(False)
        resolved = FunctionType(function.__code__, names)
        return compiler.compile_extra(
            self.typing, self.context, resolved, signature.args, signature.return_type, flags, {},
            library=self.library, pipeline_class=Lowering,
        ).fndesc  # fmt: skip

    def finish(self) -> None:
        self.library.add_ir_module(self.wrappers)

    def module_for(self, features: set[str]) -> Any:
        """All that was added, unoptimized, for a CPU with these features."""
        bodies = self.context.create_module("primitives")
        instructions = NeonInstructions if "neon" in features else Instructions
        for function in self.primitives:
            builder = self._define(function, bodies)
            value = getattr(instructions(builder, features), function.__name__)(*builder.function.args)
            self._return(function, builder, value)
        code = self.library._final_module.clone()
        code.link_in(llvm.parse_assembly(str(bodies)))
        return code


class Named:
    """A global of a kernel, with the type that numba should see in it."""

    def __init__(self, kind: Any, value: Any = None) -> None:
        self._numba_type_, self.value = kind, value


def entries_of(module: ModuleType) -> dict[str, Any]:
    """Those defined in the modules that an image's module lists as its PARTS."""
    return {
        name: value
        for part in module.PARTS
        for name, value in vars(part).items()
        if getattr(value, "role", "") == "entry" and value.__module__ == part.__name__
    }


@functools.lru_cache(maxsize=1)
def _lowered(module: ModuleType) -> Builder:
    builder = Builder()
    for function in *entries_of(module).values(), *getattr(module, "SHARED", ()):
        builder.add(function)
    builder.finish()
    return builder


def optimized_module(module: ModuleType, cpu_level: str) -> tuple[Any, Any]:
    machine, features = target_of(cpu_level)
    entries = entries_of(module)
    with global_compiler_lock:
        code = (builder := _lowered(module)).module_for(features)
    code.triple, code.data_layout = machine.triple, str(machine.target_data)
    exported = {_symbol(function): name for name, function in entries.items()}
    shared = getattr(module, "SHARED", ())
    called = (each for each in builder.added if shared and each.role in ("outlined", "entry"))
    visible = {_symbol(function) for function in (*shared, *called)}
    for value in *code.functions, *code.global_variables:
        if value.name in exported:
            value.name = exported[value.name]
        elif not value.is_declaration and value.name not in visible:
            value.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    # Loops that gain from vectors or unrolling say so themselves; the rest would only grow.
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(code, passes)
    return code, machine


def compile_object(module: ModuleType, cpu_level: str) -> bytes:
    return compile_with_library(module, cpu_level)[0]


def compile_with_library(module: ModuleType, cpu_level: str) -> tuple[bytes, bytes]:
    """The library is empty unless the module has SHARED kernels. See `library.py`."""
    code, machine = optimized_module(module, cpu_level)
    inlined = {_symbol(each) for each in getattr(module, "SHARED", ()) if each.role == "inlined"}
    if not inlined:
        return bytes(machine.emit_object(code)), b""
    bitcode, passes = take_bitcode(code, inlined), llvm.create_new_module_pass_manager()
    for name in inlined:
        code.get_function(name).linkage = "internal"
    passes.add_global_dead_code_eliminate_pass()
    passes.run(code, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    elf = bytes(machine.emit_object(code))
    return elf, library_of(elf, bitcode)
