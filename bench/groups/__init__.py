"""The groups. To add one, put a module here with a function `run(context)` that yields tables.

Its name is the module's, with `-` for `_`. `bench.race.race` makes a table from workloads that have peers;
for any other measurement, fill in a `bench.results.Row` for each workload that `context.wants`.
"""

import importlib
import pkgutil
from collections.abc import Callable, Iterable

from bench.context import Context
from bench.results import Table

Group = Callable[[Context], Iterable[Table]]

LEADING = (
    "regex",
    "dense",
    "untuned",
    "literal",
    "cyrillic",
    "access-log",
    "sed",
    "awk",
    "csv",
    "codecs",
    "cliffs",
    "startup",
)


def names() -> list[str]:
    found = {module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__)}
    return [*LEADING, *sorted(found.difference(LEADING))]


def load(name: str) -> Group:
    run: Group = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").run
    return run
