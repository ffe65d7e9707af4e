"""`kleen monitor`."""

import codecs
import itertools
import json
import random

import naive_rewriting as naive
import pytest
from guard_pages import guard_pages
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.base.errors import KleenError
from kleenpy.base.settings import Settings, Spec
from kleenpy.cli.monitor_command import load
from kleenpy.files.streams import ChunkInput, MemoryOutput
from kleenpy.pipeline import bundled

ENGINES = pytest.mark.parametrize("engine", ["native", "reference"])
NAMES = ["open", "use", "x"]
ECHO = "go -> #succeed ."


def monitors(rules, params=(), **options):
    spec = Spec("-e", rules)
    return [load(spec, list(params), Settings(engine=each, **options)) for each in ("native", "reference")]


def run(pipeline, chunks):
    output = MemoryOutput()
    try:
        return pipeline.run([ChunkInput(chunks)], output).status, output.getvalue()
    except KleenError as error:
        return error.status, output.getvalue(), error.line


def trace_of(events, draw):
    lines = [
        json.dumps({**values, "event": name})
        if draw.random() < 0.3
        else " ".join([name, *map("=".join, values.items())])
        for name, values in events
    ]
    return "\n".join(lines).encode()


def random_events(draw, count, keys, values):
    return [
        (
            draw.choice([*NAMES, *NAMES, "unnamed"]),
            {key: draw.choice(values) for key in draw.sample(keys, draw.choice([0, 1, 1, 1, 2, 2, 2, 3]))},
        )
        for _ in range(count)
    ]


def check(rules, events, draw, max_steps):
    lines, trace = [], trace_of(events, draw)
    try:
        lines += naive.Rewriter(rules, max_steps).monitor(events)
        status = int(any("fail" in line for line in lines))
    except naive.TooLong:
        status = 2
    size = draw.choice([1, 7, 1 << 20])
    for pipeline in monitors(naive.spell(rules), max_steps=max_steps):
        got = run(pipeline, [trace[at : at + size] for at in range(0, len(trace), size)])
        assert got[:2] == (status, "".join(lines).encode())


@settings(max_examples=80)
@given(naive.rule_sets(NAMES, verdicts=3), st.integers(0, 1 << 30))
def test_both_engines_agree_with_naive_slicing(rules, seed):
    draw = random.Random(seed)
    check(rules, random_events(draw, 24, ["a", "b", "ab", "c"], ["1", "12"]), draw, 300)


@pytest.mark.parametrize("seed", range(3))
def test_long_strings_are_copied_into_unions(seed):
    draw = random.Random(seed)
    rules = [(["open", "x"], []), (["open", "open", "use"], naive.FAIL), (["x", "use", "use"], naive.SUCCEED)]
    opened = [("open", {"a": "1", "b": "1"})] * 30
    check(rules, opened + random_events(draw, 60, ["a", "b", "c", "d"], ["1", "2"]), draw, 9999)


def test_an_event_reaches_many_monitors_across_pauses():
    count = 20_000
    trace = b"".join(b"borrow o=1 r=%d\n" % n for n in range(count)) + b"drop o=1\n"
    native, _ = monitors("borrow drop -> #fail .")
    verdicts = sorted(b"%d\tfail\to=1 r=%d\n" % (count + 1, n) for n in range(count))
    assert run(native, [trace]) == (1, b"".join(verdicts))


@pytest.mark.parametrize(
    ("line", "binding"),
    [
        (b" go\tb=2  a=x=y c= \r", b"a=x=y b=2 c="),
        (b"go a=1 a=2 \xff=\xfe", b"a=2 \xff=\xfe"),
        (rb'go m="a \"b\"" n=it"s', b'm=a "b" n=it"s'),
        (b"go k=" + b"v" * 500, b"k=" + b"v" * 500),
        (rb'{ "\u0065vent" : "g\u006F", "k": "\u00e9\ud83d\uDE00\u20ac\/\\" }', "k=é😀€/\\".encode()),
        (rb'{"event":"go","k":"a\n1\tfail\b\f\r"}', rb"k=a\n1\tfail\x08\x0c\r"),
        (b'{"a":-1.50e+3,"b":true,"c":null,"d":false,"event":"go"}', b"a=-1.50e+3 b=true c=null d=false"),
        (b'{"event":"go","events":[1, {"a":"]"}, [], {}]}', b'events=[1, {"a":"]"}, [], {}]'),
    ],
)
def test_the_forms_of_an_event(line, binding):
    for pipeline in monitors(ECHO):
        assert run(pipeline, [b"\n \r\n" + line]) == (0, b"3\tsucceed\t" + binding + b"\n")


def test_both_engines_read_damaged_lines_alike():
    draw, pipelines, statuses = random.Random(0), monitors(ECHO), set()
    lines = [
        rb'{"k":[0.5,{"a":null}], "event":"go","s":"\n\ud83d\ude00","n":-1e2}',
        rb'go a=1 b="x \u00e9" c=',
    ]
    for line in lines * 600:
        at = draw.randrange(len(line))
        line = (
            line[:at] + bytes(draw.choices(b'{}[]",:=\\ \t0-.eu\xff\0', k=draw.randrange(3))) + line[at + 1 :]
        )
        native, reference = (run(pipeline, [b"go\n" + line]) for pipeline in pipelines)
        assert native == reference, line
        statuses.add(native[0])
    assert statuses == {0, 2}


@ENGINES
@pytest.mark.parametrize(
    "line",
    [
        "fd=3",
        "go fd",
        "go =3",
        'go a="b',
        '{"fd":3}',
        "{}",
        '{"event":null}',
        '{"event":"go"} x',
        '{"event":"go",}',
    ]
    + ['{"event":"go","a":' + "[" * 5000 + "]" * 5000 + "}", '{"event":"go","a":NaN}'],
    ids=lambda line: line[:24],
)
def test_a_malformed_event_gives_its_line(kleen, engine, line):
    result = kleen("monitor", "--engine", engine, "-e", ECHO, stdin=f"go a=1\n\n{line}\ngo a=2\n".encode())
    assert result[:2] == (2, b"1\tsucceed\ta=1\n")
    assert result.err.startswith("kleen: <stdin>:3:") and "malformed event" in result.err


def test_a_verdict_is_written_before_the_next_read():
    output, seen = MemoryOutput(), []

    def chunks():
        yield b"go a=1\ngo a="
        seen.append(output.getvalue())
        yield b"2"

    monitors(ECHO)[0].run([ChunkInput(chunks())], output)
    assert seen == [b"1\tsucceed\ta=1\n"] and output.getvalue() == seen[0] + b"2\tsucceed\ta=2\n"


@ENGINES
@pytest.mark.parametrize("option", ["--max-steps", "--max-buffer"])
def test_limits(kleen, engine, option):
    result = kleen("monitor", "--engine", engine, option, "500", "-e", "go -> go go .", stdin=b"x\ngo a=1\n")
    assert result.status == 2 and result.err.startswith("kleen: <stdin>:2: ")
    assert f"({option}); the rule used most is `go -> go go`" in result.err


def test_long_lines_and_unions_without_end_stop_at_the_buffer(kleen):
    for trace in b"go a=" + b"1" * 200_000, b"".join(b"x id=1 k%d=1\n" % n for n in range(40)):
        result = kleen("monitor", "--max-buffer", "100K", "-e", ECHO, stdin=trace)
        assert result.status == 2 and "--max-buffer" in result.err


def test_files_params_and_stats(kleen, tmp_path):
    (tmp_path / "rules").write_bytes("open close -> #epsilon .\r\n^ close -> #fail .\r\n".encode("utf-16"))
    trace = "open é=1 at=1\r\nclose é=1 at=2\r\n\r\nclose at=3 é=1\r\nopen é=2\r\n"
    for data in trace.encode("utf-16"), codecs.BOM_UTF8 + trace.encode():
        (tmp_path / "trace").write_bytes(data)
        result = kleen("monitor", "--param", "é", "--param", "other", "--stats", "rules", "trace")
        assert result[:2] == (1, "4\tfail\té=1\n".encode())
        assert {"events: 4", "monitors: 2", "rewrites: 1"} <= set(result.err.splitlines())


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ((), "no rules"),
        (("-e", "// nothing"), "every trace would pass"),
        (("-g", "has-next", "a", "b"), "one trace"),
        (("-g", "hex-encode"), "takes rewriting rules"),
        (("-",), "both be standard input"),
        (("-g", "has-next", "missing"), "missing"),
    ],
)
def test_usage(kleen, args, message):
    result = kleen("monitor", *args)
    assert result.status == 2 and message in result.err


def test_equal_counts_decides_every_short_trace():
    traces = [trace for length in range(7) for trace in itertools.product("012", repeat=length)]
    lines = [
        f"{name} r={n}\n" for n, trace in enumerate(traces) for name in [*("e" + d for d in trace), "done"]
    ]
    _, output = run(load(bundled.load("equal-counts"), [], Settings()), ["".join(lines).encode()])
    verdicts = ["succeed" if t.count("0") == t.count("1") == t.count("2") else "fail" for t in traces]
    assert [line.split("\t")[1] for line in output.decode().splitlines()] == verdicts


@pytest.mark.parametrize(
    ("name", "trace", "output"),
    [
        ("safe-lock", "begin acquire begin end release end acquire begin release", b"9\tfail\t\n"),
        ("safe-lock", "begin acquire end", b"3\tfail\t\n"),
        ("has-next", "hasnexttrue hasnexttrue next next", b"4\tfail\t\n"),
    ],
)
def test_bundled_monitors(kleen, name, trace, output):
    assert kleen("monitor", "-g", name, stdin=trace.replace(" ", "\n").encode())[:2] == (1, output)


@pytest.mark.parametrize("at_start", [False, True])
def test_the_kernels_stay_inside_their_memory(at_start):
    draw = random.Random(0)
    events = [("open", {"a": "1", "b": "1"})] * 20 + random_events(draw, 60, [*"abcd"], ["1", "é" * 33])
    rules = [(["open", "x", "$"], []), (["use", "use"], naive.FAIL), (["^", "x"], ["open"] * 12)]
    trace = trace_of(events, draw)
    wanted = 1, "".join(naive.Rewriter(rules, 9999).monitor(events)).encode()
    with guard_pages(at_start) as heap:
        for allocations in range(999):
            pipeline = load(Spec("-e", naive.spell(rules)), [], Settings())
            heap.fails_after = allocations
            got, heap.fails_after = run(pipeline, [trace]), None
            if got[0] != 2:
                break
            assert wanted[1].startswith(got[1])
        assert allocations > 20 and got == wanted
        del pipeline
