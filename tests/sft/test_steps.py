"""Symbolic stages on the native engine, held to the reference interpreter."""

import base64
import json
import random
import subprocess
import sys

import pytest
from bek_strategies import ARITHMETIC, LETTERS, parse, programs, step
from engines import always_speculating
from guard_pages import guard_pages
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from kleenpy.base.errors import LimitError, Rejected
from kleenpy.base.settings import Settings
from kleenpy.files.streams import ChunkInput, MemoryInput, MemoryOutput
from kleenpy.languages.bek import reference
from kleenpy.languages.bek.compile import StepsStage
from kleenpy.languages.bek.recoding import program_machines
from kleenpy.native.table import pack, unpack
from kleenpy.pipeline import bundled
from kleenpy.pipeline.stage_types import native_engine
from kleenpy.scan.stage_type import DamagedTable
from kleenpy.scan.summaries import RecordCount
from kleenpy.sft.codegen import build
from kleenpy.sft.codegen.plan import decode_plans

randoms = st.randoms(use_true_random=True)
CHECKSUM = step(
    "case (true): sum := sum * 31 + c; yield(sum & 255); end case (sum == 7): raise Seven;", "sum := 0;"
)
QUOTED = step("case (c == '\"'): on := !on; case (on): yield(c ^ 1); case (true): yield(c);", "on := false;")
TWO_COUNTS = step(
    "case (c == 'a'): n := (n + 1) % 5; case (c == 0xE9): n := n * 2 % 5; case (true): yield('0' + n);",
    "n := 0;",
)


def source_of(name):
    return bundled.load(name).text


def stage_of(text):
    return StepsStage(program_machines(parse(text)))


def engine_of(table, **options):
    return native_engine([table], Settings(**{"threads": 1} | options))


def outcome(work):
    output = MemoryOutput()
    try:
        work(output)
    except Rejected as error:
        return output.getvalue(), error.message, error.line, error.column
    return (output.getvalue(),)


def native(engine, data):
    return outcome(lambda output: engine.run([MemoryInput(data)], output))


def expected(text, data):
    return outcome(lambda output: [output.write(part) for part in reference.stream(parse(text), [data])])


@pytest.fixture
def every_chunk_speculated():
    with always_speculating():
        yield


def long_text(random):
    """Runs over a few letters, which keep a machine in its loops."""
    runs = (
        random.choices(random.sample(LETTERS + "\nxyz", 3), k=random.choice([1, 9, 200])) for _ in range(5)
    )
    return "".join(map("".join, runs)).encode() + random.choice([b"", b"", b"\xe2\x82", b"\xffa"])


@settings(max_examples=14, phases=[Phase.generate])
@given(programs(steps=(1, 1, 2)), randoms)
def test_random_programs(text, random):
    stage = stage_of(text)
    table = stage.table()
    engines = engine_of(table), engine_of(table, threads=3, chunk_size=random.choice([7, 64, 150]))
    for data in b"", long_text(random), long_text(random):
        wanted = expected(text, data)
        assert [native(engine, data) for engine in engines] == [wanted, wanted]
    interpreter = stage.interpreter(Settings())
    assert outcome(lambda _: interpreter.feed(data, True))[1:] == wanted[1:]
    assert interpreter.take_output() == wanted[0]


def grouped_program(random):
    """Reads up to three symbols, then writes wild arithmetic on them: one loop, in SIMD."""
    size = random.choice([1, 2, 3])

    def integer(depth):
        if depth == 0:
            return random.choice([*"crs"[:size] * 4, "0", "1", "3", "9", "17", "200", "70000", "0xFFFFFFF0"])
        left, right = integer(depth - 1), integer(random.randrange(depth))
        if random.random() < 0.2:
            return f"ite({left} {random.choice(['<', '==', '>='])} {right}, {integer(1)}, {integer(0)})"
        return f"({left} {random.choice(ARITHMETIC)} {right})"

    outputs = ", ".join(f"{integer(3)} & 0xFF" for _ in range(random.choice([1, 2, 3, 4, 5])))
    cases = f"""case (c == 0x7F): raise Delete;
        case (n + 1 < {size}): r := c; s := r; n := n + 1;
        case (true): yield({outputs}); n := 0; r := 0; s := 0;"""
    return f"// kleen: input={random.choice(['bytes', 'bytes', 'unicode'])}\n" + step(
        cases, "n := 0; r := 0; s := 0;"
    )


@settings(max_examples=10, phases=[Phase.generate])
@given(randoms)
def test_arithmetic_in_simd(random):
    text = grouped_program(random)
    points = [point for point in range(0x80 if "unicode" in text else 0x100) if point != 0x7F]
    data = bytes(random.choices(points, k=500)) + b"\x7f" * random.randrange(2)
    assert native(engine_of(stage_of(text).table()), data) == expected(text, data)


@pytest.mark.parametrize("level, loader", [("host", "llvm"), ("avx2", "flat"), ("portable", "flat")])
def test_each_cpu_level(level, loader, monkeypatch, every_chunk_speculated):
    monkeypatch.setenv("KLEEN_CPU", level)
    monkeypatch.setenv("KLEEN_LOADER", loader)
    data = random.Random(1).randbytes(100_001)
    for name, given_text, wanted in (
        ("base64-encode", data, base64.b64encode(data)),
        ("base64-decode", base64.encodebytes(data), data),
        ("html-encode", ("x" * 99 + "<é").encode() * 999, (b"x" * 99 + b"&lt;&#233;") * 999),
    ):
        engine = engine_of(stage_of(source_of(name)).table(), threads=2, chunk_size=20_011)
        assert native(engine, given_text) == (wanted,)
        assert engine.chunks_speculated + 2 >= engine.chunks > 4  # but for the first and a short last


@pytest.mark.parametrize(
    "text, letters",
    [
        (source_of("hex-decode"), b"0aF\r\n"),
        (source_of("utf16le-to-utf8"), b"\0a\xd8\xdc"),
        (source_of("url-decode"), b"%4g"),
        (QUOTED, b'"abcdefg\n'),
        (TWO_COUNTS, b"a\xe9" + b"x" * 50),
    ],
    ids=["dropped", "pairs", "forgetful", "quoted", "shuffled"],
)
def test_every_guess_is_right_given_its_phase(text, letters, every_chunk_speculated):
    data = bytes(random.Random(2).choices(letters, k=6000))
    engine = engine_of(stage_of(text).table(), threads=2, chunk_size=601)
    assert native(engine, data) == expected(text, data)
    # The first chunk is never a guess, and the last is too short for one.
    assert engine.chunks_speculated + 2 == engine.chunks == 10


@pytest.mark.parametrize("at_start", [False, True])
def test_no_step_leaves_its_memory(at_start):
    widest = step(f"case (true): yield({', '.join('c' * 8)});")
    chained = "program p(t) { t := iter(c in t) { case (true): yield(c << 20); }; "
    chained += "return iter(c in t) { case (true): yield(c >> 20); }; }"
    for text in (
        source_of("base64-encode"),
        source_of("base64-decode"),
        source_of("smileyfy"),
        widest,
        chained,
    ):
        table = stage_of(text).table()
        with guard_pages(at_start):
            for size in 0, 1, 4, 65, 257, 1030:
                data = (b"QUJD" * size)[:size]
                assert native(engine_of(table), data) == expected(text, data)


def test_nothing_is_written_early_that_invalid_input_would_cut_off():
    cases = """case (n == 0): n := 1 + (c & 1); case (n == 1): yield('a'); n := 0; case (true): n := 0;
        end case (n == 1): yield('a');"""
    text = "// kleen: input=unicode\n" + step(cases, "n := 0;")
    assert native(engine_of(stage_of(text).table()), b"0\xff") == (b"", "the input is not valid UTF-8", 1, 2)


def test_a_wrong_phase_changes_nothing(every_chunk_speculated):
    engine = engine_of(stage_of(source_of("base64-encode")).table(), threads=2, chunk_size=601)
    engine.summary.apply = lambda effect, place: 0
    data = random.Random(3).randbytes(6000)
    assert native(engine, data) == (base64.b64encode(data),)
    assert engine.chunks_speculated < engine.chunks


def test_effects_compose():
    data = bytes(random.Random(4).choices(b"a\xe9\n" + b"x" * 40, k=1000))
    phases = engine_of(stage_of(TWO_COUNTS).table(), threads=2).summary
    for summary in phases, RecordCount(0x0A):
        whole = summary.effect_of(data)
        for cut in 0, 1, 64, 333, 1000:
            assert summary.effect_of(data[cut:], summary.effect_of(data[:cut])) == whole
    assert RecordCount(0x0A).apply(whole, 5) == 5 + data.count(b"\n")


def test_a_later_step_rejects_at_its_place_in_the_input():
    data = base64.encodebytes(bytes(57 * 900)) + b"QUJD\r\nQU?D"
    engine = engine_of(stage_of(source_of("base64-decode")).table(), threads=2, chunk_size=9000)
    assert native(engine, data) == (bytes(57 * 900) + b"ABCA", "the program raises NotBase64", 902, 3)


def test_output_is_written_before_the_next_read():
    output, seen = MemoryOutput(), []

    def chunks():
        for chunk in b"a\xc3", b"\xa9", b"<":
            yield chunk
            seen.append(output.getvalue())

    engine_of(stage_of(source_of("html-encode")).table()).run([ChunkInput(chunks())], output)
    assert seen == [b"a", b"a&#233;", b"a&#233;&lt;"]


@pytest.mark.parametrize("most_optimized", [0, build.MOST_OPTIMIZED])
def test_registers_run_in_sequence(most_optimized, monkeypatch):
    monkeypatch.setattr(build, "MOST_OPTIMIZED", most_optimized)
    text, data = CHECKSUM.replace("31", str(31 + most_optimized)), bytes(range(256)) * 60
    engine = engine_of(stage_of(text).table(), threads=2, chunk_size=999)
    assert native(engine, data) == expected(text, data)
    assert dict(engine.stats())["scan"].startswith("in sequence, since the program keeps its registers: ")


def test_steps_that_multiply_their_text_meet_the_buffer_limit():
    widen = f"t := iter(c in t) {{ case (true): yield({', '.join('c' * 64)}); }};"
    engine = engine_of(stage_of(f"program p(t) {{ {widen * 5} return t; }}").table(), max_buffer=1000)
    with pytest.raises(LimitError, match="--max-buffer"):
        native(engine, b"x")


def numbers_in(value):
    for index, item in enumerate(value):
        if isinstance(item, list):
            yield from numbers_in(item)
        else:
            yield value, index


@pytest.mark.parametrize("text", [source_of("hex-decode"), source_of("smileyfy"), CHECKSUM], ids=str.__len__)
def test_a_plan_with_any_field_out_of_range_is_refused(text):
    plans = json.loads(unpack(stage_of(text).table()[1])[0])
    places = [(owner, at) for owner, at in numbers_in(plans) if len(owner) < 100 or at == 5]
    for owner, at in random.Random(5).sample(places, min(len(places), 60)):
        saved, owner[at] = owner[at], 1 << 40
        with pytest.raises(ValueError):
            decode_plans(json.dumps(plans).encode())
        owner[at] = saved


def test_damaged_tables_are_refused():
    kind, table = stage_of(source_of("base64-encode")).table()
    sections = unpack(table)
    for index, damaged in (0, sections[0][:-9]), (0, b"[]"), (3, b""), (4, b"\2" * 256), (6, b"\1\2\3"):
        with pytest.raises(DamagedTable):
            engine_of((kind, pack([*sections[:index], damaged, *sections[index + 1 :]])))
    with pytest.raises(DamagedTable):
        engine_of((kind, table[:50]))


def test_a_cached_program_imports_no_compiler(kleen):
    assert kleen("-g", "base64-decode", stdin=b"aGk=").out == b"hi"
    command = [sys.executable, "-X", "importtime", "-m", "kleenpy", "-g", "base64-decode"]
    result = subprocess.run(command, input=b"aGk=", capture_output=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.decode().splitlines()}
    assert result.stdout == b"hi" and "kleenpy.sft.stage" in imported
    assert not imported & {"z3", "lark", "llvmlite", "numba", "json", "kleenpy.pipeline.compiler"}
