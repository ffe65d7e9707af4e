"""Lowers an awk program to a table for the virtual machine: its statements, and the loop over its input.

BEGIN
next input:  CALL the part that runs ENDFILE, opens the next input and runs BEGINFILE; or go to END
read:        READ, and go to the rules, which come back here; at this input's end, go to `next input`
END, and HALT
"""

from __future__ import annotations

from kleenpy.base.source import deep_recursion
from kleenpy.languages.awk import tree, updates
from kleenpy.languages.awk.lower_builtins import IN_END, IN_FILE_RULES, IN_RULES, TIME_FORMAT, Builtins
from kleenpy.languages.awk.lower_expressions import OUTCOMES, constant_field
from kleenpy.languages.awk.lower_totals import Sharing
from kleenpy.languages.awk.lower_types import MAIN, NEXT_INPUT, Types, is_global
from kleenpy.languages.awk.tree import Block, Constant, Element, Field, Node, Program, Variable
from kleenpy.vm import layout, sorting, system, totals
from kleenpy.vm.assembler import Label, Register

_REDIRECTIONS = {">": layout.WRITTEN_FILE, ">>": layout.APPENDED, "|": layout.WRITTEN_PIPE}
_UNREPEATABLE = frozenset("close fflush srand strftime system systime".split())
# `version` is that of GNU awk, which is what programs test for.
_PROCINFO = {b"FS": b"FS", b"platform": b"posix", b"strftime": TIME_FORMAT, b"version": b"5.3.0"}
_IN_BEGINFILE, _IN_ENDFILE = 1.0, 2.0


def lower(
    program: Program,
    is_csv: bool = False,
    is_csv_out: bool = False,
    byte_mode: bool = False,
    assigned: frozenset[str] = frozenset(),
) -> bytes:
    """`assigned` has the names, but not the values, that the command line sets."""
    try:
        with deep_recursion():
            return _Lowering(program, Types(program, assigned), byte_mode, is_csv, is_csv_out).whole()
    except RecursionError:
        raise program.source.error(0, "an expression has too many operators in a row") from None


class _Lowering(Builtins):
    def __init__(
        self, program: Program, types: Types, byte_mode: bool, is_csv: bool, is_csv_out: bool
    ) -> None:
        super().__init__(program, types, byte_mode)
        self.is_csv, self.is_csv_out = is_csv, is_csv_out
        self.shared = Sharing(program, types)
        self.rows = {name: row for row, name in enumerate(self.shared.roles)}
        self.sharing = [
            (self.variable(name), role, program.shapes.get(name) == tree.ARRAY)
            for name, role in self.shared.roles.items()
        ]
        self.reading, self.ending, self.halting, self.checking = Label(), Label(), Label(), Label()
        self.breaks: list[Label] = []
        self.continues: list[Label] = []
        self.ranges: list[Register] = []
        self.block = program.begin  # being lowered, if it is no function's
        if is_csv_out:
            self.variables.values[layout.OFS] = b","

    def whole(self) -> bytes:
        program, types = self.program, self.types
        ending = types.all_run_by(program.end, program.end_file)
        for name in sorted(types.assigned & program.functions.keys()):
            self.emit("BLAME", self.constant(name.encode()), layout.NOT_SCALAR)
        self._fill_procinfo()
        self.statement(program.begin)
        rules_end = self._main_loop() if program.reads_input else 0
        self.mark(self.ending)
        self._set(IN_RULES, 0.0)
        self._set(IN_END, 1.0)
        if not any(isinstance(node, tree.Getline) and not node.origin for node in ending):
            self.emit("CLOSE_INPUT", True)
        self._part(program.end)
        self.emit("JUMP", self.halting)
        self._next_input()
        for function in program.functions.values():
            self._enter(function.name, len(function.parameters) + 2 * len(types.linked[function.name]))
            self._part(function.body)
            self._return(None)
        self.mark(self.halting)
        self.emit("CLOSE_INPUT", True)
        self.emit("HALT")
        everything = [node for nodes in types.nodes.values() for node in nodes]
        reads = [any(is_global(node, name) for node in self.shared.nodes) for name in ("NR", "FNR")]
        return self.table(
            program.source,
            self.shared.note,
            rules=max(self.reading.at, 0),
            rules_end=rules_end,
            is_csv=self.is_csv,
            is_csv_out=self.is_csv_out,
            is_bytes=self.byte_mode,
            can_speculate=self.shared.can_speculate,
            is_repeatable="PROCINFO" not in program.shapes and not any(map(_is_unrepeatable, everything)),
            numbers_records=reads[0] * layout.READS_NR + reads[1] * layout.READS_FNR,
            has_file_rules=bool(program.begin_file.statements or program.end_file.statements),
            keeps_record=any(
                isinstance(node, Field | tree.Regex) or is_global(node, "NF") for node in ending
            ),
            keeps_terminator="RT" in program.shapes,
            reads_environment="ENVIRON" in program.shapes,
            computes_regexes=self.computes_regexes,
        )

    def _set(self, name: str, number: float) -> None:
        self.emit("COPY_NUMBER", self.variable(name), self.constant(number))

    def _part(self, block: Block) -> None:
        self.block = block
        self.statement(block)

    def _enter(self, owner: str, parameter_count: int) -> None:
        self.owner, self.frame = owner, self.bank()
        self.used = self.first_temporary = parameter_count
        self.mark(self.entries[owner])
        self.emit("ENTER", self.frame[0], parameter_count)
        self.frame[parameter_count]

    def _fill_procinfo(self) -> None:
        if "PROCINFO" not in self.program.shapes:
            return
        procinfo, number = self.variable("PROCINFO"), self.temporary()
        for which, name in enumerate(system.PROCESS_NUMBERS):
            self.emit("PROCESS_NUMBER", number, which)
            self.emit("SET_ELEMENT", procinfo, self.constant(name.encode()), number)
        if self.is_csv:
            self.emit("SET_ELEMENT", procinfo, self.constant(b"CSV"), self.one)
        for key, value in _PROCINFO.items():
            self.emit("SET_ELEMENT", procinfo, self.constant(key), self.constant(value))

    def _main_loop(self) -> int:
        """Returns the end of the instructions that wait for a record."""
        rules, opening = Label(), Label()
        self._set(IN_RULES, 1.0)
        self.emit("JUMP", self.reading)
        self.mark(rules)
        self._part(self.program.rules)
        self.mark(self.reading)
        if guards := self._guards(self.program.rules):
            self.guards, unguarded = sorted(set(guards)), Label()
            for flag in self.ranges:
                self.emit("UNLESS_EQUAL", unguarded, flag, self.zero)
            self.emit("READ_GUARDED", rules)
            self.emit("JUMP", opening)
            self.mark(unguarded)
        self.emit("READ", rules)
        self.mark(opening)
        self.call(NEXT_INPUT, opened := self.temporary(), 0)
        self.emit("UNLESS_EQUAL", self.reading, opened, self.zero)
        return opening.at

    def _next_input(self) -> None:
        """Its result is whether there is one."""
        self._enter(NEXT_INPUT, 0)
        again, opening, none = self.mark(Label()), Label(), Label()
        self.emit("UNLESS_OPEN", opening)
        self._set(IN_FILE_RULES, _IN_ENDFILE)
        self._part(self.program.end_file)
        self.emit("CLOSE_INPUT", False)
        self.mark(opening)
        self._set(IN_FILE_RULES, 0.0)
        self.emit("OPEN_INPUT", none)
        self._set(IN_FILE_RULES, _IN_BEGINFILE)
        if self.program.begin_file.statements:
            self.emit("SET_FIELD", self.zero, self.constant(b""))
        self._part(self.program.begin_file)
        self.mark(self.checking)
        self._set(IN_FILE_RULES, 0.0)
        self.emit("CHECK_INPUT", again)
        self.emit("RETURN", self.one)
        self.mark(none)
        self.emit("RETURN", self.zero)

    def statement(self, node: Node) -> None:
        used, self.place = self.used, node.at
        if not isinstance(node, Block):
            self.furthest = max((constant_field(each) or 0 for each in _own_nodes(node)), default=0)
        done, update = Label(), self.shared.updates.get(node)
        if update and self.shared.roles[update.variable.name] in (layout.SUMMED, layout.EXTREME):
            self.emit("IF_SPECULATIVE", journaling := Label())
            self._plain_statement(node, done)
            self.emit("JUMP", done)
            self.mark(journaling)
            self._journal(update)
        elif update and update.action and isinstance(node, tree.If):
            self.branch(node.condition, False, done)
            self.emit("BEGIN_FIRST")
            self.statement(update.action)
            self.emit("END_FIRST", self.register_of(update.variable), self.rows[update.variable.name])
        else:
            self._plain_statement(node, done)
        self.mark(done)
        self.used = used

    def _journal(self, update: updates.Update) -> None:
        is_sum, item = update.kind == updates.SUM, self.rows[update.variable.name]
        (value,) = self.operands(update.values, "n" if is_sum else "v", (update.target,))
        _, holder, key = self.place_of(update.target)
        if is_sum:
            self.emit(
                "JOURNAL_ADDEND", holder, key, value, item | totals.SUBTRACTS * (update.operator == "-")
            )
        else:
            how = OUTCOMES[update.operator] << totals.HOW_SHIFT | totals.OR_ABSENT * update.or_absent
            self.emit("JOURNAL_CANDIDATE", holder, key, value, item | how)

    def _plain_statement(self, node: Node, done: Label) -> None:
        match node:
            case Block(_, statements):
                for statement in statements:
                    self.statement(statement)
            case tree.If(_, condition, if_true, Block(_, ())):
                if target := self._plain_jump(if_true):
                    self.branch(condition, True, target)
                else:
                    self.branch(condition, False, done)
                    self.statement(if_true)
            case tree.If(_, condition, if_true, if_false):
                self.branch(condition, False, otherwise := Label())
                self.statement(if_true)
                self.emit("JUMP", done)
                self.mark(otherwise)
                self.statement(if_false)
            case tree.Range(_, first, last, action):
                self.ranges.append(flag := self.variable(f"range {len(self.ranges)}"))
                self.sharing.append((flag, layout.SPECULATED, False))
                self.emit("IF_KIND", inside := Label(), flag, layout.NUMBER, True)
                self.branch(first, False, done)
                self.emit("COPY_NUMBER", flag, self.one)
                self.mark(inside)
                self.branch(last, False, acting := Label())
                self.emit("COPY_NUMBER", flag, self.nothing)
                self.mark(acting)
                self.statement(action)
            case tree.Loop():
                self._loop(node, done)
            case tree.ForIn():
                self._for_in(node, done)
            case tree.Switch():
                self._switch(node, done)
            case tree.Print():
                self._print(node)
            case tree.Delete(_, array, ()):
                self.emit("DELETE_ALL", self.array(array))
            case tree.Delete(_, array, subscripts):
                self.emit("DELETE", *self.element(array, subscripts))
            case tree.Jump(_, keyword):
                self._jump(node, keyword)
            case tree.Exit(_, status):
                if status:
                    self.emit("SET_EXIT_STATUS", self.number(status))
                self._follow_global_links()
                self.emit("UNWIND")
                self._set(IN_FILE_RULES, 0.0)
                self.emit("UNLESS_EQUAL", self.halting, self.variable(IN_END), self.zero)
                self.emit("JUMP", self.ending)
            case tree.Return(_, value):
                self._return(value)
            case tree.Assign():
                self.assign(node, False)
            case _:
                self.value(node)

    def _return(self, value: Node | None) -> None:
        self.emit("RETURN", self.value(value) if value else self.nothing)

    def _follow_global_links(self) -> None:
        """Before calls are left without a return."""
        for name in self.types.linked[MAIN] if self.owner != MAIN else ():
            self.follow_link(Variable(self.place, name))

    def _plain_jump(self, node: Node) -> Label | None:
        while isinstance(node, Block) and len(node.statements) == 1:
            node = node.statements[0]
        keyword = node.keyword if isinstance(node, tree.Jump) else ""
        if keyword == "next" and self.block is self.program.rules:
            return self.reading
        return (
            self.breaks[-1] if keyword == "break" else self.continues[-1] if keyword == "continue" else None
        )

    def _jump(self, node: Node, keyword: str) -> None:
        if target := self._plain_jump(node):
            self.emit("JUMP", target)
            return
        self._follow_global_links()
        in_file_rules, misplaced = self.variable(IN_FILE_RULES), Label()
        if keyword == "nextfile":
            self.emit("UNLESS_EQUAL", elsewhere := Label(), in_file_rules, self.constant(_IN_BEGINFILE))
            self.emit("SKIP_INPUT")
            self.emit("UNWIND_TO", self.entries[NEXT_INPUT])
            self.emit("JUMP", self.checking)
            self.mark(elsewhere)
        self.emit("UNLESS_EQUAL", misplaced, in_file_rules, self.zero)
        self.emit("IF_EQUAL", misplaced, self.variable(IN_RULES), self.zero)
        if keyword == "nextfile":
            self.emit("SKIP_INPUT")
        self.emit("UNWIND")
        self.emit("JUMP", self.reading if self.program.reads_input else misplaced)
        self.mark(misplaced)
        self.emit("FAIL", layout.MISPLACED_NEXT)

    def _body(self, body: Node, done: Label) -> None:
        self.breaks.append(done)
        self.continues.append(Label())
        self.statement(body)
        self.breaks.pop()
        self.mark(self.continues.pop())

    def _loop(self, node: tree.Loop, done: Label) -> None:
        if node.tests_first:
            self.branch(node.condition, False, done)
        again = self.mark(Label())
        self._body(node.body, done)
        match node.step, node.condition:
            case (
                tree.Assign(_, "+", Variable() as counter, Constant() | Variable() as step),
                tree.Compare(_, "<" | "<=" as operator, left, Constant() | Variable() as bound),
            ) if (
                updates.same(left, counter)
                and self.is_plain(counter)
                and all(map(self.is_numeric, (counter, step, bound)))
                and node.step not in self.shared.updates
            ):
                used, opcode = self.used, "STEP_IF_LESS" if operator == "<" else "STEP_IF_AT_MOST"
                self.emit(opcode, again, *self.operands((counter, step, bound)))
                self.used = used
            case _:
                self.statement(node.step)
                self.branch(node.condition, True, again)

    def _for_in(self, node: tree.ForIn, done: Label) -> None:
        keys, array, again, stepping = self.temporary(2), self.array(node.array), Label(), Label()
        may_be_sorted = "PROCINFO" in self.types.all_changed
        is_in_place = not may_be_sorted and not any(map(_may_delete, self.types.all_run_by(node.body)))
        if may_be_sorted:
            procinfo, key = self.variable("PROCINFO"), self.constant(b"sorted_in")
            self.emit("IF_MEMBER", unsorted := Label(), procinfo, key, False)
            state = self.sort(
                node.at, array, self.result(node.at, None, "ELEMENT", procinfo, key), sorting.UNSORTED
            )
            self.emit("LIST_SORTED_KEYS", keys, state)
            self.emit("JUMP", stepping)
            self.mark(unsorted)
        if is_in_place:
            self.emit("BEGIN_WALK", keys, self.frame[keys[1] + 1], array)
        else:
            self.emit("LIST_KEYS", keys, array)
        self.emit("JUMP", stepping)
        self.mark(again)
        current = self.register_of(node.variable) if self.is_plain(node.variable) else self.temporary()
        self.store(self.place_of(node.variable), current)
        self._body(node.body, done)
        self.mark(stepping)
        if is_in_place:
            self.emit("WALK_ON", again, current, keys, array)
        else:
            self.emit("NEXT_KEY", again, current, keys)

    def _switch(self, node: tree.Switch, done: Label) -> None:
        subject, labels, default = self.kept(self.value(node.subject)), [Label() for _ in node.cases], done
        for case, label in zip(node.cases, labels, strict=True):
            if isinstance(case.label, tree.Regex):
                self.emit("IF_MATCHES", label, self.matcher(case.label, layout.TESTING), subject, True)
            elif case.label:
                self.compare(case.at, "==", subject, self.value(case.label), False, True, label)
            else:
                default = label
        self.emit("JUMP", default)
        self.breaks.append(done)
        for case, label in zip(node.cases, labels, strict=True):
            self.mark(label)
            self.statement(case.body)
        self.breaks.pop()

    def _print(self, node: tree.Print) -> None:
        """Nothing is written until all is computed; but a field that nothing can change needs no register."""
        operands = node.operands
        names = self.operands((node.destination,), later=operands) if node.destination else []
        is_steady = not any(map(self.types.has_effects, operands)) and not self.is_csv_out
        fields = [constant_field(each) if is_steady else None for each in operands]
        others = [each for each, field in zip(operands, fields, strict=True) if field is None]
        registers = [self.run_of(operands)] if node.is_formatted else self.operands(others)
        if self.is_csv_out and not node.is_formatted:
            pairs = zip(operands, registers, strict=True)
            registers = [
                value if constant_field(each) == 0 else self.result(node.at, None, "QUOTE", value)
                for each, value in pairs
            ]
        self.place = node.at
        for name in names:
            if node.redirection == "|":
                self.export_environment()
            self.emit("REDIRECT", name, _REDIRECTIONS[node.redirection])
        if node.is_formatted:
            self.emit("PRINTF", registers[0], len(operands))
        for count, field in enumerate(() if node.is_formatted else fields, 1):
            if field is None:
                self.emit("PRINT", registers.pop(0), count == len(fields))
            else:
                self.emit("PRINT_FIELD", field, self.furthest, count == len(fields))
        if names:
            self.emit("END_REDIRECT")

    def _guards(self, node: Node) -> list[int] | None:
        """Regexes of which one must match a record, outside any range, for the rules to do anything."""
        match node:
            case Block(_, parts):
                found = [self._guards(part) for part in parts]
                return None if None in found else [guard for guards in found for guard in guards or ()]
            case tree.If(_, condition, _, Block(_, ())) | tree.Range(_, condition):
                return self._needs(condition)
        return None

    def _needs(self, node: Node) -> list[int] | None:
        """Regexes without a match of which the condition is false, and has done nothing."""
        match node:
            case tree.Regex() | tree.Match(_, Field(_, Constant(_, 0.0))):
                number = self.constant_matcher(
                    node.regex if isinstance(node, tree.Match) else node, layout.TESTING
                )
                return None if number is None else [number]
            case tree.Logical(_, "&&", left, right):
                return self._needs(left) or (self._needs(right) if self._is_harmless(left) else None)
            case tree.Logical(_, "||", left, right):
                first, second = self._needs(left), self._needs(right)
                return first + second if first and second else None
        return None

    def _is_harmless(self, condition: Node) -> bool:
        """It changes nothing and cannot fail."""
        return not any(
            isinstance(node, tree.Assign | tree.Call | tree.Getline | Element)
            or (isinstance(node, tree.Builtin) and node.name not in ("length", "substr", "index", "tolower"))
            or (isinstance(node, tree.Arithmetic) and node.operator in "/%")
            or (isinstance(node, Field) and constant_field(node) is None)
            or (isinstance(node, tree.Match) and not isinstance(node.regex, tree.Regex))
            for node in tree.nodes(condition)
        )


def _own_nodes(statement: Node) -> list[Node]:
    """Those of its expressions, without the statements inside it."""
    if isinstance(statement, tree.If | tree.Loop):
        return list(tree.nodes(statement.condition))
    return [] if isinstance(statement, tree.ForIn | tree.Switch | tree.Range) else list(tree.nodes(statement))


def _may_delete(node: Node) -> bool:
    if isinstance(node, tree.Builtin):
        return "A" in tree.BUILTINS[node.name].upper()[: len(node.arguments)]
    return isinstance(node, tree.Delete)


def _is_unrepeatable(node: Node) -> bool:
    if isinstance(node, tree.Print | tree.Getline):
        return bool(node.redirection)
    return isinstance(node, tree.Builtin) and node.name in _UNREPEATABLE
