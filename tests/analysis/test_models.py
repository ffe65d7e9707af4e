"""A model must do just what the engine does, or a proof about it says nothing."""

import bek_strategies
import pytest
import strategies
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from kleenpy.analysis import utf8
from kleenpy.analysis.effort import Effort
from kleenpy.analysis.grid import Grid
from kleenpy.analysis.model import END, REJECT
from kleenpy.analysis.splitting import Splitter
from kleenpy.analysis.subjects import Program, Regex, run_all
from kleenpy.base.errors import SpecError
from kleenpy.base.settings import Settings, Spec
from kleenpy.regex import charset
from kleenpy.sft.symbolic import terms

ADDRESSES = ["", "", "", "/a/", "/^b/", "/é$/", "1", "2", "$", "2~2", "/a/,/b/", "2,3", "2,/a/", "0,/a/"]
ADDRESSES += ["/b/,2", "/a/,+1", "/a/,~2", "2,$", "3,1"]
COMMANDS = ["d", "p", "z", "n", "q", "Q", "b", "t", "T", "y/aé/\\nb/", "i\\\nI", "a\\\nA\\\nB", "c\\\nC"]
COMMANDS += ["s/a/b/", "s/b//gp", "s/a/\\n/", "s/.$//", "{s/a/c/;/c/d}", "{p;n;}", "s/\\r//"]
OPTIONS = [
    {},
    {},
    {},
    {"quiet": True},
    {"quiet": True},
    {"null_data": True},
    {"whole": True},
    {"bytes": True},
]
SPLICED = [b"\xc3a\xa9", b"\xe2a\x82a\xac\n", b"\xf0\x9fb\x99\x82", b"a\r\nb\r\na", b"a\nb\r\nab\n\nb\na\n"]

texts = st.lists(strategies.inputs(), min_size=4, max_size=4).map(lambda drawn: [b"", *drawn, *SPLICED])


@st.composite
def commands(draw):
    address, command = draw(st.sampled_from(ADDRESSES)), draw(st.sampled_from(COMMANDS))
    assume(not (command in "qQ" and "," in address))
    return address + "!" * (bool(address) and draw(st.booleans())) + command


def modelled(model, data):
    """Runs on unknown symbols, each in a set of one, and asserts that there is just one outcome."""
    points = data if model.reads_bytes else [ord(c) for c in data.decode("utf-8", "surrogateescape")]
    items = (*map(terms.symbol, range(len(points))), END)
    outcomes = set()
    for _, written, _ in model.feed(model.start, items, tuple(map(charset.single, points))):
        values = None if REJECT in written else terms.evaluate(written[:-1], points)
        outcomes.add(None if values is None else utf8.to_bytes(values, model.writes_bytes))
    [outcome] = outcomes
    return outcome


def assert_modelled(specs, inputs, **options):
    try:
        subjects = [Program(Spec("-e", spec), Settings(**options), "A") for spec in specs]
    except SpecError:
        assume(False)
    splitter = Splitter(Effort())
    models = [subject.model(splitter) for subject in subjects]
    model = utf8.piped(splitter, models, models[0].reads_bytes)
    for data in inputs:
        splitter.effort.steps = 0
        assert modelled(model, data) == run_all(subjects, data).output, data


@settings(max_examples=40)
@given(strategies.scripts(), st.sampled_from(OPTIONS), texts)
def test_substitutions(script, options, inputs):
    assert_modelled([script], inputs, **options)


@settings(max_examples=80)
@given(st.lists(commands(), min_size=1, max_size=3).map("\n".join), st.sampled_from(OPTIONS), texts)
def test_commands_and_addresses(script, options, inputs):
    assert_modelled([script], inputs, **options)


@pytest.mark.parametrize("address", sorted(set(ADDRESSES)))
def test_every_address(address):
    lines = [b"a\nb\r\na\nb\na\na\nb\nb", b"b\na\nb\nb\nb\na\r\nb\n", b"c\nc\na\nc\nc\nb\nc\n"]
    assert_modelled([address + "s/^/>/"], lines)
    assert_modelled([f"2d;{address}c\\\nC"], lines)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command(command):
    assert_modelled([f"/a/{command}\n$a\\\nZ"], [*SPLICED, b"b\r\na", b"a\r\nb", b"b\nba\r\n"])


@settings(max_examples=20)
@given(strategies.grammars() | strategies.bare_terms(), st.booleans(), texts)
def test_grammars(grammar, crlf, inputs):
    assert_modelled([grammar], inputs, crlf=crlf)


@settings(max_examples=20)
@given(bek_strategies.programs(steps=(1, 2)), bek_strategies.texts)
def test_bek(program, inputs):
    assert_modelled([program], [*inputs, b"a\xff"])


@settings(max_examples=25)
@given(
    st.sampled_from(["s/[ab]//g", r"s/[ab]|\xFF//g"]), strategies.scripts(1) | strategies.bare_terms(), texts
)
def test_text_is_decoded_again_between_programs(first, second, inputs):
    assert_modelled([first, second], inputs)


@settings(max_examples=30)
@given(strategies.regexes(), texts)
def test_regexes(regex, inputs):
    subject = Regex(Spec("-r", regex), Settings(), "A")
    model = subject.model(Splitter(Effort()))
    assert [modelled(model, data) for data in inputs] == [subject.run(data).output for data in inputs]


@pytest.mark.parametrize("op", sorted(set(terms.BINARY) - {"&&", "||"}))
def test_a_grid_has_the_values_that_terms_have(op):
    values = charset.from_ranges((value, value) for value in (0, 1, 7, 31, 32, 33, 2**31, 2**32 - 2))
    term = terms.binary(op, terms.symbol(0), terms.symbol(1))
    found = {
        (a, b): value
        for (first, second), value in Grid(term, (values, values)).boxes()
        for a in charset.members(first)
        for b in charset.members(second)
    }
    members = list(charset.members(values))
    assert found == {(a, b): terms.BINARY[op](a, b) for a in members for b in members}
