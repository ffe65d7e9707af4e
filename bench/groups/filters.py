"""Filters in replacements, beside perl with the modules that come with it."""

from collections.abc import Iterator

from bench import measures
from bench.context import Context
from bench.peers import perl
from bench.process import Source
from bench.race import Workload, race
from bench.results import Table

KEY = "a key for the benchmark"
ADDRESS = r"\b[0-9]{1,3}(?:\.[0-9]{1,3}){3}\b"
PERL_PSEUDONYMS = perl(
    "-MDigest::SHA=hmac_sha256_hex", "-pe", f's/({ADDRESS})/substr(hmac_sha256_hex($1, "{KEY}"), 0, 16)/ge'
)
PERL_TIMES = perl(
    "-MTime::Local=timegm_nocheck",
    "-pe",
    r"BEGIN { @month{qw(Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec)} = 0..11 } "
    r"s{\[(\d\d)/(\w+)/(\d+):(\d\d):(\d\d):(\d\d) ([-+])(\d\d)(\d\d)\]}{"
    r'@t = gmtime(timegm_nocheck($6, $5, $4, $1, $month{$2}, $3) - "${7}1" * ($8 * 3600 + $9 * 60)); '
    r'sprintf "%04d-%02d-%02dT%02d:%02d:%02dZ", $t[5] + 1900, $t[4] + 1, @t[3, 2, 1, 0] }e',
)
MEMORY_COPIES = {"pseudonyms": 1, "ten-times-the-pseudonyms": 10}


def run(context: Context) -> Iterator[Table]:
    pseudonyms = "--key-file", str(context.file("key", KEY.encode())), "-e", f"s/{ADDRESS}/${{0|hmac}}/gf"
    workloads = [
        Workload("pseudonyms", "logs", pseudonyms, (PERL_PSEUDONYMS,)),
        Workload("iso-times", "access-log", ("-e", r"s/\[([^]]+)\]/${1|iso-time}/f"), (PERL_TIMES,)),
    ]
    yield race(context, "Filters in replacements", workloads, each=5)
    rows = [
        measures.memory_row(context, name, pseudonyms, Source(context.inputs.path("logs"), True, copies))
        for name, copies in MEMORY_COPIES.items()
        if context.wants(name)
    ]
    yield Table("Memory, with filters on a pipe", "peak memory", rows)
