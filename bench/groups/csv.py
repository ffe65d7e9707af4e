"""CSV with newlines inside quotes, where a chunk cannot know its state from the nearest line end."""

from collections.abc import Iterator

from bench import measures
from bench.context import Context
from bench.process import Command
from bench.race import Workload, race
from bench.results import Table

MILLER = Command("mlr", ("mlr", "--icsv", "--otsv", "-N", "cat"), prefers_path=True)
TO_TSV = Workload("csv-to-tsv", "csv", ("-g", "csv-to-tsv"), (MILLER,))
TO_JSON = Workload("csv-to-json", "csv", ("-g", "csv-to-json"))


def run(context: Context) -> Iterator[Table]:
    yield race(context, "CSV", [TO_TSV], each=10)
    yield measures.scaling(context, "CSV: two threads against one", [TO_JSON])
