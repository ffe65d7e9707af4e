"""Lowers awk's built-in functions, `getline`, and the sorting that `for` shares with `asort`."""

from __future__ import annotations

from kleenpy.languages.awk import tree
from kleenpy.languages.awk.lower_expressions import Expressions
from kleenpy.languages.awk.lower_types import NEXT_INPUT
from kleenpy.languages.awk.tree import Constant, Element, Field, Node, Variable
from kleenpy.languages.awk.updates import same
from kleenpy.vm import arithmetic, characters, layout, sorting
from kleenpy.vm.assembler import Label, Register

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

TIME_FORMAT = b"%a %b %e %H:%M:%S %Z %Y"
# Functions that are one instruction: its name, its arguments' kinds, and the values of those left out.
_PLAIN: dict[str, tuple[str, str, tuple[float | bytes, ...]]] = {
    "substr": ("SUBSTRING", "vnn", (float("inf"),)), "index": ("INDEX", "vv", ()),
    "int": ("TRUNCATE", "n", ()), "strtonum": ("STRTONUM", "v", ()), "rand": ("RANDOM", "", ()),
    "systime": ("TIME", "", ()), "mktime": ("MAKE_TIME", "vv", (0.0,)), "srand": ("SEED", "n", ()),
    "strftime": ("FORMAT_TIME", "vnv", (0.0,)), "close": ("CLOSE", "v", ()), "fflush": ("FLUSH", "v", (b"",)),
    "system": ("SYSTEM", "v", ()),
}  # fmt: skip
_CALCULATED = {
    "sqrt": arithmetic.SQRT, "exp": arithmetic.EXP, "log": arithmetic.LOG, "sin": arithmetic.SIN,
    "cos": arithmetic.COS, "atan2": arithmetic.ATAN2,
}  # fmt: skip
_BITS = {
    "and": arithmetic.AND, "or": arithmetic.OR, "xor": arithmetic.XOR, "compl": arithmetic.COMPL,
    "lshift": arithmetic.LSHIFT, "rshift": arithmetic.RSHIFT,
}  # fmt: skip
_KIND_NAMES = (b"untyped", b"number", b"strnum", b"string", b"unassigned", b"array")


def _lies_in(inner: Node, outer: Node) -> bool:
    return isinstance(inner, Element) and (same(inner.array, outer) or _lies_in(inner.array, outer))


class Builtins(Expressions):
    is_csv = False

    def builtin(self, call: tree.Builtin, to: Register | None) -> Register:
        at, name, arguments = call.at, call.name, self._with_defaults(call)
        arrays = [
            each for kind, each in zip(tree.BUILTINS[name].upper(), arguments, strict=False) if kind == "A"
        ]
        if arrays[1:] and (_lies_in(arrays[0], arrays[1]) or _lies_in(arrays[1], arrays[0])):
            self.emit("FAIL", layout.SAME_ARRAY)
        if name in _PLAIN:
            opcode, kinds, defaults = _PLAIN[name]
            arguments += [Constant(at, each) for each in defaults[: len(kinds) - len(arguments)]]
            registers = self.operands(arguments, kinds)
            if name in ("system", "strftime", "mktime"):
                self.export_environment()
            # One that waits for its output to be written runs again, so its result must not be its operand.
            return self.result(at, None if name in ("close", "fflush", "system") else to, opcode, *registers)
        if name in _CALCULATED:
            registers = self.operands(arguments, "nn")
            return self.result(at, to, "CALCULATE", registers[0], registers[-1], _CALCULATED[name])
        if name in _BITS:
            total, *others = self.operands(arguments, "n" * len(arguments))
            for other in others or [total]:
                total = self.result(at, None, "COMBINE_BITS", total, other, _BITS[name])
            return total
        match name:
            case "tolower" | "toupper":
                self.needs_cases = True
                return self.result(
                    at,
                    to,
                    "IN_CASE",
                    self.value(arguments[0]),
                    characters.LOWER if name == "tolower" else characters.UPPER,
                )
            case tree.UNKNOWN_FUNCTION:
                self.emit("BLAME", self.value(arguments[0]), layout.NO_FUNCTION)
                return self.zero
            case "sprintf":
                return self.result(at, to, "SPRINTF", self.run_of(arguments), len(arguments))
            case "isarray":
                value, to = self.as_it_is(arguments[0]), self.result(at, None, "COPY_NUMBER", self.one)
                self.emit("IF_KIND", done := Label(), value, layout.ARRAY, True)
                self.emit("COPY_NUMBER", to, self.zero)
                self.mark(done)
                return to
            case "typeof":
                names = [self.constants.add(each) for each in _KIND_NAMES]
                return self.result(
                    at,
                    to,
                    "NAME_KIND",
                    self.as_it_is(arguments[0]),
                    names[0],
                    isinstance(arguments[0], Field),
                )
            case "length":
                return self.result(
                    at,
                    to,
                    "LENGTH",
                    self.as_it_is(arguments[0])
                    if isinstance(arguments[0], Variable)
                    else self.value(arguments[0]),
                )
            case "split" | "patsplit":
                return self._split(at, name == "patsplit", arguments)
            case "match":
                return self._match(at, arguments)
            case "sub" | "gsub":
                return self._substitute(at, name == "gsub", *arguments)
            case "gensub":
                (text,) = self.operands([self.regex_text(arguments[0])], later=arguments[1:])
                rest = self.run_of(arguments[1:])
                return self.result(at, to, "GENSUB", self.matcher(arguments[0], layout.CAPTURING, text), rest)
        source, destination, order = self.operands(arguments, "aav")
        state = self.sort(
            at, source, order, sorting.BY_VALUE_TYPE if name == "asort" else sorting.BY_INDEX_TEXT
        )
        return self.result(at, None, "STORE_SORTED", destination, state, name == "asorti")

    def _with_defaults(self, call: tree.Builtin) -> list[Node]:
        at, arguments = call.at, list[Node](call.arguments)
        if call.name == "strftime" and not arguments:
            given = Element(at, Variable(at, "PROCINFO"), (Constant(at, b"strftime"),))
            arguments.append(given if "PROCINFO" in self.program.shapes else Constant(at, TIME_FORMAT))
        if (call.name, len(arguments)) in (("strftime", 1), ("srand", 0)):
            arguments.append(tree.Builtin(at, "systime", ()))
        if call.name in ("asort", "asorti"):
            arguments += [arguments[0], Constant(at, b"")][len(arguments) - 1 :]
        return arguments

    def export_environment(self) -> None:
        if "ENVIRON" in self.types.all_changed:
            self.emit("EXPORT_ENVIRONMENT")

    def _apart_from_arrays(self, node: Node, register: Register) -> Register:
        """A text that may lie in the array that is about to be emptied."""
        return (
            self.kept(register) if any(isinstance(each, Element) for each in tree.nodes(node)) else register
        )

    def _split(self, at: int, by_pattern: bool, arguments: Sequence[Node]) -> Register:
        given = arguments[2] if arguments[2:] else Variable(at, "FPAT" if by_pattern else "FS")
        is_regex = isinstance(given, tree.Regex) and given.text != ""
        source = self.regex_text(given)
        text, array, separator, *between = self.operands((*arguments[:2], source, *arguments[3:]), "vava")
        text = self._apart_from_arrays(arguments[0], text)
        mode = layout.BY_PATTERN if by_pattern else layout.BY_REGEX if is_regex else layout.BY_BLANKS
        written = source.value if isinstance(source, Constant) and isinstance(source.value, bytes) else None
        needs_regex = written is None or len(written) > (mode == layout.BY_BLANKS)
        self.place = at
        if written and needs_regex and (matcher := self.constant_matcher(given, layout.FINDING)) is not None:
            self.emit("SPLIT_BY", matcher, mode)
        else:
            self.computes_regexes |= needs_regex and (by_pattern or len(arguments) > 2)
            self.emit(
                "SPLIT_BY_TEXT",
                separator,
                layout.BY_CSV if self.is_csv and not by_pattern and len(arguments) == 2 else mode,
            )
        count = self.result(at, None, "SPLIT", array, text)
        for holder in between:
            self.emit("STORE_SEPARATORS", holder, text, array)
        return count

    def _match(self, at: int, arguments: Sequence[Node]) -> Register:
        text, regex, *groups = self.operands(
            (arguments[0], self.regex_text(arguments[1]), *arguments[2:]), "vva"
        )
        if not groups:
            return self.result(at, None, "MATCH", self.matcher(arguments[1], layout.FINDING, regex), text)
        text = self.kept(text)
        return self.result(
            at, None, "MATCH_INTO", self.matcher(arguments[1], layout.CAPTURING, regex), text, *groups
        )

    def _substitute(self, at: int, is_global: bool, regex: Node, replacement: Node, target: Node) -> Register:
        text, new = self.operands((self.regex_text(regex), replacement), later=(target,))
        place = self.place_of(target) if isinstance(target, Variable | Field | Element) else None
        if place and isinstance(target, Field):
            self.emit("ADD_FIELDS", place[1])
        subject = self.load(place) if place else self.value(target)
        if not self.is_plain(target) and not isinstance(target, Field | Element):
            subject = self.result(at, None, "VIEW", subject)
        opcode = "SUBSTITUTE_ALL" if is_global else "SUBSTITUTE_FIRST"
        count = self.result(at, None, opcode, self.matcher(regex, layout.FINDING, text), subject, new)
        if place and not self.is_plain(target):
            self.emit("IF_EQUAL", done := Label(), count, self.zero)
            self.store(place, subject)
            self.mark(done)
        return count

    def sort(self, at: int, array: Register, order: Register, usual: int) -> Register:
        """The state of a finished sort. It stops for each comparison that a function is to make."""
        order = self.kept(order)
        state, arguments = self.temporary(sorting.STATE_REGISTERS), self.temporary(sorting.ARGUMENTS)
        self.result(at, state, "BEGIN_SORT", array, order, 2 * usual)
        again, done = self.mark(Label()), Label()
        self.emit("SORT", done, state, arguments)
        for name in self.types.comparers:
            self.compare(at, "==", order, self.constant(name.encode()), False, False, other := Label())
            self.call(name, arguments, min(sorting.ARGUMENTS, len(self.program.functions[name].parameters)))
            self.emit("JUMP", again)
            self.mark(other)
        self.emit("BLAME", order, layout.BAD_ORDER)
        self.mark(done)
        return state

    def getline(self, node: tree.Getline) -> Register:
        at, target, done = node.at, node.target, Label()
        status, text = self.temporary(), self.temporary()
        if node.origin:
            (name,) = self.operands((node.origin,), later=(target,) if target else ())
        place = self.place_of(target, later=(node,)) if target else None
        if place and isinstance(target, Element):
            self.load(place, text)  # It exists even if nothing is read.
        if node.origin:
            if node.redirection == "|":
                self.export_environment()
            self.result(at, status, "READ_STREAM", text, name, node.redirection == "|")
            self.emit("IF_AT_MOST", done, status, self.zero)
            place = place or (Field(at, Constant(at, 0.0)), self.zero, self.zero)
        else:
            self.place, again, got = at, self.mark(Label()), Label()
            self.refuse_in_file_rules()
            self.emit(*(("READ_TEXT", got, text) if target else ("READ", got)))
            self.call(NEXT_INPUT, opened := self.temporary(), 0)
            self.emit("UNLESS_EQUAL", again, opened, self.zero)
            self.emit("COPY_NUMBER", status, self.zero)
            self.emit("JUMP", done)
            self.mark(got)
            self.emit("COPY_NUMBER", status, self.one)
        if place:
            self.store(place, text)
        self.mark(done)
        return status

    def refuse_in_file_rules(self) -> None:
        if self.owner in self.types.reached_from(NEXT_INPUT):
            self.emit("IF_EQUAL", allowed := Label(), self.variable(IN_FILE_RULES), self.zero)
            self.emit("FAIL", layout.MISPLACED_GETLINE)
            self.mark(allowed)


# Variables of the lowering's own. A space keeps each from being a name in awk.
IN_FILE_RULES, IN_RULES, IN_END = "in file rules", "in rules", "in END"
