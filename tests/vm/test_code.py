"""The table of opcodes, and the verifier and the disassembler that follow from it."""

import inspect

import pytest

from kleenpy.base.errors import KleenError
from kleenpy.base.settings import Settings
from kleenpy.base.source import Source
from kleenpy.languages.awk.lower import lower
from kleenpy.languages.awk.parser import parse
from kleenpy.languages.awk.stage import AwkType
from kleenpy.native.table import pack, unpack, words
from kleenpy.scan.runner import Runner
from kleenpy.vm import layout
from kleenpy.vm.interpreter import kernel_of
from kleenpy.vm.opcodes import OPCODES, OPERANDS

TYPES = {"r": "Value", "w": "Value", "u": "Value", "x": "Matcher", "e": "Instruction"}


@pytest.mark.parametrize("opcode", OPCODES, ids=lambda opcode: opcode.name)
def test_a_row_agrees_with_its_kernel(opcode):
    *given, result = inspect.get_annotations(kernel_of(opcode)).values()
    operands = [TYPES.get(role, "int") for role in opcode.roles if role != "j"]
    assert given[1:] == ["Instruction"] * (result == "Instruction") + operands
    assert (result == "bool") == opcode.roles.startswith("j")


def opened(sections):
    return Runner([AwkType(pack(sections), Settings())], 1 << 20)


def test_no_operand_out_of_range_is_trusted():
    program = "function f(n) { return n ? f(n - 1) : 0 } /a/ { printf $1, f(2); s += $2 }"
    sections = unpack(lower(parse(Source("", program))))
    code, width = memoryview(sections[layout.CODE]).cast("q").tolist(), OPERANDS + 2
    assert opened(sections).stages
    for index in range(len(code)):
        for bad in (-1, 1 << 60 | 999) * (index % width <= OPERANDS):
            sections[layout.CODE] = words([*code[:index], bad, *code[index + 1 :]])
            with pytest.raises(KleenError, match="damaged"):
                opened(sections)
    sections[layout.CODE] = words(code[:-width])
    with pytest.raises(KleenError, match="damaged"):
        opened(sections)


def test_the_code_shows_what_inference_found(kleen):
    result = kleen("show", "--lang", "awk", "--stage", "code", "-e", "{ n = n * 2\nt = $1; n += t }")
    lines = [" ".join(line.split()[1:]) for line in result.out.decode().splitlines()]
    assert "MULTIPLY n, n, 2 ; line 1" in lines
    assert [line.endswith(", t ; line 2") for line in lines if line.startswith("TO_NUMBER")] == [True]


def test_a_script_has_code_too(kleen):
    assert kleen("show", "--stage", "code", "-e", "$!N;G").out.split()[-4] == b"HALT"


def test_a_transducer_has_no_code(kleen):
    result = kleen("show", "--stage", "code", "-g", "rot13")
    assert result.status == 2 and "no code to show" in result.err
