"""The virtual machine's image. It reaches its regexes, in other images, through their entries."""

from kleenpy.vm import control, entries, totals
from kleenpy.vm.interpreter import kernel_of
from kleenpy.vm.opcodes import FIRST_FOR_SCRIPTS, OPCODES
from kleenpy.vm.sed import entries as script_entries

PARTS = entries, script_entries, totals
# What a compiled program is made of.
SHARED = *(kernel_of(opcode) for opcode in OPCODES[:FIRST_FOR_SCRIPTS]), *control.STEPS
