"""Which language each spec is in, and the programs that a command line's specs make.

lark is imported only once a spec has turned out not to be a line script.
"""

from __future__ import annotations

from kleenpy.base.cursor import Cursor
from kleenpy.base.source import PlacedError, Source
from kleenpy.base.tuples import NamedTuple
from kleenpy.languages.kleenex.grammar import Grammar
from kleenpy.languages.sed.parser import parse_script
from kleenpy.languages.sed.tree import Script, ScriptOptions
from kleenpy.regex import tree

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from kleenpy.base import settings

_ENDINGS = {".kex": "kleenex", ".sed": "script", ".awk": "awk", ".bek": "bek", ".srs": "srs"}
_SPACES = " \t\n\r\f\v"


class Spec(NamedTuple):
    """A spec, and its language if `--lang` or its file's ending gives one."""

    source: Source
    language: str | None = None
    given: settings.Spec | None = None  # for a `--map` table, which is not in `source`


def language_of_file(path: str) -> str | None:
    return _ENDINGS.get(path[-4:].lower())


def parse_specs(specs: Sequence[Spec], options: ScriptOptions) -> list[Script | Grammar | Spec]:
    """The stages of the pipeline, with neighbouring line scripts joined into one.

    A spec in `awk`, `bek` or `srs` comes back unparsed, with its language filled in.
    """
    stages: list[Script | Grammar | Spec] = []
    run: list[Spec] = []
    for spec in specs:
        # What follows `a\` is text, whatever it looks like.
        continues = bool(run) and run[-1].source.text.endswith("\\")
        language = spec.language or ("script" if continues else _guess(spec.source, options))
        if language == "script":
            run.append(spec)
            continue
        stages += _scripts_and_terms(run, options)
        run = []
        stages.append(
            _kleenex(spec.source, options) if language == "kleenex" else spec._replace(language=language)
        )
    return stages + _scripts_and_terms(run, options)


def _opening(source: Source) -> tuple[str, str]:
    """After any comments: the name that the text starts with, if any, and the two characters after."""
    cursor = Cursor(source, 0, len(source.text), False)
    _skip_comments(cursor)
    start = cursor.at
    if cursor.peek().isalpha():
        while cursor.peek().isalnum() or cursor.sees(("_", "-")):
            cursor.next()
    name = source.text[start : cursor.at]
    _skip_comments(cursor)
    return name, cursor.peek() + cursor.peek(1)


def _skip_comments(cursor: Cursor) -> None:
    while True:
        cursor.take_while(_SPACES)
        if cursor.sees("//"):
            cursor.take_until("\n")
        elif cursor.sees("/*") and (close := cursor.text.find("*/", cursor.at + 2)) >= 0:
            cursor.at = close + 2
        else:
            return


def _is_grammar(source: Source) -> bool:
    name, after = _opening(source)
    return bool(name) and (after == ":=" or (name == "start" and after.startswith(":")))


def _guess(source: Source, options: ScriptOptions) -> str:
    name, after = _opening(source)
    if _is_grammar(source):
        return "script" if name in ("s", "y") and _is_script(source, options) else "kleenex"
    if name in ("program", "function"):
        return "bek"
    if name == "srs" and after.startswith(":"):
        return "srs"
    return (
        "kleenex"
        if name not in ("", "s", "y") and f"{name}@" in source.text and after[:1] == "@"
        else "script"
    )


def _is_script(source: Source, options: ScriptOptions) -> bool:
    """`s:=:-:` starts as a grammar does."""
    try:
        parse_script(source, options)
    except PlacedError:
        return False
    return True


def _kleenex(source: Source, options: ScriptOptions) -> Grammar:
    from kleenpy.languages.kleenex import parser

    name, after = _opening(source)
    if name and not after.startswith("@"):
        return parser.parse_grammar(source, options.byte_mode)
    return _refuse_idle(parser.parse_term(source, options.byte_mode))


def _scripts_and_terms(run: list[Spec], options: ScriptOptions) -> list[Script | Grammar]:
    """One script if the specs make one. Else the spec at fault may be a term between two scripts."""
    stages: list[Script | Grammar] = []
    while run:
        try:
            return [*stages, parse_script(Source.join([spec.source for spec in run]), options)]
        except PlacedError as error:
            index, at = 0, error.at
            while at > len(run[index].source.text):
                at -= len(run[index].source.text) + 1
                index += 1
            term = _term_instead(run[index], error, at, options)
        stages += [*_scripts_and_terms(run[:index], options), term]
        run = run[index + 1 :]
    return stages


def _term_instead(spec: Spec, script_error: PlacedError, reached: int, options: ScriptOptions) -> Grammar:
    """Read as a term what failed as a script, or raise the error of the reading that got further."""
    name, after = _opening(spec.source)
    if spec.language or script_error.is_certain or (name and not after.startswith("@")):
        raise script_error
    from kleenpy.languages.kleenex import parser

    try:
        grammar = parser.parse_term(spec.source, options.byte_mode)
    except PlacedError as term_error:
        has_term = bool(after)  # else all of it was a comment, as `//k` is
        raise (term_error if has_term and term_error.at > reached else script_error) from None
    if _is_idle(grammar) and any(
        isinstance(term, tree.Recall) for term in tree.subterms(grammar.rules["main"])
    ):
        raise script_error  # `/a/!k` is a mistyped command, not a register that was never set
    return _refuse_idle(grammar)


def _is_idle(grammar: Grammar) -> bool:
    return not any(
        isinstance(term, tree.Mute | tree.Redirect | tree.Assign)
        or (isinstance(term, tree.Write) and term.text)
        or (isinstance(term, tree.Approximate) and term.errors)
        for term in tree.subterms(grammar.rules["main"])
    )


def _refuse_idle(grammar: Grammar) -> Grammar:
    if not _is_idle(grammar):
        return grammar
    text = grammar.source.text.strip()
    is_address = text.startswith("/") and text.endswith("/") and text.count("/") - text.count("\\/") == 2
    example = text if is_address or text == "1" else "/regex/"
    hint = f"to print the lines that match, use -n '{example}p'"
    raise grammar.source.error(0, "this only copies what it matches, so it would change nothing", hint)
