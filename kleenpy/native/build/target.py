"""The CPU that code is made for."""

from typing import Any

import llvmlite.binding as llvm

from kleenpy.native import cpu

# LLVM's name for each level, and the features that kernels ask about.
_TARGETS = {
    cpu.PORTABLE: ("generic", ()),
    cpu.AVX2: ("x86-64-v3", ("avx2",)),
    cpu.AVX512: ("x86-64-v4", ("avx2", "avx512bw")),
    cpu.AVX512_VBMI2: ("x86-64-v4", ("avx2", "avx512bw", "avx512vbmi", "avx512vbmi2")),
    cpu.NEON: ("generic", ("neon",)),
}


def target_of(cpu_level: str) -> tuple[Any, set[str]]:
    """The machine to compile for. Nothing in it comes from this CPU, so the code runs on any of its level."""
    triple = llvm.get_process_triple()
    if cpu_level == cpu.NEON and cpu.NEON not in cpu.levels():
        # For the tests, which would take minutes to compile under an emulator.
        triple = "aarch64-unknown-linux-gnu"
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.initialize_native_asmparser()
    name, features = _TARGETS[cpu_level]
    flags = ",".join(f"+{feature}" for feature in features)
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(name, flags, opt=2, reloc="pic", codemodel="small"), set(features)
