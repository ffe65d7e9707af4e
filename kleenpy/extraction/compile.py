"""Writes an extraction as the table that `layout.py` describes."""

from __future__ import annotations

from kleenpy.base.errors import SpecError
from kleenpy.base.settings import Settings
from kleenpy.base.source import Source, encode
from kleenpy.extraction import layout
from kleenpy.extraction.fields import Columns, read_extractors
from kleenpy.extraction.formats import Format, format_of, heading
from kleenpy.extraction.request import TEXT, UNMATCHED_CHOICES, Request
from kleenpy.match.compile import compile_regex
from kleenpy.match.nfsts import spans_nfst
from kleenpy.match.shapes import is_anchored, large_plan
from kleenpy.native.primitives import VECTOR
from kleenpy.native.table import pack, record, words
from kleenpy.regex import opcodes, tree
from kleenpy.regex.nfst import COUNT, Nfst, Node, Reading, Step, renumbered, successors
from kleenpy.regex.opcodes import ACT, ECHOES, READ
from kleenpy.regex.substitute import needs_backtracker
from kleenpy.regex.tree import Pattern
from kleenpy.scan.compiled import CompiledStage, Interpreter, Traits
from kleenpy.sst.bitstreams.shape import MOST_NODES
from kleenpy.sst.compile import nfst_table

LEAST_SHORTCUT_NODES = MOST_NODES  # a smaller NFST may run bit-parallel, which follows only the winning path
_CR_NOTE = (
    r"/[^\r\n]*\r[^\n]+\z/",
    r"the lines seem to end in CR, which is read as text: convert them with tr '\r' '\n'",
)
_MATCH_START: Step = opcodes.SET_TAG, 1
_SPACE, _DELETE, _SPECIALS = 0x20, 0x7F, 3


class ExtractionStage(CompiledStage):
    def __init__(self, request: Request, settings: Settings, traits: Traits) -> None:
        self.request, self.extractors = request, read_extractors(request, settings)
        each, _, reading = self.extractors
        self.format, self.heading = format_of(request, each[0].columns), heading(request, each[0].columns)
        # As grep -o does.
        self.skips_empty = [request.format == TEXT and extractor.groups == [0] for extractor in each]
        traits.terminator, traits.reads_bytes, traits.substitutes = "\n", reading.is_bytes, True
        traits.input_notes = "\n".join(_CR_NOTE) if reading.has_crlf else ""
        traits.names_non_ascii = any(extractor.grok.pattern.facts.non_ascii for extractor in each)

    def interpreter(self, settings: Settings) -> Interpreter:
        from kleenpy.extraction.reference import ExtractionInterpreter

        return ExtractionInterpreter(self, settings.max_buffer)

    def table(self) -> tuple[str, bytes]:
        request, (extractors, unparsed, reading) = self.request, self.extractors
        templates, matchers = _Templates(self.format, self.heading), []
        for extractor, skips_empty in zip(extractors, self.skips_empty, strict=True):
            pattern, source, groups = extractor.grok.pattern, extractor.source, extractor.groups
            nfst = _rows_nfst(pattern, source, groups, reading, request.every)
            if nfst and not request.every and _gains_from_shortcut(pattern, nfst):
                anchored = pattern._replace(term=tree.Seq((tree.Assert(tree.TEXT_START), pattern.term)))
                if shortcut := _rows_nfst(anchored, source, groups, reading, False):
                    matchers.append(nfst_table(shortcut, is_stage=True))
                    templates.add(
                        extractor.columns, is_streamed=True, is_shortcut=True, skips_empty=skips_empty
                    )
            matchers.append(
                nfst_table(nfst, is_stage=True)
                if nfst
                else compile_regex(pattern, source, reading, False, True, groups)
            )
            templates.add(
                extractor.columns, is_streamed=nfst is not None, is_shortcut=False, skips_empty=skips_empty
            )
        templates.add(unparsed, is_streamed=False, is_shortcut=False, skips_empty=False)
        sections = {
            layout.HEADER: record(
                layout.Header,
                has_crlf=reading.has_crlf,
                every=request.every,
                unmatched=UNMATCHED_CHOICES.index(request.unmatched),
                reports_unmatched=request.reports_skipped or request.unmatched == "fail",
                heading_size=len(self.heading),
            ),
            layout.STYLE: _style(self.format),
            layout.ESCAPES: words(_escape(self.format, byte) for byte in range(layout.BYTE_VALUES)),
            layout.TEXTS: bytes(templates.texts) + bytes(VECTOR),
            layout.TEMPLATES: b"".join(templates.records),
            layout.COLUMNS: b"".join(templates.columns),
            layout.CHOICES: words(templates.choices),
            layout.MATCHERS: pack(matchers),
        }
        return "extraction", pack([sections[index] for index in range(layout.SECTION_COUNT)])


def _gains_from_shortcut(pattern: Pattern, nfst: Nfst) -> bool:
    """Inside a long match, the SST also follows an attempt from each later place, and notes its groups."""
    return len(nfst.nodes) > LEAST_SHORTCUT_NODES and pattern.groups > 1 and not is_anchored(pattern.term)


def _rows_nfst(
    pattern: Pattern, source: Source, groups: list[int], reading: Reading, every: bool
) -> Nfst | None:
    """Writes nothing but each match's spans. None if the pattern needs another matcher."""
    if needs_backtracker(pattern, groups) or large_plan(pattern, reading, False):
        return None
    try:
        nfst = spans_nfst(pattern, source, reading, False, groups, every)
    except SpecError as error:
        if error.can_backtrack:
            return None
        raise
    return _writing_rows(nfst, notes_start=0 in groups)


def _writing_rows(nfst: Nfst, notes_start: bool) -> Nfst:
    def changed(node: Node) -> Node:
        if node.kind != ACT:
            return node._replace(flags=node.flags & ~ECHOES) if node.kind == READ else node
        # A mark at the start of every attempt is dear, so the match's start is noted only if it is wanted.
        steps: list[Step] = [step for step in node.argument if step != _MATCH_START or notes_start]  # type: ignore[misc, union-attr]
        if (COUNT, 0) in steps:
            steps.append((opcodes.WRITE_TAGS, 0))
        return node._replace(argument=tuple(steps))

    nodes = list(map(changed, nfst.nodes))

    def past_idle_actions(index: int) -> int:
        while nodes[index].kind == ACT and not nodes[index].argument:
            index = nodes[index].next
        return index

    linked = [renumbered(node, list(map(past_idle_actions, successors(node)))) for node in nodes]
    return nfst._replace(
        nodes=linked,
        rest_echoes=False,
        attempts=tuple(map(past_idle_actions, nfst.attempts)),
        unresolved=nfst.unresolved and _writing_rows(nfst.unresolved, notes_start),
    )


class _Templates:
    def __init__(self, format: Format, heading: bytes) -> None:
        self.format, self.texts = format, bytearray(heading)
        self.records: list[bytes] = []
        self.columns: list[bytes] = []
        self.choices: list[int] = []

    def add(self, columns: Columns, **flags: bool) -> None:
        width = 2 + 2 * max((field.group for fields in columns.values() for field in fields), default=0)
        self.records.append(
            record(
                layout.Template,
                first_column=len(self.columns),
                column_count=len(columns),
                width=width,
                **flags,
            )
        )
        for name, fields in columns.items():
            prefix = encode(self.format.separator + self.format.key.format(name))
            choices = [2 * field.group + (field.is_number and self.format.is_json) for field in fields]
            first, *others = choices or [layout.NO_CHOICE]
            self.columns.append(words((len(self.texts), len(prefix), first, len(self.choices), len(others))))
            self.texts += prefix
            self.choices += others


def _character(byte: int) -> str:
    return bytes([byte]).decode("utf-8", "surrogateescape")


def _escape(format: Format, byte: int) -> int:
    character = _character(byte)
    text = encode(format.escapes.get(character, character))
    needs_quotes = layout.NEEDS_QUOTES * (character in format.need_quotes)
    return int.from_bytes(text, "little") | len(text) << layout.SIZE_SHIFT | needs_quotes


def _style(format: Format) -> bytes:
    special = encode("".join({*format.escapes, *format.need_quotes}))
    listed = [byte for byte in special if _SPACE < byte < _DELETE]
    first, second, third = listed + [ord("\n")] * (_SPECIALS - len(listed))
    start = min((byte for byte in special if byte >= _DELETE), default=layout.BYTE_VALUES)
    end = layout.BYTE_VALUES + max((byte + 1 for byte in special if byte <= _SPACE), default=0)
    return record(
        layout.Style,
        range_start=start,
        range_size=end - start,
        first_special=first,
        second_special=second,
        third_special=third,
        quoting=format.quoting,
        quotes_empty=format.quotes_empty,
        guards_formulas=format.guards_formulas,
        writes_unset=not format.key,
        has_braces=format.is_json,
    )
