"""Peak memory while masking addresses in a pipe. It should depend on neither input size nor line length."""

from collections.abc import Iterator

from bench import measures
from bench.context import Context
from bench.groups.regex import MASK_IPV4
from bench.process import Source
from bench.results import Table

# The input, and how many times --size of it.
WORKLOADS = {"logs": ("logs", 1), "ten-times-the-logs": ("logs", 10), "one-long-line": ("one-line", 2)}


def run(context: Context) -> Iterator[Table]:
    rows = []
    for name, (input, copies) in WORKLOADS.items():
        if context.wants(name):
            source = Source(context.inputs.path(input), piped=True, copies=copies)
            rows.append(measures.memory_row(context, name, ("-e", MASK_IPV4.script), source))
    yield Table("Memory, through a pipe", "peak memory", rows)
