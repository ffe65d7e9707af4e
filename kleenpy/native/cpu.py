"""The CPU's level: the one set of instructions that code is built for, and is cached under.

The CPU itself is asked. Under an emulator or valgrind, /proc/cpuinfo describes another one.
"""

import ctypes
import os
import sys

from kleenpy.native.executable import Code

# Each has all that those before it have. They are x86-64's, and any other CPU is "portable".
LEVELS = PORTABLE, AVX2, AVX512, AVX512_VBMI2 = "portable", "avx2", "avx512", "avx512vbmi2"
# But for AArch64, which has one level.
NEON = "neon"

# cpuid(leaf, registers): push rbx; mov eax, edi; xor ecx, ecx; cpuid; store eax to edx at rsi; pop rbx; ret
CPUID_CODE = bytes.fromhex("53 89f8 31c9 0fa2 8906 895e04 894e08 89560c 5b c3")
# xgetbv(): xor ecx, ecx; xgetbv; ret
XGETBV_CODE = bytes.fromhex("31c9 0f01d0 c3")
_HIGHEST_LEAF, _FEATURES, _MORE_FEATURES, _EXTENDED_FEATURES = 0, 1, 7, 0x8000_0001
_EAX, _EBX, _ECX = range(3)

# Bit numbers. SSE3, SSSE3, FMA, CX16, SSE4.1, SSE4.2, MOVBE, POPCNT, XSAVE, OSXSAVE, AVX and F16C:
_V3_FEATURES = 0, 9, 12, 13, 19, 20, 22, 23, 26, 27, 28, 29
_BMI1_AVX2_BMI2 = 3, 5, 8
_LAHF_LZCNT = 0, 5
_AVX512_F_DQ_CD_BW_VL = 16, 17, 28, 30, 31
_VBMI_VBMI2 = 1, 6
# The registers that the system saves, without which the instructions fault.
_YMM_STATE, _ZMM_STATE = (1, 2), (5, 6, 7)

_found: list[str] = []


def level() -> str:
    """This CPU's, or a lower one that `KLEEN_CPU` names."""
    if not _found:
        _found.append(_ask())
    named = os.environ.get("KLEEN_CPU")
    own = levels()
    return min(_found[0], named, key=own.index) if named in own else _found[0]


def levels() -> tuple[str, ...]:
    """Those that this machine's architecture has, from the lowest."""
    machine = os.uname().machine if sys.maxsize > 1 << 32 else ""
    if machine in ("x86_64", "amd64"):
        return LEVELS
    return (NEON,) if machine in ("aarch64", "arm64") else (PORTABLE,)


def _ask() -> str:
    if levels() != LEVELS:
        return levels()[0]
    code, registers = Code(CPUID_CODE + XGETBV_CODE), (ctypes.c_int64 * 2)()
    function = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 3)

    def cpuid(leaf: int) -> list[int]:
        function(code.address)(leaf, ctypes.addressof(registers))
        return memoryview(bytes(registers)).cast("I").tolist()

    if cpuid(_HIGHEST_LEAF)[_EAX] < _MORE_FEATURES or not _has(cpuid(_FEATURES)[_ECX], _V3_FEATURES):
        return PORTABLE
    more, saved = cpuid(_MORE_FEATURES), function(code.address + len(CPUID_CODE))(0, 0)
    if not (
        _has(saved, _YMM_STATE)
        and _has(more[_EBX], _BMI1_AVX2_BMI2)
        and _has(cpuid(_EXTENDED_FEATURES)[_ECX], _LAHF_LZCNT)
    ):
        return PORTABLE
    if not (_has(saved, _ZMM_STATE) and _has(more[_EBX], _AVX512_F_DQ_CD_BW_VL)):
        return AVX2
    return AVX512_VBMI2 if _has(more[_ECX], _VBMI_VBMI2) else AVX512


def _has(register: int, bits: tuple[int, ...]) -> bool:
    return all(register >> bit & 1 for bit in bits)
