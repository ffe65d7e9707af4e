"""A request's patterns, and the columns of each one's records."""

from __future__ import annotations

from kleenpy.base.cursor import NamesBytes
from kleenpy.base.settings import Settings
from kleenpy.base.source import Source
from kleenpy.base.tuples import NamedTuple
from kleenpy.extraction.request import CSV, TSV, UNPARSED, Request
from kleenpy.languages.grok.library import read_library
from kleenpy.languages.grok.reader import Field, Grok, read_grok
from kleenpy.regex.nfst import Reading
from kleenpy.regex.parser import Regex

# By name, in the order of writing. Each has its groups, in the order in which they close.
Columns = dict[str, list[Field]]
WHOLE_MATCH = "match"


class Extractor(NamedTuple):
    source: Source
    grok: Grok
    columns: Columns

    @property
    def groups(self) -> list[int]:
        return sorted(field.group for fields in self.columns.values() for field in fields)


class Extractors(NamedTuple):
    each: list[Extractor]
    unparsed: Columns  # for a line that is kept, which is its group 0
    reading: Reading


def read_extractors(request: Request, settings: Settings) -> Extractors:
    library, sources = read_library(settings.patterns), [Source(*each) for each in request.regexes]
    for source in sources:
        source.check_size()

    def read(byte_mode: bool) -> tuple[list[Grok], bool]:
        readers = (Regex(source, 0, len(source.text), byte_mode, "s") for source in sources)
        return [read_grok(reader, library, has_lines=False) for reader in readers], byte_mode

    try:
        groks, byte_mode = read(settings.bytes)
    except NamesBytes:
        groks, byte_mode = read(True)
    columns = [_columns(grok) for grok in groks]
    keeps = request.unmatched == "keep"
    for source, own in zip(sources, columns, strict=True):
        if keeps and UNPARSED in own:
            message = f"a field is named `{UNPARSED}`, as the lines that --unmatched keep writes are"
            raise source.error(max(source.text.find(UNPARSED), 0), message, "give it another name")
    columns.append({UNPARSED: [Field(UNPARSED, 0, False)]} if keeps else {})
    if request.format in (CSV, TSV):
        names = [name for own in columns for name in own]
        columns = [{name: own.get(name, []) for name in names} for own in columns]
    sees_cr = byte_mode or any(grok.pattern.facts.mentions_cr for grok in groks)
    return Extractors(
        list(map(Extractor, sources, groks, columns)), columns[-1], Reading(byte_mode, 10, not sees_cr)
    )


def _columns(grok: Grok) -> Columns:
    numbered = [Field(str(group), group, False) for group in range(1, grok.written_groups + 1)]
    fields = {field.group: field for field in grok.fields or numbered or [Field(WHOLE_MATCH, 0, False)]}
    namesakes = grok.pattern.namesakes
    return {
        field.name: [fields[group] for group in namesakes.get(field.name, [field.group])]
        for field in fields.values()
    }
