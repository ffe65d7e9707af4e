"""`kleen awk` and awk as a stage, where gawk is no oracle: messages, files, limits and options."""

import gzip
import itertools
import os
import resource
import select
import subprocess
import sys
from pathlib import Path

import pytest
from awk_generator import FullGenerator, TotalsGenerator
from awk_runs import ENGINES
from guard_pages import guard_pages

import kleenpy
from kleenpy.base import limits

KLEEN = Path(sys.executable).with_name("kleen")


@pytest.fixture(params=["reference", "native"])
def engine(request):
    return "--engine", request.param


@pytest.fixture
def awk(kleen, engine):
    return lambda *args, **options: kleen("awk", *engine, *args, **options)


@pytest.mark.parametrize(
    ("program", "column", "words"),
    [
        ("BEGIN {next}", 8, "`next`"),
        ("{print $1", 10, "`}`"),
        ("{print 1 +}", 11, "expected a value"),
        ("{x = (1, 2)}", 6, "list in parentheses"),
        ('{print "a}', 8, "never closed"),
        ("{print 'a'}", 8, "double quotes"),
        ("BEGIN {print 1} /a(/", 19, "never closed"),
        ("{print substr(1)}", 8, "at least 2"),
        ("{sub(1, 2, x y)}", 12, "a variable, an element or a field"),
        ("{print 1 ` 2}", 10, "syntax error"),
        ("{x = 1; x[1]}", 9, "`x` is a scalar"),
        ("{f(1)}", 2, "`f` is not defined"),
        ("(" * 201, 201, "nesting"),
        ('{print |& "cat"}', 8, "coprocesses"),
        ('{print > "/inet/tcp/0/a/1"}', 10, "`/inet`"),
        ('@load "x"', 1, "`@load`"),
        ('@namespace "x"', 1, "`@namespace`"),
        ("{a::b = 1}", 3, "namespaces"),
        ("{x = @/a/}", 6, "typed regexes"),
        ("{@f}", 3, "after `@`"),
        ('{SYMTAB["x"]}', 2, "`SYMTAB`"),
        ("{mkbool(1)}", 2, "`mkbool`"),
        ('@include "missing"', 1, "cannot include"),
    ],
)
def test_a_fault_in_the_program_is_placed_before_anything_runs(awk, program, column, words):
    status, out, err = awk(program, "missing")
    assert (status, out) == (2, b"")
    assert err.startswith(f"kleen: <program>:1:{column}: ") and words in err and "^" in err


@pytest.mark.parametrize(
    ("args", "words"),
    [
        ([], "no program"),
        (["-q", "1"], "no such option"),
        (["-F"], "needs a value"),
        (["--csv=1", "1"], "takes no value"),
        (["-v", "1x=2", "1"], "NAME=VALUE"),
        (["-v", "length=2", "1"], "`length`"),
        (["--csv", "-F;", "1"], "--csv"),
        (["-F", "a(", "{print $1}"], "in the regex `a(`"),
        (["-M", "1"], "-M (--bignum) is not supported"),
        (["-W", "posix", "1"], "--posix is not supported"),
        (["--profile=x", "1"], "--profile is not supported"),
        (["--engine", "x", "1"], "native or reference"),
        (["-e", "{", "-e", "print 1 +}"], "-e#2:1:10"),
        (["-S", 'BEGIN {print 1; "x" | getline}'], "1:21: under --sandbox, a program cannot run a command"),
        (["-S", "-i", "inplace", "1"], "cannot edit files"),
    ],
)
def test_bad_usage(awk, args, words):
    status, out, err = awk(*args, stdin=b"a\n")
    assert (status, out) == (2, b"") and words in err


@pytest.mark.parametrize("scan", ["reference", "native", "threads"])
@pytest.mark.parametrize(
    ("action", "words"),
    [
        ("print 1, 1 / $1", "1:18: division by zero, at line 500 of <stdin>"),
        ("print $-1", "negative"),
        ("NF = -1", "negative"),
        ('printf "a%s%s", 1', "more arguments"),
        ('print $0 ~ ($1 "(")', "in the regex `0(`"),
        ("$1e15 = 1", "memory|--max-buffer"),
        ('printf "%*d", 1e15, 1', "memory|--max-buffer"),
    ],
)
def test_a_fault_keeps_the_output_before_it(kleen, scan, action, words):
    program = f"!$1 {{ {action} }} {{ print }} END {{ print 2 }}"
    status, out, err = kleen("awk", *ENGINES[scan], program, stdin=b"1\n" * 499 + b"0\n" + b"1\n" * 99)
    assert (status, out) == (2, b"1\n" * 499) and any(each in err for each in words.split("|"))


def test_recursion_ends_at_its_limit(kleen, monkeypatch):
    program = "function f(n) { return n ? f(n - 1) + 1 : 0 } { print f($1) }"
    status, out, err = kleen("awk", program, stdin=b"100000\n-1\n")
    assert (status, out) == (2, b"100000\n") and f"{limits.AWK_CALL_DEPTH:,}" in err
    monkeypatch.setattr(limits, "AWK_CALL_DEPTH", 9000)
    status, out, err = kleen("awk", *ENGINES["reference"], program, stdin=b"8000\n-1\n")
    assert (status, out) == (2, b"8000\n") and "9,000" in err


@pytest.mark.parametrize("link", ["x + ", "x && ", "x = ", "x ? 0 : ", "if (x) ; else "])
def test_long_chains(awk, link):
    assert awk(f"BEGIN {{ {link * (limits.AWK_CHAIN // 10)} x; print 1 }}")[:2] == (0, b"1\n")
    status, _, err = awk(f"BEGIN {{ {link * limits.AWK_CHAIN} x }}")
    assert status == 2 and f"{limits.AWK_CHAIN:,}" in err


@pytest.mark.parametrize("test", ["", "isarray(a);"])
def test_arrays_nest_up_to_their_limit(kleen, test):
    nest = f"function f(a, n) {{ {test} if (n) f(a[1], n - 1); else a[1] = 1 }}"
    program = nest + "{ f(x, $1); print asort(x, y); delete x }"
    status, out, err = kleen("awk", program, stdin=b"%d\n150000\n" % (limits.AWK_ARRAY_DEPTH - 1))
    assert (status, out) == (2, b"1\n") and f"{limits.AWK_ARRAY_DEPTH:,}" in err


def test_for_goes_in_the_order_of_first_insertion(awk):
    program = """BEGIN {
        a[3]; a["x"]; a[1]; a[2]; a[3] = 1; delete a["x"]; a["x"]; for (k in a) printf "%s ", k
        split("p q r", b); delete b[1]; b[1]; b[0]; for (k in b) printf "%s ", k
    }"""
    assert awk(program).out == b"3 1 2 x 2 3 1 0 "


@pytest.mark.parametrize(("text", "place"), [(b'a\n"b\nc', "first:2:1"), (b'a\n"b\nc"d\n', "first:3:3")])
def test_bad_csv_is_rejected(awk, tmp_path, text, place):
    (tmp_path / "first").write_bytes(text)
    for others in [], ["-"]:
        status, out, err = awk("--csv", "1", "first", *others, stdin=b'"\n')
        assert (status, out) == (1, b"a\n") and place in err


def test_csv_out_never_adds_a_column(awk):
    program = r"""{
        print; print $2, "a\"b", "c\nd", 0.5; printf "%s\n", $2
        $1 = ";"; print; OFS = ";"; print $1, 2
    }"""
    assert awk("--csv", "--csv-out", program, stdin=b'"1","x,y"\n').out == (
        b'"1","x,y"\n"x,y","a""b","c\nd",0.5\nx,y\n;,"x,y"\n";";2\n'
    )


def test_files_as_people_save_them(awk, tmp_path):
    files = {"a": b"1\n2", "empty": b"", "wide": "é 3\n".encode("utf-16"), "packed": gzip.compress(b"z\n")}
    files["p.awk"] = b"\xef\xbb\xbf{ print FILENAME, FNR,\r\n $1 }\r\n"
    files["q.awk"] = b"# last\rEND { print FILENAME, FNR, NR, $0 }\r"
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    result = awk("-f", "p.awk", "-fq", "OFS=:", "a", "-", "packed", "wide", "empty", stdin=b"\xef\xbb\xbfx\n")
    assert result == (0, "a:1:1\na:2:2\n-:1:x\npacked:1:z\nwide:1:é\nempty:0:5:é 3\n".encode(), "")
    assert awk("--no-decompress", "-vORS=", "{ print $0 RT }", "packed").out == files["packed"]


def test_bytes_that_are_not_utf8_pass_through(awk):
    program = '{ print length($2), toupper($1), substr($2, 2); gsub(/b|$/, "<&>"); print }'
    assert awk("-F,+", program, stdin=b"a\xc0\xc3\xa9,,\xffb\xc1\n").out == (
        b"3 A\xc0\xc3\x89 b\xc1\na\xc0\xc3\xa9,,\xff<b>\xc1<>\n"
    )


def test_an_edit_keeps_each_file_in_its_form(awk, tmp_path):
    (tmp_path / "wide").write_bytes("é\n".encode("utf-16"))
    (tmp_path / "packed").write_bytes(gzip.compress(b"\xef\xbb\xbfa\n"))
    result = awk("-i", "inplace", 'BEGINFILE { print "x" } { print toupper($0) }', "wide", "packed")
    assert result == (0, b"", "")
    assert (tmp_path / "wide").read_bytes() == "x\nÉ\n".encode("utf-16")
    assert gzip.decompress((tmp_path / "packed").read_bytes()) == b"\xef\xbb\xbfx\nA\n"


def test_an_edit_that_fails_leaves_the_file_whole(awk, tmp_path):
    for name, data in {"a": "1\n2\n", "b": "4\n0\n"}.items():
        (tmp_path / name).write_text(data)
    assert awk("-i", "inplace", "{ print 4 / $1 }", "a", "b")[:2] == (2, b"")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "4\n2\n", "b": "4\n0\n"}


def test_a_changed_library_is_read_again(kleen, tmp_path):
    (tmp_path / "main.awk").write_text('@include "library"\nEND { print f() }')
    for value in b"1", b"2":
        (tmp_path / "library.awk").write_bytes(b"function f() { return %b }" % value)
        assert kleen("awk", "-f", "main.awk").out == kleen("-f", "main.awk").out == value + b"\n"


def test_more_files_than_can_be_open(engine, tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (24, 24))

    program = "BEGIN { for (i = 0; i < 120; i++) print i > (i % 60) }"
    subprocess.run([KLEEN, "awk", *engine, program], cwd=tmp_path, preexec_fn=limit_files, check=True)
    assert all((tmp_path / str(number)).read_text() == f"{number}\n{number + 60}\n" for number in range(60))


def test_a_command_that_stops_reading_is_named(engine):
    program = 'BEGIN { print "kept"; while (1) printf "%9999s", "" | "true" }'
    done = subprocess.run([KLEEN, "awk", *engine, program], capture_output=True, timeout=60)
    assert (done.returncode, done.stdout) == (2, b"kept\n") and b"true" in done.stderr


def test_a_link_named_awk(tmp_path):
    (link := tmp_path / "awk").symlink_to(KLEEN)
    for locale, length in ("C.UTF-8", b"1\n"), ("C", b"2\n"):
        environment = {**os.environ, "LC_ALL": locale}
        assert (
            subprocess.check_output([link, "{ print length }"], input="é".encode(), env=environment) == length
        )
    packed = gzip.compress(b"z\n")
    assert subprocess.check_output([link, "-vORS=", "{ print $0 RT }"], input=packed) == packed


def test_as_a_stage(kleen, engine, tmp_path):
    (tmp_path / "sum.awk").write_text(
        'BEGIN { print "a" } { getline x; s += $1 * x } END { print s, FILENAME }'
    )
    result = kleen(*engine, "-e", "s/x/2/", "-f", "sum.awk", "-e", "s/a/b/", stdin=b"x\n3\n4\nx")
    assert result == (0, b"b\n14 -\n", "")
    for name, data in {"a": "1\n2", "b": "3\n4\n"}.items():
        (tmp_path / name).write_text(data)
    program = "--lang", "awk", "{ print FILENAME, FNR, $0 } NR == 3 { exit 7 } END { print NR }"
    assert kleen(*engine, *program, "a", "b")[:2] == (7, b"a 1 1\na 2 2\nb 1 3\n3\n")
    assert kleen(*engine, *program).out == b"0\n"


def test_a_stage_edits_each_file_by_itself(kleen, engine, tmp_path):
    for name in "a", "b":
        (tmp_path / name).write_text("x\ny\nx\n")
    assert kleen(*engine, "--diff", "--lang", "awk", "!seen[$0]++", "a").out.endswith(b" y\n-x\n")
    assert kleen(*engine, "-i", "--lang", "awk", "!seen[$0]++", "a", "b") == (0, b"", "")
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text() == "x\ny\n"


@pytest.mark.parametrize(
    "action", ['system("touch f")', 'print > "f"', 'print | "cat > f"', '"touch f" | getline']
)
def test_a_stage_has_no_other_effects(kleen, engine, tmp_path, action):
    status, out, err = kleen(*engine, "--lang", "awk", f"BEGIN {{ print; {action} }}")
    assert (status, out) == (2, b"") and "as a stage cannot" in err and not list(tmp_path.iterdir())


def test_from_python():
    program = kleenpy.compile("{ n[$1] += $2; print NR } END { for (k in n) print k, n[k] }", lang="awk")
    assert [program.run("b 1\na 2\nb 3") for _ in range(2)] == ["1\n2\n3\nb 4\na 2\n"] * 2
    assert program.run(b"") == b""
    pieces = program.stream(iter([b"a 1\na", b" 2\n"]))
    assert (next(pieces), b"".join(pieces)) == (b"1\n", b"2\na 3\n")
    with pytest.raises(kleenpy.SpecError) as raised:
        kleenpy.compile("{\n  print 1 +\n}", lang="awk")
    assert (raised.value.line, raised.value.column) == (2, 12)


def test_records_that_cannot_match_are_still_counted(kleen):
    program = "NF > 1 && /fail/ || $0 ~ p { print NR } END { print NR, $0 }"
    text = b"ok\n" * 999 + b"fail x\nwarn\n" + b"end\n" * 99
    assert kleen("awk", "-vp=warn", program, stdin=text).out == b"1000\n1001\n1100 end\n"


@pytest.mark.parametrize("at_start", [False, True])
@pytest.mark.parametrize("kind", [TotalsGenerator, FullGenerator])
def test_on_guard_pages(kleen, tmp_path, kind, at_start):
    for seed in range(6):
        generator = kind(seed)
        (tmp_path / "one").write_bytes(generator.records())
        args = "awk", "--chunk-size=100", "-j1", *generator.arguments(), "one"
        expected = kleen(*args)
        with guard_pages(at_start):
            assert kleen(*args) == expected


def test_running_out_of_memory_is_an_error_wherever_it_happens(kleen):
    program = """
        function f(s, parts) { return split(s, parts, /"/) }
        { $90 = sprintf("%5000s", $1 / 3); gsub(/a/, $2); print; a[NR][$2] = f($0); all = all $0 }
        END { print $2, length(all), asorti(a, b), b[2] }
    """
    args, text = ("awk", "--csv", program), b'1,"a""b"\n' * 2
    expected = kleen(*args, stdin=text)
    for allocations in itertools.count():
        with guard_pages() as heap:
            heap.fails_after = allocations
            result = kleen(*args, stdin=text)
            if heap.fails_after >= 0:
                break
        assert result == expected or result.status == 2 and "out of memory" in result.err
    assert allocations > 10 and result == expected


def test_a_repeated_program_imports_no_parser(kleen):
    kleen("awk", "-vx=1", "-F,+", "/a/ { print $2 x }", stdin=b"a,b\n")
    script = (
        "import sys; from kleenpy.cli import front;"
        "front.run(['awk', '-vx=2', '-F,+', '/a/ { print $2 x }']);"
        "print(sorted({'kleenpy.languages.awk.parser', 'click', 'typing', 're'} & set(sys.modules)))"
    )
    path = os.pathsep.join([os.path.dirname(kleenpy.__path__[0]), *sys.path])
    command, environment = [sys.executable, "-S", "-c", script], {**os.environ, "PYTHONPATH": path}
    done = subprocess.run(command, input=b"a,b\n", capture_output=True, env=environment)
    assert done.stdout == b"b2\n[]\n"


def test_whole_numbers_of_every_length(kleen):
    numbers = [
        str(digit * 10**power + step) for power in range(15) for digit in (1, 7) for step in (-1, 0, 1)
    ]
    text = "".join(f"{number}\n" for number in [*numbers, *range(0, 10**8, 9973 * 7)]).encode()
    assert kleen("awk", "{ print $1 + 0 }", stdin=text).out == text


@pytest.mark.parametrize(
    ("separator", "before", "after", "early", "late"),
    [
        ("\n+", b"a\nb\n", b"\nc", b"a 1\n", b"b 2\nc 0\n"),
        ("1234|2", b"a2b12", b"34c", b"a 1\n", b"b 4\nc 0\n"),
        ("-é|-", b"a-b-\xc3", b"\xa9c", b"a 1\n", b"b 2\nc 0\n"),
        ("\r?\n", b"a\r\n", b"c", b"a 2\n", b"c 0\n"),
    ],
)
@pytest.mark.parametrize("loop", ["{ SHOW }", 'BEGIN { while ((getline < "-") > 0) { SHOW } }'])
def test_a_pause_in_a_pipe_ends_only_records_that_are_final(loop, separator, before, after, early, late):
    program = loop.replace("SHOW", "print $0, length(RT); fflush()")
    command = [KLEEN, "awk", "-v", f"RS={separator}", program]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(before)
        assert select.select([process.stdout], [], [], 60)[0] and process.stdout.readline() == early
        assert process.communicate(after)[0] == late
