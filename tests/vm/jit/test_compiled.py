"""awk programs as machine code: they do just what the interpreter does.

`KLEEN_JIT=always pytest tests/languages/awk` runs every other test of awk compiled. For a long run of these:
KLEEN_JIT_SEEDS=0:500 pytest tests/vm/jit
"""

import os
import subprocess
import sys

import pytest
from awk_generator import FullGenerator, Generator, TotalsGenerator
from engines import always_speculating

from kleenpy.base import cache
from kleenpy.native import image
from kleenpy.vm.jit import compiler

pytestmark = pytest.mark.skipif(image.variant()[1] != image.FLAT, reason="only flat images are compiled")
SEEDS = range(*map(int, os.environ.get("KLEEN_JIT_SEEDS", "2:4").split(":")))
LINES = b"".join(b"%d k%d\n" % (number, number % 7) for number in range(3000))
# It is compiled in the middle of this, if that is to be soon.
WARM = "BEGIN { for (w = 0; w < 20000; w++); }\n"
SQUARES = "BEGIN { for (i = 0; i < 50000; i++) s += i * i; print s }"
SUM_OF_SQUARES = b"%d\n" % sum(number * number for number in range(50000))
PROGRAMS = {
    "polls at any depth": """
        function fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2) }
        function even(n) { return n ? odd(n - 1) : 1 }
        function odd(n) { return n ? even(n - 1) : 0 }
        function none(a, b) { if (a) return none(a - 1); return b }
        BEGIN { print fib(30), even(150001), "<" none(3, 4) ">", none(0, 4) }""",
    "texts and arrays in frames": """
        function wrap(n, s, seen,   t, own) {
            t = s n; own[n] = t; seen[n % 5]++
            return n ? "(" wrap(n - 1, t, seen) own[n] ")" : n
        }
        function either(n) { return n % 3 ? n + either(n - 1) : n ? "7x" either(n - 1) : 0 }
        BEGIN { print length(wrap(400, "", seen)), wrap(3, "é", seen), seen[0], either(20) }""",
    "a function that compares": """
        function down(i, a, j, b,   k) { k = b - a; return k }
        BEGIN { for (i = 0; i < 99; i++) a[i] = i * 37 % 99; asort(a, b, "down"); print b[1], b[99] }""",
    "next and exit from calls": """
        function skip(n) { if (n) skip(n - 1); else if ($1 == 2500) exit 3; else if ($1 % 9) next }
        { skip(3); print } END { print NR }""",
    "waits for input in calls": """
        function read(n,   line) { return n && (getline line) > 0 ? read(n - 1) line : "" }
        { print read(40) }""",
    "more output than a pause": 'BEGIN { for (i = 0; i < 90000; i++) { print i, "x"; printf "%d\\n", -i } }',
    "totals": r"""
        { for (i = 0; i < 200; i++) t[$2] += $1 / (i + 1) }
        END { for (k in t) printf "%.17g\n", t[k] }""",
    "the sign of what is no number": """BEGIN { for (i = 0; i < 2; i++) {
        x = 1e308 * 10 - 1e308 * 10; y = -x
        print x, y, x * -1, 1 + -x, 1 - -x, x / -1, -x * 2, 1e999 % 2, -i }
        }""",
    "division by zero": "function f(n) {\n return 1 / n + f(n - 1) }\n{ print }\nNR == 7 { f(5) }",
    "too deep": "function f(n) { return f(n + 1) + 1 }\nBEGIN { print 1\n f(0) }",
    "an array as a result": "function f(a) { return a }\nBEGIN { x[1][1]; for (;;) print f(x[1]) }",
}


@pytest.fixture
def awk(kleen, monkeypatch):
    def run(mode, *args, stdin=b""):
        monkeypatch.setenv("KLEEN_JIT", mode)
        return kleen("awk", *args, stdin=stdin)

    return run


@pytest.mark.parametrize("name", PROGRAMS)
def test_it_goes_on_from_where_the_interpreter_was(awk, monkeypatch, name):
    made, attach = [], compiler.Compiler.attach
    monkeypatch.setattr(compiler.Compiler, "attach", lambda self, vm: made.append(self) or attach(self, vm))
    args = "-j3", "--chunk-size=500", WARM + PROGRAMS[name]
    with always_speculating():
        expected = awk(compiler.NEVER, *args, stdin=LINES)
        assert expected.out or expected.err
        assert awk(compiler.SOON, *args, stdin=LINES) == expected
    assert made[-1].state.startswith("yes")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [Generator, TotalsGenerator, FullGenerator])
def test_generated_programs(awk, tmp_path, kind, seed):
    generator = kind(seed)
    (tmp_path / "in").write_bytes(b"".join(generator.records() for _ in range(3)))
    args = *[["-j1"], ["-j3", "--chunk-size=7"]][seed % 2], *generator.arguments(), "in"
    assert awk(compiler.ALWAYS, *args) == awk(compiler.NEVER, *args), args


def test_only_a_program_that_computes_is_compiled_and_the_next_run_has_its_code(awk, monkeypatch):
    monkeypatch.setattr(compiler, "LOADING_COST", 1)
    monkeypatch.setattr(compiler, "INSTRUCTION_COST", 0)
    assert "compiled: no" in awk("", "--stats", "{ n++ } END { print n }", stdin=b"\n" * 200_000).err
    new = f"{SQUARES} END {{ unique = {int.from_bytes(os.urandom(6))} }}"
    for how in "once it had computed for long", "by an earlier run":
        _, out, err = awk("", "--stats", new)
        assert out == SUM_OF_SQUARES and f"compiled: yes, {how}" in err


def test_it_stays_interpreted_if_the_cache_has_lost_the_bitcode(awk, monkeypatch):
    image.load("vm")
    load = cache.load
    monkeypatch.setattr(cache, "load", lambda kind, key: None if b"library" in key else load(kind, key))
    _, out, err = awk(compiler.SOON, "--stats", SQUARES)
    assert out == SUM_OF_SQUARES and "compiled: no: the kernels' bitcode" in err


def python(code):
    image.load("vm"), image.load("scan")
    variables = os.environ | {"KLEEN_JIT": compiler.SOON}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, env=variables, timeout=120)
    if done.returncode == 77:
        pytest.skip("this kernel lacks PR_SET_MDWE")
    return done


@pytest.mark.skipif(sys.platform != "linux", reason="these limits are Linux's")
@pytest.mark.parametrize(
    "setup, state",
    [
        ("import ctypes; ctypes.CDLL(None).prctl(65, 1, 0, 0, 0) and sys.exit(77)", b"yes"),
        ("import resource; resource.setrlimit(resource.RLIMIT_AS, (120 << 20,) * 2)", b"no: out of memory"),
    ],
)
def test_where_the_system_restricts_it(setup, state):
    arguments = f"sys.argv[1:] = 'awk', '--stats', {SQUARES!r}; sys.modules['numba'] = None"
    done = python(f"import sys\n{setup}\n{arguments}\nimport kleenpy.__main__")
    assert (done.returncode, done.stdout) == (0, SUM_OF_SQUARES) and b"compiled: " + state in done.stderr


def test_a_signal_that_comes_while_it_is_compiled_ends_an_endless_loop():
    done = python("""if 1:
        import os, signal, kleenpy
        from kleenpy.vm.jit.compiler import Compiler
        signal.signal(signal.SIGINT, signal.default_int_handler)
        build = Compiler._build
        Compiler._build = lambda self: os.kill(os.getpid(), signal.SIGINT) or build(self)
        try:
            kleenpy.compile("BEGIN { while (1) n++ }", lang="awk").run(b"")
        except KeyboardInterrupt:
            print("ended")""")
    assert (done.stdout, done.stderr) == (b"ended\n", b"")
