"""A line script as a model: it cuts records as the engine does, and runs a guessed cycle on each."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from kleenpy.analysis import effort
from kleenpy.analysis.actions import reorders
from kleenpy.analysis.cycles import EDIT, PRINT, Carry, Cycle, Cycles, Operation
from kleenpy.analysis.greedy import Greedy
from kleenpy.analysis.mapping import Mapping
from kleenpy.analysis.matching import Matcher, search_nfst
from kleenpy.analysis.model import (
    CRLF_END,
    END,
    LINE_END,
    REJECT,
    Chain,
    Items,
    Model,
    Move,
    State,
    constants,
)
from kleenpy.analysis.replacing import replacing_nfst
from kleenpy.analysis.splitting import Splitter
from kleenpy.analysis.utf8 import Joiner, has_single_bytes
from kleenpy.base.settings import Settings
from kleenpy.languages.sed.compile import reading_of
from kleenpy.languages.sed.last_regex import resolve_empty_regexes
from kleenpy.languages.sed.tree import Script
from kleenpy.regex import charset
from kleenpy.regex.nfst import Reading
from kleenpy.sft.symbolic import terms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.regions import Box
from kleenpy.sft.symbolic.terms import Term

_CR, _LF = terms.constant(13), terms.constant(10)
_BETWEEN = -1


def script_model(splitter: Splitter, script: Script, settings: Settings, name: str) -> Model:
    script, reading = resolve_empty_regexes(script), reading_of(script, settings)
    if reading.has_crlf and reading.terminator is None:
        raise effort.Undecided(f"{name} runs under --whole --crlf, which the analyses do not model")
    cycles = Cycles(script, script.quiet or settings.quiet, name, splitter.effort)
    models = [_Terminators(splitter, reading), _Records(splitter, script, reading, cycles, name)]
    return Chain(splitter, models, reading.is_bytes)


class _Terminators(Model):
    """Turns each record's terminator into a mark. Its state says whether it holds a CR."""

    sees_characters = splices = False

    def __init__(self, splitter: Splitter, reading: Reading) -> None:
        super().__init__(splitter)
        self.terminator = () if reading.terminator is None else charset.single(reading.terminator)
        self.cr = charset.of("\r" * reading.has_crlf)
        self.others = charset.complement(charset.union(self.terminator, self.cr))

    def step(self, state: State, item: Term, box: Box) -> Iterator[Move]:
        held = (_CR,) * state
        if item is END:
            yield 0, (*held, END), box
            return
        ending = CRLF_END if state else LINE_END
        for chars, after, items in (
            (self.others, 0, (*held, item)),
            (self.terminator, 0, (ending,)),
            (self.cr, 1, held),
        ):
            yield from ((after, items, part) for part in self.splitter.within(item, chars, box))


class _Eraser(Model):
    sees_characters = splices = False

    def step(self, state: State, item: Term, box: Box) -> Iterable[Move]:
        return [(state, (END,) * (item is END), box)]


class _Print(Model):
    """Its state is the text that must wait for an earlier print to end, or None if it is the first."""

    def __init__(self, splitter: Splitter, is_first: bool) -> None:
        super().__init__(splitter)
        self.start = None if is_first else ()


class _Plan(NamedTuple):
    cycle: Cycle
    models: list[Model]
    streamed: int  # the index of the first print among the cycle's writes
    is_crlf: bool | None  # a guess, made only if a line may end before the record does


class _Records(Model):
    """A state is a carry's number, the last line's ending, a plan's number, and its models' states."""

    def __init__(
        self, splitter: Splitter, script: Script, reading: Reading, cycles: Cycles, name: str
    ) -> None:
        super().__init__(splitter)
        self.script, self.reading, self.cycles, self.name = script, reading, cycles, name
        self.reads_bytes = self.writes_bytes = reading.is_bytes
        self.plans: list[_Plan] = []
        self.carries: list[Carry] = [cycles.start]
        self._carry_numbers = {cycles.start: 0}
        self._plan_numbers: dict[tuple[Cycle, bool | None], int] = {}
        self._choices: dict[int, list[int]] = {}
        self._models = {operation: self._model(operation) for operation in cycles.operations()}
        self.sees_characters = any(model.sees_characters for model in self._models.values())
        spliced = [operation.command for operation, model in self._models.items() if model.splices]
        seeing = [operation.command for operation, model in self._models.items() if model.sees_characters]
        self.joins = bool(spliced and seeing) and min(spliced) < max(seeing)
        prints = any(c.name == "p" or (c.substitute and c.substitute.print) for c in script.commands)
        self.splices = bool(spliced) or (prints and reading.terminator is None)
        self.splices |= any(has_single_bytes(command.text) for command in script.commands)
        self.joiner = Joiner(splitter)
        self.start = (0, False, _BETWEEN, ())
        texts = [part for c in script.commands if c.substitute for part in c.substitute.replacement]
        self.makes_lines = any(isinstance(text, bytes) and b"\n" in text for text in texts) or any(
            new == _LF.value for command in script.commands for _, new in command.mapping
        )
        # A last line with no ending of its own takes that of the line before, if it needs one.
        self.needs_ending = self.makes_lines or prints or any(c.name in "aicq" for c in script.commands)

    def step(self, state: State, item: Term, box: Box) -> Iterator[Move]:
        carried, was_crlf, number, states = state
        carry = self.carries[carried]
        if number != _BETWEEN:
            yield from self._advance(was_crlf, number, states, item, box)
        elif item is END:
            if carry.is_last is not False:
                yield state, (END,), box
        elif carry.has_quit and not carry.is_last:
            yield (self._carried(Carry(0, (), has_quit=True)), False, _BETWEEN, ()), (), box
        elif not carry.is_last:
            for number in self._plans_after(carried):
                plan = self.plans[number]
                head = self._written(plan.cycle.writes[: plan.streamed], [], bool(plan.is_crlf), True)
                states = tuple(model.start for model in plan.models)
                for after, written, part in self._advance(was_crlf, number, states, item, box):
                    yield after, head + written, part

    def _advance(self, was_crlf: bool, number: int, states: State, item: Term, box: Box) -> Iterator[Move]:
        plan = self.plans[number]
        if item not in (END, LINE_END, CRLF_END):
            for after, printed, whole in self._feed(plan, states, item, box):
                for text, part in self._with_endings(printed, bool(plan.is_crlf), whole):
                    yield (0, was_crlf, number, after), text, part
            return
        is_crlf = was_crlf if item is END else item is CRLF_END
        if plan.is_crlf not in (None, is_crlf) or (item is END and plan.cycle.carry.is_last is False):
            return
        between = self._carried(plan.cycle.carry), is_crlf and self.needs_ending, _BETWEEN, ()
        for after, printed, whole in self._feed(plan, states, END, box):
            held = [s for m, s in zip(plan.models, after, strict=True) if isinstance(m, _Print)]
            ways: list[tuple[list[Items], Box]] = [([], whole)]
            for text in [printed, *held[1:]]:
                changes = bool(plan.is_crlf)
                ways = [
                    ([*done, new], p) for done, b in ways for new, p in self._with_endings(text, changes, b)
                ]
            for prints, part in ways:
                tail = self._written(plan.cycle.writes[plan.streamed :], prints, is_crlf, item is not END)
                yield between, tail + (END,) * (item is END), part

    def _feed(self, plan: _Plan, states: State, item: Term, box: Box) -> list[Move]:
        """The models' next states, and what the first print writes."""
        ways: list[tuple[State, Items, Items, Box]] = [((), (item,), (), box)]
        for model, own in zip(plan.models, states, strict=True):
            fed, ways = ways, []
            for done, items, printed, whole in fed:
                if isinstance(model, _Print):
                    text = items[:-1] if item is END else items
                    if own is not None and len(own) > effort.HELD_SYMBOLS:
                        raise OverBudget(reorders(self.name))
                    kept, printed = (None, text) if own is None else (own + text, printed)
                    ways.append(((*done, kept), items, printed, whole))
                    continue
                for after, written, part in model.feed(own, items, whole):
                    if REJECT not in written:
                        ways.append(
                            ((*done, after), items if isinstance(model, Matcher) else written, printed, part)
                        )
        return [(done, printed, part) for done, _, printed, part in ways]

    def _with_endings(self, text: Items, is_crlf: bool, box: Box) -> list[tuple[Items, Box]]:
        if not (is_crlf and self.makes_lines):
            return [(text, box)]
        ways: list[tuple[Items, Box]] = [((), box)]
        for item in text:
            ways = [
                ((*done, *(_CR,) * is_newline, item), part)
                for done, whole in ways
                for part, is_newline in self.splitter.cases(terms.binary("==", item, _LF), whole)
            ]
        return ways

    def _written(
        self, writes: Iterable[tuple[str, bytes]], prints: list[Items], is_crlf: bool, is_terminated: bool
    ) -> Items:
        """A record that lacks its terminator gets one only if more is written."""
        terminator = self.reading.terminator
        ending = (*(_CR,) * is_crlf, _LF if terminator is None else terms.constant(terminator))
        texts, written, owed = iter(prints), list[Term](), False
        for kind, text in writes:
            written += ending * owed
            own = text.replace(b"\n", b"\r\n") if is_crlf else text
            written += next(texts) if kind == PRINT else constants(own, self.reading.is_bytes)
            written += ending * (kind == "i" or (kind == PRINT and is_terminated))
            owed = kind == PRINT and not is_terminated and terminator is not None
        return tuple(written)

    def _carried(self, carry: Carry) -> int:
        if carry not in self._carry_numbers:
            self._carry_numbers[carry] = len(self.carries)
            self.carries.append(carry)
        return self._carry_numbers[carry]

    def _plans_after(self, carried: int) -> list[int]:
        if carried not in self._choices:
            numbers = []
            for cycle in self.cycles.after(self.carries[carried]):
                kinds = [kind for kind, _ in cycle.writes]
                streamed = kinds.index(PRINT) if PRINT in kinds else 0
                must_guess = self.reading.has_crlf and (streamed or self.makes_lines)
                for guess in (False, True) if must_guess else (None,):
                    if (cycle, guess) not in self._plan_numbers:
                        self._plan_numbers[cycle, guess] = len(self.plans)
                        self.plans.append(_Plan(cycle, self._row(cycle), streamed, guess))
                    numbers.append(self._plan_numbers[cycle, guess])
            self._choices[carried] = numbers
        return self._choices[carried]

    def _row(self, cycle: Cycle) -> list[Model]:
        operations, row = list(cycle.operations), list[Model]()
        while operations and operations[-1].kind == EDIT:
            operations.pop()
        is_spliced = has_printed = False
        for operation in operations:
            if operation.kind == PRINT:
                self.splitter.effort.suspect(reorders(self.name) * has_printed)
                row.append(_Print(self.splitter, not has_printed))
                has_printed = True
                continue
            model = self._models[operation]
            if is_spliced and model.sees_characters and not self.reading.is_bytes:
                row.append(self.joiner)
                is_spliced = False
            row.append(model)
            self.splitter.effort.suspect(model.doubt)
            is_spliced |= model.splices
        return row

    def _model(self, operation: Operation) -> Model:
        script, command = self.script, self.script.commands[operation.command]
        if operation.kind != EDIT:
            nfst = search_nfst(getattr(command, operation.kind).pattern, script.byte_mode, script.source)
            return Matcher(self.splitter, nfst, operation.matches)
        if (edit := command.substitute) and edit.pattern:
            return Greedy(self.splitter, replacing_nfst(edit, edit.pattern, self.reading, script), self.name)
        return Mapping(self.splitter, command.mapping) if command.name == "y" else _Eraser(self.splitter)
