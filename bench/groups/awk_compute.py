"""awk programs that read nothing, beside mawk and gawk. Their work grows with --size."""

import math
from collections.abc import Iterator

from bench.context import Context
from bench.peers import awks
from bench.race import Workload, race
from bench.results import Table

FULL_SIZE = 200_000_000  # at which each takes mawk about a second
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2

MANDELBROT = """BEGIN {
    for (row = 0; row < n; row++)
        for (column = 0; column < n; column++) {
            a = 3 * column / n - 2; b = 2 * row / n - 1; x = y = 0
            for (i = 0; i < 100 && x * x + y * y <= 4; i++) {
                t = x * x - y * y + a; y = 2 * x * y + b; x = t
            }
            steps += i
        }
    print steps
}"""
FIBONACCI = "function fib(k) { return k < 2 ? k : fib(k - 1) + fib(k - 2) } BEGIN { print fib(n + 0) }"
SIEVE = """BEGIN {
    for (i = 2; i <= n; i++)
        if (!(i in composite)) { primes++; for (j = i * i; j <= n; j += i) composite[j] = 1 }
    print primes
}"""
# mawk copies the whole string to append to it, so it is started again before that is all there is to time.
APPENDING = """BEGIN {
    for (i = 0; i < n; i++) {
        text = text (i % 10) ","
        if (i % 1000 == 999) { total += length(text); text = "" }
    }
    print total + length(text)
}"""


def run(context: Context) -> Iterator[Table]:
    scale = context.inputs.size / FULL_SIZE
    sizes = {
        "mandelbrot": (MANDELBROT, 400 * math.sqrt(scale)),
        "fibonacci": (FIBONACCI, 34 + math.log(scale, GOLDEN_RATIO)),
        "sieve": (SIEVE, 1e6 * scale),
        "append-to-a-string": (APPENDING, 3e6 * scale),
    }
    calls = {name: ("-v", f"n={max(round(size), 2)}", program) for name, (program, size) in sizes.items()}
    workloads = [Workload(name, "", ("awk", *args), awks(*args)) for name, args in calls.items()]
    yield race(context, "awk programs that compute", workloads, each=1.2, mean=3)
