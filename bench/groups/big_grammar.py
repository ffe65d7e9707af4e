"""The wait for a large grammar's first output, with the kernels built but the program not yet cached."""

from collections.abc import Iterator

from bench import process
from bench.context import Context
from bench.inputs import markdown
from bench.process import Source
from bench.results import Figure, Row, Table, at_most


def run(context: Context) -> Iterator[Table]:
    if not context.wants("markdown"):
        return
    grammar = markdown.grammar()
    args = ("-f", str(context.file("markdown.kex", grammar.encode())))
    page = Source(context.file("page.md", markdown.PAGE.encode() * 100))
    row = Row("markdown", at_most(3, "s"), figures={"lines": Figure(grammar.count("\n"))})
    with row.attempt():
        row.score = Figure(min(process.first_output(context.cold_kleen(*args), page) for _ in range(3)), "s")
    yield Table("A big grammar, with an empty program cache", "first output", [row])
