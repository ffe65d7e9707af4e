"""A regex, script or grammar with bounded registers does the same once it is explored."""

import pytest
import strategies
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from kleenpy.base.errors import Rejected
from kleenpy.base.settings import Settings, Spec
from kleenpy.files.streams import MemoryInput, MemoryOutput
from kleenpy.pipeline import compiler, programs
from kleenpy.scan.compiled import Traits
from kleenpy.sft.bounded import bounded_machine
from kleenpy.sft.passes import compile_machine
from kleenpy.sft.reference import simulate
from kleenpy.sft.symbolic import budgets
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sst.compile import MachineStage

AWKWARD = [
    b"", b"a", b"ab\r", b"ab\r\nab\r\r\n\nab", "aé€😀b\n".encode(), b"\xc3a\xa9\xff", b"a\xe2\x82",
    b"\xe2\x82a", b"\xed\xa0\x80", b"\xe0\x9f\xbf", b"\xf4\x90\x80\x80", b"\xf0\x9f\x98\r\n", b"\xc0\x80",
    b"ca cat dodog",
]  # fmt: skip


def stage_of(text, **options):
    [stage] = compiler.compile_stages([Spec("-e", text)], Settings(**options), Traits())
    return stage


def natively(text, **options):
    pipeline = programs.load([Spec("-e", text)], Settings(**options))

    def run(data):
        output = MemoryOutput()
        try:
            pipeline.run([MemoryInput(data)], output)
        except Rejected:
            return None
        return output.getvalue()

    return run


def by_machine(machine, data):
    is_bytes = machine.input == "bytes"
    outcome = simulate(machine, data if is_bytes else [*map(ord, data.decode("utf-8", "surrogateescape"))])
    if outcome.rejects:
        return None
    if is_bytes:
        return bytes(outcome.output)
    return "".join(map(chr, outcome.output)).encode("utf-8", "surrogateescape")


@pytest.mark.parametrize("alphabet", ["bytes", "text"])
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ('~/cat/ "dog" | ~/dog/ "cat"', {}),
        ("s/b$/!/", {}),
        ("s/^/> /", {}),
        ("s/$/;/", {"null_data": True}),
        ("s/a|\\n/x/2", {"whole": True}),
        ("s/./<&>/g", {}),
        ("s/./<&>/g", {"bytes": True}),
        ("s/[é€\\x{DCFF}]/?/g", {}),
        ("s/(a)([bc])/\\2\\1/g", {}),
        ("s/[a-c]/\\U&/g", {}),
        ("s/\\r$//", {}),
        ('main := (r@/[ab]/ /[ -~]/ !r | /[^ab]/)* "end"', {}),
    ],
)
def test_every_stage_does_what_the_nfst_does(text, options, alphabet):
    stage, wanted = stage_of(text, **options), natively(text, **options)
    stages = compile_machine(bounded_machine(stage.nfst, alphabet))
    assert stages.ksft, stages.obstacle
    for data in AWKWARD:
        for machine in (stages.st, stages.sft, stages.ksft):
            assert by_machine(machine, data) == wanted(data), (machine.stage, data)


def test_a_program_that_only_names_ascii_decodes_nothing():
    machine = compile_machine(bounded_machine(stage_of('~/</ "&lt;"').nfst, "bytes")).ksft
    assert (len(machine.states), machine.transitions) == (1, 2)


@pytest.mark.parametrize(
    ("text", "reason"),
    [("s/[a-z]+!/x/g", "holds more than 16 symbols"), ("s/./\\U&/g", "changes the case")],
)
def test_what_is_not_bounded_says_why(text, reason):
    with pytest.raises(OverBudget, match=reason):
        bounded_machine(stage_of(text).nfst, "text")


@settings(max_examples=30)
@given(
    strategies.substitutions().filter(lambda text: r"\n" not in text.split("/")[2])
    | strategies.bare_terms()
    | strategies.grammars(pipelines=False),
    st.sampled_from(["bytes", "text"]),
    st.lists(strategies.inputs(), min_size=6, max_size=6),
)
def test_random_programs_keep_their_meaning(monkeypatch, text, alphabet, inputs):
    monkeypatch.setattr(budgets, "REASONING_STEPS", 2000)
    assume(not text.endswith("/p"))
    stage = stage_of(text)
    assume(isinstance(stage, MachineStage))
    try:
        machine = bounded_machine(stage.nfst, alphabet, steps=600)
    except OverBudget:
        assume(False)
    stages, wanted = compile_machine(machine), natively(text)
    for data in inputs:
        for form in filter(None, (machine, stages.sft, stages.ksft)):
            assert by_machine(form, data) == wanted(data), form.stage
