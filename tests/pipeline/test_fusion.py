"""Which stages fuse, and that a user cannot tell from anything but --stats."""

import os
import subprocess
import sys

import pytest
import strategies
from bek_strategies import programs as bek_programs
from bek_strategies import step, texts
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from kleenpy.base.errors import Rejected
from kleenpy.base.settings import Settings, Spec
from kleenpy.files.streams import MemoryInput, MemoryOutput
from kleenpy.languages.bek.compile import SymbolicStage
from kleenpy.pipeline import bundled, compiler, fusion_costs
from kleenpy.scan.compiled import Traits
from kleenpy.scan.reference import ReferenceEngine
from kleenpy.sft.symbolic import budgets

UPPER = step("case (c >= 'a' && c <= 'z'): yield(c - 32); case (true): yield(c);")
NO_Q = step("case (c == 'Q'): raise NoQ; case (c >= 'a'): yield(c - 32); case (true): yield(c);")
COUNTER = step("case (true): n := n + 1; end case (true): yield(n & 255);", "n := 0;")
PETS = '~/cat/ "dog" | ~/dog/ "cat"'


def placed(*programs):
    specs = [bundled.load(text) if text in bundled.paths() else Spec("-e", text) for text in programs]
    return compiler.compile_stages(specs, Settings(), Traits())


def outcome(stages, data):
    output = MemoryOutput()
    try:
        ReferenceEngine(stages, Settings(), b"", 0).run([MemoryInput(data)], output)
    except Rejected as error:
        return output.getvalue(), str(error)
    return output.getvalue(), ""


def test_a_kleenex_stage_and_a_bek_stage_fuse_into_one_machine(kleen):
    squeeze = '~/ +/ "_" | ~/cat/ "dog"'
    [one] = placed(squeeze, UPPER)
    assert isinstance(one.stage, SymbolicStage) and one.stage.compiled[0].ksft
    result = kleen("--stats", "-e", squeeze, "-e", UPPER, stdin=b"a  cat\r\n\xff\xc3 cacat \xc3\xa9 ca")
    assert result.out == b"A_DOG\r\n\xff\xc3_CADOG_\xc3\xa9_CA"
    assert "fusion: one machine for stages 1 to 2" in result.err and "stage 2 " not in result.err


@pytest.mark.parametrize(
    "programs",
    [
        (UPPER, "rot13"),
        ("rot13", UPPER, "rot13"),
        ("smileyfy", "unsmileyfy"),
        (NO_Q, UPPER),
        ("url-encode", step("case (c == ' '): raise NeverHappens; case (c >= 'a'): yield(c - 32);")),
        ('~/</ "&lt;"', "hex-encode"),
    ],
)
def test_what_fuses(programs):
    assert [(each.first, each.last) for each in placed(*programs)] == [(1, len(programs))]


@pytest.mark.parametrize(
    ("programs", "reason"),
    [
        (("s/a/b/g", UPPER), "count its substitutions"),
        (("/a/d", UPPER), "not a single transducer"),
        ((PETS, "rot13"), "two grammars"),
        (('~/é/ "e"', UPPER), "warn of input"),
        ((COUNTER, UPPER), "keeps its registers"),
        ((UPPER, COUNTER), "keeps its registers"),
        (("main := /[a-z]*/", UPPER), "what the grammar expected"),
        ((UPPER, "main := /[A-Z]*/"), "its own place"),
        ((UPPER, NO_Q), "its own place"),
        ((UPPER, "unsmileyfy"), "its own place"),
        ((PETS, "unsmileyfy"), "its own place"),
        ((PETS, UPPER), "no faster"),
        ((NO_Q, PETS), "before a rejection"),
        (("base64-encode", UPPER), "SIMD loop"),
        ((PETS, "base64-encode"), "SIMD loop"),
        (("rot13", "hex-encode"), "SIMD loop"),
        (('~/[a-z]+!/ "x"', UPPER), "holds more than 16 symbols"),
    ],
)
def test_what_streams_says_why(programs, reason, monkeypatch):
    monkeypatch.setattr(budgets, "STATES", 100)
    first, _ = placed(*programs)
    assert reason in first.why_apart


def test_a_later_rejection_names_the_stage_that_the_user_wrote(kleen):
    args = ("-g", "rot13", "-e", UPPER, "-e", "main := /[A-P\\n]*/")
    assert [each.last for each in placed("rot13", UPPER, args[-1])] == [2, 3]
    fused, plain = (kleen(*args, "--engine", name, stdin=b"ab\nad") for name in ("native", "reference"))
    assert fused == plain
    assert fused.status == 1 and fused.err.startswith("kleen: <output of stage 2>:2:2:")


def test_substitutions_still_count(kleen):
    args = ("--fail-none", "-e", "s/a/b/", "-g", "rot13", "-e", UPPER)
    assert kleen(*args, stdin=b"a\n")[:2] == (0, b"O\n")
    assert kleen(*args, stdin=b"b\n")[:2] == (1, b"O\n")


def test_a_script_and_grammars_explore_nothing():
    probe = (
        "import sys; from kleenpy.pipeline import programs; from kleenpy.base.settings import *\n"
        "programs.compile_tables([Spec('-e', text) for text in sys.argv[1:]], Settings())\n"
        "print([name for name in sys.modules if name.endswith(('z3', 'sft.machine', 'sst.explicit'))])"
    )
    command = [sys.executable, "-c", probe, "s/a/b/", PETS, '~/x/ "y"']
    assert subprocess.run(command, capture_output=True, check=True, env=os.environ).stdout == b"[]\n"


@pytest.fixture
def eager(monkeypatch):
    """Fuses whatever is safe, however slow."""
    monkeypatch.setattr(fusion_costs, "has_vector_loop", lambda stages: False)
    monkeypatch.setattr(fusion_costs, "cost", lambda stages, as_sst=False: 1)
    for name, value in (
        ("STATES", 60),
        ("REASONING_STEPS", 4000),
        ("SOLVER_CALLS", 4),
        ("FUSED_SST_STEPS", 500),
    ):
        monkeypatch.setattr(budgets, name, value)


def check_fused(programs, inputs):
    stages = placed(*programs)
    assume(len(stages) == 1)
    apart = compiler.compile_stages(
        [Spec("-e", text) for text in programs], Settings(engine="reference"), Traits()
    )
    for data in inputs:
        assert outcome([stages[0].stage], data) == outcome(apart, data)


_TERMS = strategies.terms(max_leaves=3).map('main := (({}) "!" | /./)*'.format).filter(str.isascii)
_CODERS = st.sampled_from([UPPER, bundled.load("url-decode").text, bundled.load("hex-encode").text])


@settings(max_examples=20)
@given(_TERMS, _CODERS, st.booleans(), st.lists(strategies.inputs(), min_size=5, max_size=5))
def test_a_fused_grammar_does_what_the_pipeline_does(eager, grammar, coder, is_first, inputs):
    check_fused((grammar, coder) if is_first else (coder, grammar), inputs)


@settings(max_examples=15)
@given(bek_programs(), _CODERS, texts)
def test_fused_programs_do_what_the_pipeline_does(eager, program, coder, inputs):
    check_fused((program, coder), inputs)
