"""GNU sed's command language, for line scripts and `kleen sed` alike.

Blocks and labels become indices in one flat list, so `/a/{p;b};d` is `{`, `p`, `b`, `d`.
"""

from kleenpy.base.cursor import NamesBytes
from kleenpy.base.source import Source, is_number, to_number
from kleenpy.languages.sed.addresses import BLANKS, AddressReader
from kleenpy.languages.sed.operands import Operand, Reference, resolve
from kleenpy.languages.sed.tree import Command, Script, ScriptOptions
from kleenpy.regex.tree import Filtered, Filters, Pattern, ReplacementPart, Substitute

_SPACES = " \t\n\r\f\v"
_WITHOUT_OPERAND = "=dDFgGhHnNpPxz"
_GNU_ONLY = "eFQRTvWz"
_SED_VERSION = [4, 9]


def parse_script(source: Source, options: ScriptOptions) -> Script:
    source.check_size()
    try:
        return _Parser(source, options).script()
    except NamesBytes:
        return _Parser(source, options._replace(byte_mode=True)).script()


class _Parser(AddressReader):
    def __init__(self, source: Source, options: ScriptOptions) -> None:
        super().__init__(source, options)
        self.commands: list[Command] = []
        self.blocks: list[int] = []
        self.labels: dict[str, int] = {}
        self.branches: dict[int, tuple[str, int]] = {}  # by command: its label, and the label's place
        self.replacements: dict[int, list[ReplacementPart | Reference]] = {}
        self.dollar_names: dict[int, list[tuple[int, str]]] = {}
        self.filters: dict[tuple[str, ...], Filters] = {}

    def script(self) -> Script:
        self.take_while(_SPACES + ";")
        spellings = []
        while (start := self.at) < self.end:
            if command := self.command():
                self.commands.append(command)
                spellings.append(self.text[start : self.at].rstrip())
            self.take_while(_SPACES + ";")
        if self.blocks:
            raise self.error(self.commands[self.blocks[-1]].at, "this `{` is never closed")
        self.check_empty_patterns()
        self.link_branches()
        self.link_groups()
        # GNU sed 4.9 takes any comment that starts with `n`; a line script's `#note` is only a comment.
        quiet = self.text[:3] in ("#n", "#n\n") if self.native else self.text.startswith("#n")
        return Script(
            tuple(self.commands),
            self.byte_mode,
            quiet,
            self.facts,
            self.source,
            not self.native,
            tuple(spellings),
            filters=tuple(self.filters.values()),
            drops_unpaired=self.options.conforms,
        )

    def command(self) -> Command | None:
        first, last = self.addresses()
        negated = self.take("!")
        self.take_while(BLANKS)
        at = self.at
        name = self.next()
        if name in ("", "\n", ";"):
            raise self.error(at, "expected a command after the address", "`p` prints a line, `d` deletes it")
        if self.options.posix and name in _GNU_ONLY:
            raise self.error(at, f"the command `{name}` is GNU's, and --posix turns it off")
        if first is not None and name in "#:}":
            raise self.error(at, f"`{name}` takes no address")
        if last is not None and name in ("qQail=r" if self.options.posix else "qQ"):
            raise self.error(at, f"`{name}` takes one address at most")
        if name in "#:}v":
            self.directive(name, at)
            return None
        return self.with_operands(Command(name, at, first, last, negated))

    def directive(self, name: str, at: int) -> None:
        """Read one of the commands that do nothing when the script runs."""
        if name == "#":
            self.take_until("\n")
        elif name == ":":
            if not (label := self.label()):
                raise self.error(at, "expected a label after `:`")
            self.labels[label] = len(self.commands)
        elif name == "v":
            version, self.options = self.label(), self.options._replace(posixly_correct=False)
            numbers = [to_number(part) if is_number(part) else 1 << 62 for part in version.split(".")]
            if version and numbers > _SED_VERSION:
                raise self.error(at, f"the script asks for sed {version}, and this is the language of 4.9")
        elif not self.blocks:
            raise self.error(at, "this `}` closes no block")
        else:
            opening = self.blocks.pop()
            self.commands[opening] = self.commands[opening]._replace(target=len(self.commands))
            self.end_command()

    def with_operands(self, command: Command) -> Command:
        name = command.name
        if name == "{":
            self.blocks.append(len(self.commands))
            self.source.check_nesting(command.at, len(self.blocks))
        elif name in "btT":
            label = self.label()
            self.branches[len(self.commands)] = label, self.at - len(label)
        elif name in "aic":
            return command._replace(text=self.command_text(name))
        elif name == "e":
            self.check_shell(command.at)
            self.take_while(BLANKS)
            return command._replace(text=self.command_text(name)[:-1]) if self.peek() not in "\n" else command
        elif name in "rRwW":
            return command._replace(path=self.path(command.at))
        elif name == "s":
            return command._replace(substitute=self.substitute())
        elif name == "y":
            command = command._replace(mapping=self.mapping(command.at))
            self.end_command()
        elif name in "qQl":
            command = command._replace(number=None if self.options.posix else self.number())
            self.end_command()
        elif name in _WITHOUT_OPERAND:
            self.end_command()
        else:
            raise self.error(command.at, f"unknown command {_shown(name)}")
        return command

    def at_command_end(self) -> bool:
        self.take_while(BLANKS)
        return self.peek() in "\n;}#"

    def end_command(self) -> None:
        if not self.at_command_end():
            message = f"expected `;` or a new line after the command, not {_shown(self.peek())}"
            raise self.error(self.at, message, "the script has CRLF line ends" if self.sees("\r\n") else "")

    def label(self) -> str:
        self.take_while(BLANKS)
        return self.take_until(_SPACES + ";}#")

    def path(self, at: int) -> str:
        if self.options.sandbox:
            raise self.error(at, "--sandbox refuses the commands that read or write files")
        self.take_while(BLANKS)
        start = self.at
        if not (path := self.take_until("\n")):
            raise self.error(start, "expected a file's name")
        if "\0" in path:
            raise self.error(start, "a file's name cannot hold a NUL")
        return path

    def check_shell(self, at: int) -> None:
        if self.native:
            raise self.error(at, "`e` runs a shell, which a line script may not", "`kleen sed` allows it")
        if self.options.sandbox:
            raise self.error(at, "--sandbox refuses `e`, which runs a shell")

    def command_text(self, name: str) -> bytes:
        """Read `a text`, or `a\\` and text on the same line or the next."""
        self.take_while(BLANKS)
        ends_spec = self.at == self.end or any(start == self.at + 1 for start, _ in self.source.parts)
        if ends_spec or (self.options.posix and not self.sees("\\")):
            raise self.error(self.at, f"expected `\\` and text after `{name}`")
        if self.take("\\"):
            if self.at == self.end:
                if self.options.posix:
                    raise self.error(self.at, f"expected text after `{name}\\`")
                return b""
            self.take("\n")
        self.line_end = -1
        operand = Operand(self.source, self.at, self.end_of_line(), "", self.options)
        text = operand.plain_text()
        self.at, self.facts = operand.end, self.facts.merge(operand.facts)
        return text + b"\n"

    def substitute(self) -> Substitute:
        what = "`s` command"
        delimiter = self.delimiter(what)
        regex = self.operand(delimiter, what, is_regex=not self.options.fixed)
        replacement = self.operand(delimiter, what)
        flags, occurrence, path = "", None, None
        while not self.at_command_end() and not self.sees("\r\n") and path is None:
            at, flag = self.at, self.peek()
            if is_number(flag):
                if occurrence is not None or not (occurrence := self.number()):
                    raise self.error(at, "`s` takes one number, and matches count from 1")
                continue
            if self.next() not in ("gpw" if self.options.posix else "gpwiImMe" + "f" * self.native):
                known = "g p i m f w" if self.native else "g p i m w"
                hint = f"the flags are {known} and a number; for a `{delimiter}`, write `\\{delimiter}`"
                raise self.error(at, f"unknown flag {_shown(flag)} of `s`", hint)
            if flag in "gp" and flag in flags:
                raise self.error(at, f"the flag `{flag}` is given twice")
            if flag == "e":
                self.check_shell(at)
            elif flag == "w":
                path = self.path(at)
            flags += flag.lower()
        pattern = self.pattern(regex, "".join(flag for flag in "im" if flag in flags), self.options.fixed)
        replacement.has_filters = "f" in flags
        self.replacements[len(self.commands)] = replacement.replacement()
        self.dollar_names[len(self.commands)] = replacement.dollar_names
        self.facts = self.facts.merge(replacement.facts)
        print_first = "p" in flags.partition("e")[0] and "e" in flags
        printed = "p" in flags and not print_first
        return Substitute(
            pattern, (), "g" in flags, occurrence or 1, printed, "e" in flags, path, print_first
        )

    def mapping(self, at: int) -> tuple[tuple[int, int], ...]:
        what = "`y` command"
        delimiter = self.delimiter(what)
        sides = []
        for operand in (self.operand(delimiter, what), self.operand(delimiter, what)):
            data = operand.plain_text()
            if operand.ends_in_control and not self.native:
                data = data[:-1]  # GNU sed drops it here, and elsewhere keeps its backslash
            sides.append(list(data if self.byte_mode else map(ord, data.decode("utf-8", "surrogateescape"))))
            self.facts = self.facts.merge(operand.facts)
        old, new = sides
        if len(old) != len(new):
            raise self.error(at, f"the strings of `y` have different lengths, {len(old)} and {len(new)}")
        pairs = list(zip(old, new, strict=True))
        # Of two pairs for one character, GNU sed takes the last among bytes and the first in UTF-8.
        return tuple(sorted(dict(pairs if self.byte_mode else reversed(pairs)).items()))

    def check_empty_patterns(self) -> None:
        for at, flags in self.empty_patterns:
            if not self.patterns and not self.native:
                raise self.error(at, "an empty regex means the last one used, and there is no previous regex")
            if self.patterns and flags:
                raise self.error(at, "an empty regex means the last one used, so it takes no `I` or `M`")

    def link_branches(self) -> None:
        for index, (label, at) in self.branches.items():
            if label and label not in self.labels:
                error = self.error(at, f"there is no label `{label}` to branch to")
                error.is_sed_failure = True
                raise error
            target = self.labels[label] if label else len(self.commands)
            self.commands[index] = self.commands[index]._replace(target=target)

    def link_groups(self) -> None:
        for index, parts in self.replacements.items():
            substitute = self.commands[index].substitute
            assert substitute is not None
            patterns = [substitute.pattern] if substitute.pattern else self.patterns
            for at, name in self.dollar_names[index]:
                if any(name in pattern.names for pattern in patterns):
                    self.advise(at, "group", f"`${name}` is plain text; for the group, write `${{{name}}}`")
            if self.options.conforms:  # a group that the regex lacks is then empty, not an error
                known = range(max(pattern.groups for pattern in patterns) + 1)
                parts = [part for part in parts if not isinstance(part, Reference) or part.group in known]
            replacement = tuple(
                self.group_part(part, patterns) if isinstance(part, Reference) else part for part in parts
            )
            substitute = substitute._replace(replacement=replacement)
            self.commands[index] = self.commands[index]._replace(substitute=substitute)

    def group_part(self, reference: Reference, patterns: list[Pattern]) -> ReplacementPart:
        number, names = resolve(self.source, reference, patterns), reference.filters
        name = reference.group if isinstance(reference.group, str) else ""
        shared = {each.namesakes.get(name, (number,)) for each in patterns if name in each.names}
        if len(shared) > 1:
            raise self.error(reference.at, f"the script's regexes give `{reference.group}` different groups")
        groups = shared.pop() if shared else (number,)
        if names:
            return Filtered(groups, self.filters.setdefault(names, Filters(names, len(self.filters))))
        return Filtered(groups, None) if len(groups) > 1 else number


def _shown(character: str) -> str:
    return f"`{character}`" if character.isprintable() else ascii(character)
