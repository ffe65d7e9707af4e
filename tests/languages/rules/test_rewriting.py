"""Rewriting rules as a filter."""

import codecs
import itertools
import random
import signal

import naive_rewriting as naive
import pytest
from guard_pages import guard_pages
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.base.errors import KleenError, SpecError
from kleenpy.base.settings import Settings, Spec
from kleenpy.base.source import Source, encode
from kleenpy.files.streams import ChunkInput, MemoryOutput
from kleenpy.languages.rules import automaton, compile, normalize
from kleenpy.languages.rules.parser import parse_rules
from kleenpy.native.table import pack, unpack
from kleenpy.pipeline import programs
from kleenpy.pipeline.stage_types import native_engine
from kleenpy.scan.stage_type import DamagedTable

ENGINES = pytest.mark.parametrize("engine", ["native", "reference"])
EQUAL_COUNTS = '"10"->"01". "20"->"02". "21"->"12". "01"->"3". "31"->"13". "30"->"03". "32"->"". "23"->"".'


def table_of(spec):
    return compile.rules_table(parse_rules(Source("-e", spec)))


def native(spec, **options):
    return native_engine([("rewriting", table_of(spec))], Settings(**options))


def run(engine, chunks):
    output = MemoryOutput()
    try:
        engine.run([ChunkInput(chunks)], output)
    except KleenError as error:
        return error.status, output.getvalue()
    return 0, output.getvalue()


def expected(rules, text, max_steps):
    """The statuses that may be given, and the output."""
    try:
        verdict, before, after = naive.Rewriter(rules, max_steps).normalize(list(text))
    except naive.TooLong:
        # A marker may be seen to be left over before the steps run out.
        return {2, 1} if "mark" in naive.spell(rules) else {2}, None
    symbols = before if verdict == naive.FAIL else before + after
    written = "".join(itertools.takewhile(lambda symbol: symbol != "mark", symbols))
    return {int(verdict == naive.FAIL or "mark" in symbols)}, encode(written)


@settings(max_examples=200)
@given(
    naive.rule_sets(["a", "b", "a", "b", "é", "\udcff", "mark"], verdicts=12),
    st.lists(st.text(st.sampled_from("aaabbbéx😀\udcff"), max_size=14), min_size=4, max_size=4),
    st.sampled_from([1, 20, compile.DENSE_CELLS]),
    st.sampled_from([0, compile.MERGED_EDGES]),
)
def test_both_engines_agree_with_a_naive_rewriter(rules, texts, dense_cells, merged_edges):
    spec = naive.spell(rules)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compile, "DENSE_CELLS", dense_cells)
        patch.setattr(compile, "MERGED_EDGES", merged_edges)
        engine = native(spec, max_steps=40)
    reference = programs.load([Spec("-e", spec)], Settings(engine="reference", max_steps=40))
    for text in texts:
        statuses, output = expected(rules, text, 40)
        data = encode(text)
        bytewise = [bytes([byte]) for byte in data]
        for got in run(engine, [data]), run(engine, bytewise), run(reference, bytewise):
            assert got[0] in statuses and output in (None, got[1])


def test_long_strings_agree_with_the_reference():
    draw = random.Random(1)
    for spec in '"()" -> "" .', '"aab" -> "(" . "((" -> "b)a" .', '"a" -> "bbbbbbbbbb" . "bb)" -> ")" .':
        data = bytes(draw.choices(b"((()))aab", k=1500)) + b"(" * 4500 + b"plain text " * 30 + b"()" * 9
        chunks = [data[at : at + 997] for at in range(0, len(data), 997)]
        reference = programs.load([Spec("-e", spec, "srs")], Settings(engine="reference"))
        assert run(native(spec), chunks) == (0, run(reference, [data])[1])


def test_a_normalization_goes_on_across_pauses():
    engine = native(EQUAL_COUNTS)
    assert run(engine, [b"2" * 1000 + b"1" * 1000 + b"0" * 1000 + b"1"]) == (0, b"1")
    assert int(dict(engine.stats())["rewrites"]) > normalize.WORK // 2


def test_a_large_alphabet_keeps_the_table_small():
    words = ["".join(chr(0x4E00 + n * step % 3001) for step in (1, 7, 31)) for n in range(1500)]
    table = table_of("".join(f'"{word}" -> "{n}," .\n' for n, word in enumerate(words)))
    assert len(table) < 2_000_000
    text = "".join(word[:2] + "x" + word for word in words)
    result = "".join(f"{word[:2]}x{n}," for n, word in enumerate(words))
    assert run(native_engine([("rewriting", table)], Settings()), [text.encode()]) == (0, result.encode())


@pytest.mark.parametrize(
    ("spec", "text", "written"),
    [
        ('"()" -> "" .', "a((b((", "a((b"),
        ('"ab" -> "x" .', "aaaa", "aaa"),
        ('"ab" -> "b" .', "xaaaa", "x"),
        ('"aab" -> "x" . "()" -> "" .', "aaaaa(", "aaa"),
        ('" " $ -> "" .', "a b  ", "a b"),
        ('"ok" -> #succeed .', "o ok o", "o  o"),
    ],
)
def test_decided_text_is_written_before_the_next_read(spec, text, written):
    output, seen = MemoryOutput(), []

    def chunks():
        yield text.encode()
        seen.append(output.getvalue())

    native(spec).run([ChunkInput(chunks())], output)
    assert seen == [written.encode()]


def test_only_undecided_text_counts_against_the_buffer():
    assert run(native('"ab" -> "xyz" .', max_buffer=50), [b"a" * 9999 + b"b"]) == (0, b"a" * 9998 + b"xyz")
    assert run(native('"()" -> "" .', max_buffer=50), [b"(" * 49 + b")" * 49]) == (0, b"")
    assert run(native('"()" -> "" .', max_buffer=50), [b"(" * 53 + b")" * 53]) == (2, b"")


@ENGINES
@pytest.mark.parametrize(
    ("rules", "option", "rule"),
    [
        ('"x" -> a .\na -> b b . b b -> a .', "--max-steps", "`a -> b b` (-e:2), 50 times"),
        ('"x" -> "xx" .', "--max-buffer", '`"x" -> "xx"`'),
        ('"x" -> "yx" . "yz" -> "" .', "--max-buffer", '`"x" -> "yx"`'),
        ('^ -> "" .', "--max-steps", '`^ -> ""`'),
    ],
)
def test_a_limit_names_the_rule_used_most(kleen, engine, rules, option, rule):
    status, _, err = kleen("--engine", engine, option, "100", "-e", f"srs: {rules}", stdin=b"x")
    assert status == 2 and f"({option}); the rule used most is {rule}" in err


@ENGINES
def test_rejections_say_where_and_why(kleen, engine):
    result = kleen("--engine", engine, "-e", 'srs: "()" -> "" . "\\n)" -> #fail .', stdin=b"a\nb\n(()))c")
    assert result[:2] == (1, b"a\nb")
    assert ':3:5: the input is rejected by the rule `"\\n)" -> #fail` (-e:1)\n  (()))c\n      ^' in result.err
    result = kleen("--engine", engine, "-e", 'srs: "+" -> carry .', stdin=b"1\n2+3")
    assert result[:2] == (1, b"1\n2") and "the marker `carry` is left over, in line 2" in result.err


@ENGINES
def test_bytes_encodings_and_pipelines(kleen, engine):
    def out(*args, stdin):
        return kleen("--engine", engine, *args, stdin=stdin).out

    assert out("-e", r'srs: "\xA9" -> "!" .', stdin="é".encode()) == b"\xc3!"
    assert out("-e", r'srs: "\x{DCA9}" -> "!" .', stdin="é".encode() + b"\xa9") == "é!".encode()
    assert out("-e", 'srs: x -> "" . "é" -> e .', stdin=b"\xc3x\xa9") == "é".encode()
    wide = codecs.BOM_UTF16_LE + "(é())".encode("utf-16-le")
    assert out("-e", 'srs: ^ "(" -> "" . "()" -> "" .', stdin=wide) == wide[:2] + "é)".encode("utf-16-le")
    assert out("--crlf", "-e", r'srs: "\n\n" -> "\n" .', stdin=b"a\r\n\r\nb") == b"a\nb"
    assert (
        out("-e", "s/[a-z]//g", "-e", 'srs: "()" -> "" .', "-e", "s/[(]/<&/g", stdin=b"(a(b))(\n") == b"<(\n"
    )


@pytest.mark.parametrize(
    ("spec", "column", "message"),
    [
        ("a -> b", 7, "expected `.` before the end"),
        ("a b .", 5, "expected `->`, not `.`"),
        ("a -> b c -> d .", 10, "expected `.`, not `->`"),
        ("a -> .", 6, "the right side is missing"),
        ("-> a .", 1, "the left side is empty"),
        ('#epsilon "" -> a .', 1, "the left side is empty"),
        ("a ^ -> b .", 3, "`^` must come first"),
        ("$ a -> b .", 1, "`$` must come last"),
        ("a -> $ .", 6, "only on the left"),
        ("a -> b #fail .", 8, "must be the whole right side"),
        ("a -> #accept .", 6, "unknown keyword"),
        ('a -> "b .', 6, "never closed"),
        (r'a -> "\q" .', 7, "unknown escape"),
    ],
)
def test_faults_in_rules(spec, column, message):
    with pytest.raises(SpecError) as caught:
        table_of(spec)
    assert caught.value.column == column and message in caught.value.message


def test_names_comments_and_the_header():
    (rule,) = parse_rules(Source("-e", '/* . */ srs : // ->\rsrs lock-it "é"->x.')).rules
    assert (rule.left, rule.right) == (("srs", "lock-it", "é"), ("x",))


def test_a_damaged_table_is_refused_or_runs_safely(monkeypatch):
    monkeypatch.setattr(compile, "DENSE_CELLS", 16)
    sections, refused = unpack(table_of('"abc" -> "b" mark . ^ "b" -> "" . "cc" $ -> #fail .')), 0
    for index in range(automaton.NAMES):
        for at, byte in itertools.product(range(0, len(sections[index]), 4), (2, 0x7F)):
            damaged = sections.copy()
            damaged[index] = sections[index][:at] + bytes([byte]) + sections[index][at + 1 :]
            try:
                engine = native_engine([("rewriting", pack(damaged))], Settings(max_steps=99))
            except DamagedTable:
                refused += 1
            else:
                assert run(engine, [b"ab", b"bcabccc"])[0] in (0, 1, 2)
    assert refused > 100


@pytest.mark.parametrize("at_start", [False, True])
def test_the_kernels_stay_inside_their_memory(at_start, monkeypatch):
    monkeypatch.setattr(compile, "DENSE_CELLS", 24)
    spec = '"()" -> "" . "é" -> "((((((((((😀(" . ^ "a" -> "" . "((" $ -> "(" .'
    with guard_pages(at_start) as heap:
        for size in *range(0, 200, 7), 9000:
            text = "aa" + "x" * size + "(" * size + "é)" + "(" * size
            result = "x" * size + "(" * (size + 10) + "😀" + "(" * min(size, 1)
            assert run(native(spec), [text.encode()]) == (0, result.encode())
        for allocations in range(99):
            engine, heap.fails_after = native(spec), allocations
            got, heap.fails_after = run(engine, [text.encode()]), None
            if got[0] != 2:
                break
        assert allocations > 2 and got == (0, result.encode())
        del engine


def test_a_signal_ends_a_long_normalization():
    def interrupt(*_):
        raise KeyboardInterrupt

    engine = native("a -> b . b -> a .", max_steps=1 << 60)
    previous = signal.signal(signal.SIGVTALRM, interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
            run(engine, [b"a"])
    finally:
        signal.signal(signal.SIGVTALRM, previous)
