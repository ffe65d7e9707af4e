"""Opens a compiled regex for the kernels. `close_regex`, in `regex.py`, undoes it."""

from __future__ import annotations

from kleenpy.base import limits
from kleenpy.match.regex import HEADER, MATCHER, REPLACEMENT, Regex, RegexHeader
from kleenpy.native import image
from kleenpy.native.language import WORD
from kleenpy.scan.memory import address_of
from kleenpy.scan.stage_type import DamagedTable, check_opened

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from kleenpy.scan.runner import Runner

# Each type of matcher, in the order of their numbers, and the image whose entries are named after it.
MATCHER_TYPES = {
    "literal": "match",
    "class": "match",
    "automaton": "match",
    "transliteration": "match",
    "backtracker": "match.backtrack",
    "dictionary": "match.dictionary",
    "rules": "match.rules",
}
_MEMOIZED = "memoized search"
_VERBS = "test", "search", "prefilter", "rewrite", "close"


def open_regex(runner: Runner, regex: Regex, table: bytes) -> None:
    """The regex is zeroed. Its stage must close it, even if this raises."""
    _open(regex, memoryview(table), runner.address_of(table), runner.max_buffer)
    if runner.filters:
        regex.filters, regex.filter_count = runner.pointers(runner.filters), len(runner.filters)


def open_computed_regex(regex: Regex, table: bytes, max_buffer: int) -> None:
    """As `open_regex`, in the middle of a run. The caller keeps the table until the regex is closed."""
    _open(regex, memoryview(table), address_of(table), max_buffer)


def _open(regex: Regex, table: memoryview, address: int, max_buffer: int) -> None:
    name = matcher_name(table)
    kernels = image.load(MATCHER_TYPES[name])
    entries = {verb: kernels.addresses.get(f"{verb}_{name}", 0) for verb in _VERBS}
    open_it, regex.max_buffer = getattr(kernels, f"open_{name}"), max_buffer
    if name == "backtracker":
        from kleenpy.match.backtrack.layout import FILTER

        # Its filter is opened in its place, and the kernel then moves that, entries and all, into itself.
        start, own = _section(table, MATCHER)
        offset, search = _section(own, FILTER)
        _open(regex, search, address + start + offset, max_buffer)
        entries["prefilter"] = regex.prefilter and entries["prefilter"]
        status = open_it(regex, address, len(table), limits.BACKTRACK_STEPS, limits.BACKTRACK_STEPS_PER_BYTE)
        _connect(regex, entries)
    else:
        # The kernel clears the entries that its table has no use for.
        _connect(regex, entries)
        status = open_it(regex, address, len(table), *([_table_budget()] if name == "automaton" else []))
    check_opened(status)
    if _section(table, REPLACEMENT)[1]:
        regex.rewrite = image.load("match").addresses["rewrite_matches"]
        check_opened(image.load("match").open_replacement(regex, address))


def _connect(regex: Regex, entries: dict[str, int]) -> None:
    for verb, entry in entries.items():
        setattr(regex, verb, entry)


def _table_budget() -> int:
    from kleenpy.sst import stage

    return stage.TABLE_BUDGET


def _section(table: memoryview, index: int) -> tuple[int, memoryview]:
    if len(table) < WORD * (3 + 2 * index):
        raise DamagedTable
    offset, size = table[WORD * (1 + 2 * index) : WORD * (3 + 2 * index)].cast("q")
    return offset, table[offset : offset + size]


def matcher_name(table: bytes | memoryview) -> str:
    header = _section(memoryview(table), HEADER)[1]
    if len(header) != RegexHeader.item_size or not 0 <= (number := header.cast("q")[0]) < len(MATCHER_TYPES):
        raise DamagedTable
    return list(MATCHER_TYPES)[number]


def _stated_name(table: memoryview) -> str:
    """A backtracker with no back-references takes linear time, so it has another name."""
    if (name := matcher_name(table)) != "backtracker":
        return name
    from kleenpy.match.backtrack.layout import REFERENCED

    return name if _section(_section(table, MATCHER)[1], REFERENCED)[1] else _MEMOIZED


def regex_stats(tables: Iterable[bytes], regexes: Iterable[Regex] = ()) -> list[tuple[str, str]]:
    """Rows for `--stats`. With the open regexes, of any number of threads, it tells of their automata too."""
    names = [_stated_name(memoryview(table)) for table in tables]
    counts = (f"{names.count(name)} {name}" for name in (*MATCHER_TYPES, _MEMOIZED) if name in names)
    rows = [("matchers", ", ".join(counts))]
    if "backtracker" in names:
        rows.append(("back-references", "matched by backtracking, under the step budget"))
    if "automaton" in names:
        from kleenpy.match.automaton import Automaton

        search = image.load("match").addresses["search_automaton"]
        sizes: dict[int, int] = {}  # by table
        classes = 0
        for automaton in (Automaton(regex.matcher) for regex in regexes if regex.search == search):
            table = automaton.header.address
            sizes[table] = max(sizes.get(table, 0), automaton.states.state_count)
            classes = max(classes, automaton.states.class_count)
        rows += [("SST states", str(sum(sizes.values()))), ("classes", str(classes))] if sizes else []
    return rows if names else []
