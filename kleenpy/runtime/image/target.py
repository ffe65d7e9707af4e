"""The CPU that code is made for."""

from typing import Any

import llvmlite.binding as llvm


def target_of(cpu_level: str) -> tuple[Any, set[str]]:
    """The machine to compile for: "host", or a lesser one, "avx2" or "portable"."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    host = llvm.get_host_cpu_features()
    name, flags = llvm.get_host_cpu_name(), host.flatten()
    features = {feature for feature, present in host.items() if present}
    if cpu_level == "portable":
        name, flags, features = "generic", "", set()
    elif cpu_level == "avx2" and "avx2" in features:
        name, flags, features = "x86-64-v3", "", {"avx2"}
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, flags, opt=2, reloc="pic", codemodel="small"), features
