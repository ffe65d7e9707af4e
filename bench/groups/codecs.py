"""The bundled BEK programs: speed beside C written for the one job, scaling, memory and compile time."""

import sys
from collections.abc import Iterator

from bench import measures, process
from bench.context import Context
from bench.process import Command, Source
from bench.race import Workload, race
from bench.results import Figure, Row, Table, at_most
from kleenpy.pipeline import bundled

HEXLIFY = """\
import binascii, sys
while block := sys.stdin.buffer.read(1 << 16):
    sys.stdout.buffer.write(binascii.hexlify(block))
"""
PEERS = {
    "base64-encode": ("binary", Command("coreutils", ("base64", "--wrap=0"))),
    "base64-decode": ("base64", Command("coreutils", ("base64", "--decode"))),
    "base64url-encode": ("binary", Command("coreutils", ("basenc", "--base64url", "--wrap=0"))),
    "base64url-decode": ("base64url", Command("coreutils", ("basenc", "--base64url", "--decode"))),
    "hex-encode": ("binary", Command("binascii", (sys.executable, "-S", "-c", HEXLIFY))),
}
WORKLOADS = [Workload(name, input, ("-g", name), (peer,)) for name, (input, peer) in PEERS.items()]
CODECS = [name for name, path in bundled.paths().items() if path.endswith(".bek")]


def run(context: Context) -> Iterator[Table]:
    yield race(context, "Codecs", WORKLOADS, each=1, mean=1.5)
    yield measures.scaling(context, "Codecs: two threads against one", WORKLOADS)
    yield measures.memory(context, "Codecs: memory", WORKLOADS)
    rows = [_first_run(context, name) for name in CODECS if context.wants(name)]
    yield Table("Codecs: compiling, with an empty program cache", "first run", rows)


def _first_run(context: Context, name: str) -> Row:
    row = Row(name, at_most(5, "s"))
    with row.attempt():
        source = Source(context.file("valid-for-every-codec", b"abcd"))
        row.score = Figure(process.run(context.cold_kleen("-g", name), source).wall, "s")
    return row
