"""Python's side of compiling a program: the cache, and the callback of a machine that has become hot.

`KLEEN_JIT` is for tests. With `always`, all of a program is compiled before it starts; with `soon`, its loops
and functions are, after one sample; and with `never`, nothing is. None of them uses the cache.
"""

from __future__ import annotations

import _thread
import ctypes
import os

from kleenpy.base import cache
from kleenpy.base.errors import KleenError, UsageError
from kleenpy.files import descriptors
from kleenpy.native import image
from kleenpy.vm.layout import CODE, NAMES, REGISTERS, Instruction, Vm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.scan.runner import Runner

ALWAYS, SOON, NEVER = "always", "soon", "never"
ENTRY = "run_compiled"
# In nanoseconds, about what it takes to load LLVM, and to compile an instruction.
LOADING_COST, INSTRUCTION_COST = 100_000_000, 500_000
# The launcher leaves a hot program to Python, which starts it again. It must then become hot there too.
PLANNED_PATIENCE = 2


class Compiler:
    """For one program, whose machines all share the code. `state` is what `--stats` shows."""

    def __init__(self, sections: Sequence[bytes]) -> None:
        self.sections, self.mode = sections, os.environ.get("KLEEN_JIT", "")
        self.state = "no, since it did not compute for long enough"
        self._image: image.Image | None = None
        self._callback: object = None
        self._lock = _thread.allocate_lock()
        level, loader = image.variant()
        shape = cache.digest(*(sections[each] for each in (CODE, REGISTERS, NAMES)))
        self._key = image.key_of(level, loader) + b"program " + shape
        self._patience = LOADING_COST + INSTRUCTION_COST * (len(sections[CODE]) // Instruction.item_size)
        if self.mode not in ("", ALWAYS, SOON, NEVER):
            raise UsageError(f"KLEEN_JIT takes {ALWAYS}, {SOON} or {NEVER}, not '{self.mode}'")
        if self.mode == NEVER or loader != image.FLAT:
            self.state, self._patience = "no, since that is turned off", 0
        elif self.mode == ALWAYS:
            self._image, self.state = image.Image(self._build()), "yes, before it ran"
        elif self.mode == SOON:
            self._patience = 1
        elif data := cache.load(image.KERNELS, self._key):
            self._image, self.state = image.Image(data, self._key), "yes, by an earlier run"
        else:
            # A plan that interprets is out of date once there is code.
            descriptors.hooks.note(os.path.join(cache.path(), cache.locate(image.KERNELS, self._key, b"")[0]))

    def attach_in_plan(self, vm: Vm, runner: Runner) -> None:
        if self._image:
            vm.compiled = runner.keep(self._image).addresses[ENTRY]
        else:
            vm.patience = PLANNED_PATIENCE * self._patience

    def attach(self, vm: Vm) -> None:
        if self._image:
            vm.compiled = self._image.addresses[ENTRY]
        elif self._patience:
            self._callback = self._callback or ctypes.CFUNCTYPE(None, ctypes.c_int64)(self._compile_for)
            vm.host.compile_program = ctypes.c_void_p.from_buffer(self._callback).value or 0  # type: ignore[arg-type]
            vm.patience = self._patience

    def _compile_for(self, vm_address: int) -> None:
        """Compiling only saves time, so a program that cannot be compiled goes on as it was."""
        with self._lock:
            if self._patience and not self._image:
                self._patience = 0
                try:
                    data = self._build() if self.mode else cache.fetch(image.KERNELS, self._key, self._build)
                    self._image, self.state = image.Image(data), "yes, once it had computed for long"
                except MemoryError:
                    self.state = "no: out of memory"
                except Exception as error:
                    self.state = f"no: {error.message if isinstance(error, KleenError) else error!s}"
            if self._image:
                Vm(vm_address).compiled = self._image.addresses[ENTRY]

    def _build(self) -> bytes:
        from kleenpy.native import toolchain

        level = image.variant()[0]
        image.load("vm")
        if not (library := image.library_data("vm", level)):
            raise KleenError("the kernels' bitcode is not in the cache", hint="try kleen cache clear")
        toolchain.load_llvm()
        from kleenpy.vm.jit.build import build

        return build(self.sections, library, level, self.mode == ALWAYS)
