"""What each pass achieves: which programs lose their registers, and how small machines become."""

import json
import shutil
import subprocess
import sys
from collections import Counter
from functools import reduce
from pathlib import Path

import pytest
from bek_strategies import expected, parse, run_tables, step
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.analysis.show.diagram import as_dot, as_json, as_text
from kleenpy.analysis.show.labels import describe
from kleenpy.base.errors import Rejected, UsageError
from kleenpy.languages.bek import huffman, reference
from kleenpy.languages.bek.recoding import connect, program_machines, recoder
from kleenpy.sft.minimize import minimize
from kleenpy.sft.passes import compile_machine, minimize_registers
from kleenpy.sft.reference import simulate
from kleenpy.sft.tables import tabulate

GRAMMARS = Path(__file__).parents[2] / "grammars"


def bundled(name):
    return (GRAMMARS / f"{name}.bek").read_text(encoding="utf-8")


def stages(*sources, minimizing=True):
    machines = [machine for source in sources for machine in program_machines(parse(source))]
    return compile_machine(reduce(connect, machines), minimizing)


@pytest.mark.parametrize(
    ("cases", "lookback"),
    [
        ("case (true): yield(r); r := c; end case (true): yield(r);", 2),
        ("case (r == ' '): yield(c - 32); r := c; case (true): yield(c); r := c;", 1),
        ("case (true): r := r ^ c & 1; yield('0' + r);", 0),
        ("case (true): r := ite(c == ' ', 'x', ite(c == 'b', 'y', r)); yield(r);", 0),
        ("case (r == 5): yield(c, '|'); r := 0; case (true): yield(c); r := r + 1;", 1),
        (
            "case (r == 0): r := c + 1; case (r + c > 500): raise Big; case (true): yield(r - 1, c); r := 0;",
            2,
        ),
    ],
)
def test_bounded_memory_needs_no_registers(cases, lookback):
    source, data = step(cases, "r := 0;"), b"ab cab  bba\xff\xff\xff"
    compiled = stages(source)
    assert compiled.ksft.lookback == lookback
    assert run_tables(tabulate(compiled), list(data)) == expected(parse(source), data)


@pytest.mark.parametrize(
    ("cases", "reason"),
    [
        (
            "case (true): r := r * 31 + c; end case (r % 7 == 3): yield('!');",
            "`r` depends on input from more than 16",
        ),
        ("case (c == 'a'): r := r + 1; end case (true): yield(r & 127);", "`r` takes so many values"),
        ("case (c > r): r := c; yield(c);", "relates symbols to each other"),
    ],
)
def test_other_programs_keep_registers_and_say_why(cases, reason):
    source = step(cases, "r := 0;")
    tables = tabulate(stages(source))
    assert reason in tables.obstacle
    assert run_tables(tables, list(b"abracadabra")) == expected(parse(source), b"abracadabra")


def test_a_group_does_not_hold_back_decided_output():
    ksft = stages(bundled("base64-encode")).ksft
    assert sorted(len(rule.outputs) for state in ksft.states for rule in state.rules) == [1, 1, 2]


def test_smileyfy_then_unsmileyfy_has_one_state():
    pipeline = bundled("smileyfy"), bundled("unsmileyfy")
    assert len(stages(*pipeline, minimizing=False).sft.states) == 3
    assert as_text(describe(stages(*pipeline).sft)).endswith(
        'q0\n  [^\\x{263A}] / yield c -> q0\n  [\\x{263A}] / yield ":-)" -> q0\n  end: accept\n'
    )


def test_outputs_are_compared_by_meaning():
    source = step(
        "case (b): yield(c + c & 255); b := false; case (true): yield(c << 1 & 254); b := true;", "b := true"
    )
    assert len(stages("// kleen: input=unicode\n" + source).sft.states) == 1


def test_only_invariants_merge_the_states_of_example_8():
    source = step(
        """case (q == 0 && c >= 3): y := c; q := 1;
        case (q == 0): y := c; q := 2;
        case (q == 1): yield(ite(y >= 3, 'T', 'F')); y := 0; q := 3;
        case (q == 2): yield(ite(y < 3, 'T', 'F')); y := 0; q := 3;
        case (true): yield(c);""",
        "q := 0; y := 0;",
    )
    machine = stages(source).st
    assert len(machine.states) == len(minimize(machine).states) == 4
    assert len(minimize_registers(machine).states) == 3
    for data in (b"\2.x", b"\3.x"):
        assert simulate(minimize_registers(machine), data).output == list(b"Tx")


@settings(max_examples=40)
@given(st.text(max_size=5))
def test_recoders(text):
    points, units = list(map(ord, text)), memoryview(text.encode("utf-16")[2:]).cast("H").tolist()
    for alphabet, symbols in (("bytes", list(text.encode())), ("utf16", units)):
        assert simulate(recoder("unicode", alphabet), points).output == symbols
        assert simulate(recoder(alphabet, "unicode"), symbols).output == points


@pytest.mark.parametrize("sample", [b"a", b"it's a \\ sample\n\xff\0", b"abracadabra" * 3])
def test_huffman_round_trip(sample):
    coder, decoder = (parse(make(Counter(sample))) for make in (huffman.coder, huffman.decoder))
    assert reference.run(decoder, reference.run(coder, sample)) == sample
    with pytest.raises(Rejected, match="NotInTheSample"):
        reference.run(coder, b"Z")


def test_huffman_codes_are_shortest():
    assert len(reference.run(parse(huffman.coder(Counter(b"abracadabra"))), b"abracadabra")) == 23
    with pytest.raises(UsageError, match="empty"):
        huffman.coder({})


def test_a_huffman_decoder_shrinks_when_only_lines_are_counted():
    decoder = huffman.decoder(dict.fromkeys(b"abcdefghijklmno\n", 1))
    counter = step("case (c == '\\n'): n := n + 1; end case (true): yield(n & 255);", "n := 0;")
    assert len(stages(decoder, counter, minimizing=False).st.states) == 15
    assert len(stages(decoder, counter).st.states) == 7


def test_descriptions_keep_text_as_text():
    diagram = describe(stages(step(r"""case (c == '"'): yield("\\N&lt;"); case (c == 0): raise Nul;""")).sft)
    document = json.loads(as_json(diagram))
    assert (document["states"], document["transitions"]) == (1, 2)
    assert {"guard": '["]', "output": r'"\\N&lt;"'}.items() <= document["edges"][0].items()
    assert r'[label="[\"] / yield \"\\\\N&amp;lt;\"\n' in as_dot(diagram)


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_reads_the_dot_form():
    graph = as_dot(describe(stages(bundled("js-encode")).ksft))
    assert subprocess.run(["dot", "-Tplain"], input=graph.encode(), capture_output=True).returncode == 0


def test_a_plain_program_never_loads_z3():
    code = f"""import sys; sys.path[:] = {sys.path!r}
from kleenpy.base import source
from kleenpy.languages.bek import parser, recoding
from kleenpy.sft import passes
[machine] = recoding.program_machines(parser.parse_bek(source.Source("", {bundled("smileyfy")!a})))
assert passes.compile_machine(machine).ksft and "z3" not in sys.modules"""
    subprocess.run([sys.executable, "-c", code], check=True)
